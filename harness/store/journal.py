"""A copy of what a commit is about to change in place, from which the next writer can finish it."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .. import files
from ..planning.specs import Cells
from .columns import TRACES
from .records import Row

_NAME = "journal.json"


class Changes(NamedTuple):
    """By row number. `cells` are set after `rows`, and name the same columns for every row."""

    rows: Mapping[int, Row]
    cells: Mapping[int, Cells]

    def before(self, length: int) -> "Changes":
        """The changes to rows that are already committed. Only those need a journal."""
        return Changes(
            {number: row for number, row in self.rows.items() if number < length},
            {number: cells for number, cells in self.cells.items() if number < length},
        )


def write(store: Path, changes: Changes) -> None:
    if changes.rows or changes.cells:
        rows = [(number, row.cells, row.traces) for number, row in changes.rows.items()]
        content = {"rows": rows, "cells": list(changes.cells.items())}
        text = json.dumps(content, default=lambda x: x.tolist())
        files.write_file(store / _NAME, text.encode(), locked=True)
        files.sync_folders([store])


def read(store: Path) -> Changes | None:
    if not (store / _NAME).exists():
        return None
    content = json.loads((store / _NAME).read_bytes())
    if isinstance(content, list):  # format 1 kept a row's traces among its cells
        rows = [
            (n, row, dict(zip(TRACES, row.pop("trace", ()), strict=False))) for n, row in content
        ]
        content = {"rows": rows, "cells": []}
    return Changes(
        {
            number: Row(cells, {name: np.array(values) for name, values in traces.items()})
            for number, cells, traces in content["rows"]
        },
        dict(content["cells"]),
    )


def clear(store: Path) -> None:
    (store / _NAME).unlink(missing_ok=True)
