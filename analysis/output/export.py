"""Writes tables as CSV, Markdown or LaTeX, in each of which a user's label stays text."""

import csv
import io
import os
import re
from pathlib import Path
from typing import Literal, get_args

import numpy as np
import xarray as xr

from ..runs.errors import AnalysisError
from ..runs.frames import CellValue
from ..runs.names import printable, without_formula
from ..statistics.caveats import warn
from ..statistics.samples import Against, Samples
from .crosstabs import Crosstab, Entry, cost_crosstab
from .latex import heading_lines, tabular
from .naming import Naming, Order, Rename
from .tables import TEXT_COLUMNS, TableRow, ranking, renamed, standings, theory
from .wording import UNDECIDED_MARK

Table = Literal["ranking", "theory", "comparison", "leaderboard"]
TABLE_SUFFIXES = (".csv", ".md", ".tex")
# An underscore between letters is not emphasis, and ">" matters only at the start of a line.
_MARKDOWN = re.compile(r"[\\`*\[\]<|&~$]|(?<![^\W_])_|_(?![^\W_])")
_ABSENT = Entry(np.nan, "-", False, np.nan)


def save_table(
    runs: xr.Dataset,
    path: str | os.PathLike[str],
    table: Table = "ranking",
    *,
    tol: float | None = None,
    baseline: str | None = None,
    against: Against = "time",
    rename: Rename = None,
    order: Order = None,
) -> Path:
    """Write a table as .csv (full precision), .md or .tex (with booktabs).

    "comparison" has the cost `against` of each method on each problem. Decided winners are bold,
    and "?" marks what is undecided. The others are those of the report. `rename` and `order` are as
    for figures.
    """
    target = checked_path(path, TABLE_SUFFIXES)
    if table not in get_args(Table):
        raise AnalysisError(f"table must be one of {', '.join(get_args(Table))}, not {table!r}")
    samples, suffix = Samples(runs), target.suffix.lower()
    naming = Naming(samples, rename, order)
    is_timed = against == "time" or table in ("ranking", "theory")
    notes = [_cpu_note(samples)] if is_timed and samples.rests_on_cpu.any() else []
    if table == "comparison":
        matrix = cost_crosstab(samples, tol, against, naming.titles)
        rows = _comparison(matrix, naming, suffix != ".csv")
        notes += [f"{UNDECIDED_MARK} undecided; needs {matrix.needs}"] * bool(matrix.needs)
    elif table == "leaderboard":
        rows = renamed(standings(samples, tol, against), naming)
    else:
        rows = ranking(samples, tol, baseline) if table == "ranking" else theory(samples, tol)
        rows = renamed(rows, naming)
    if not rows:
        raise AnalysisError("there is nothing to rank: every run was skipped, or lacks this cost")
    warn(samples, against, tol)
    is_grouped = table in ("ranking", "theory")
    text = _csv(rows) if suffix == ".csv" else _markdown(rows, notes)
    target.parent.mkdir(parents=True, exist_ok=True)
    text = tabular(rows, is_grouped, notes) if suffix == ".tex" else text
    target.write_text(text, "utf-8", newline="")
    return target


def _cpu_note(samples: Samples) -> str:
    return "CPU seconds" + " where the machine was busy" * (not samples.rests_on_cpu.all())


def checked_path(path: str | os.PathLike[str], suffixes: tuple[str, ...]) -> Path:
    if Path(path).suffix.lower() not in suffixes:
        raise AnalysisError(f"{path} must end in {' or '.join(suffixes)}")
    return Path(path).expanduser()


def _comparison(matrix: Crosstab, naming: Naming, may_transpose: bool) -> list[TableRow]:
    """A row for each method, or for each problem if the table is then narrower."""
    methods = {naming(name): matrix.methods.index(name) for name in naming.ordered(matrix.methods)}
    problems = {name: number for number, name in enumerate(matrix.problems)}
    if not methods:
        return []

    def width(rows: dict[str, int], columns: dict[str, int]) -> int:
        return max(map(len, rows)) + sum(max(8, *map(len, heading_lines(c))) + 2 for c in columns)

    is_transposed = may_transpose and width(problems, methods) < width(methods, problems)
    corner, down, across = (
        ("problem", problems, methods) if is_transposed else ("method", methods, problems)
    )
    rows = []
    for name, i in down.items():
        # The space keeps a label such as "method" apart from our own columns.
        entries = {
            other + " " * (other in TEXT_COLUMNS): matrix.cells.get(
                (i, j) if is_transposed else (j, i), _ABSENT
            )
            for other, j in across.items()
        }
        values: dict[str, CellValue] = {
            corner: name,
            **{k: own.value for k, own in entries.items()},
        }
        shown = {corner: name, **{key: own.text for key, own in entries.items()}}
        rows.append(TableRow(values, shown, tuple(key for key, own in entries.items() if own.wins)))
    return rows


def _csv(rows: list[TableRow]) -> str:
    def cell(value: CellValue) -> CellValue:
        if isinstance(value, str):
            return without_formula(printable(value))
        return value if value == value else ""

    text = io.StringIO()
    # Quoted, so that a spreadsheet which splits at semicolons cannot start a cell mid-label.
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
    writer.writerow(map(cell, rows[0].values))
    writer.writerows(map(cell, row.values.values()) for row in rows)
    return text.getvalue()


def _markdown(rows: list[TableRow], notes: list[str]) -> str:
    """Each problem is named once."""

    def cell(text: str, is_bold: bool = False) -> str:
        text = _MARKDOWN.sub(r"\\\g<0>", printable(text))
        return f"**{text}**" if is_bold else text

    rule = [":--" if name in TEXT_COLUMNS else "--:" for name in rows[0].shown]
    lines, previous = [list(map(cell, rows[0].shown)), rule], None
    for row in rows:
        shown = row.shown | ({"problem": ""} if row.shown.get("problem", "") == previous else {})
        lines.append([cell(text, name in row.bold) for name, text in shown.items()])
        previous = row.shown.get("problem")
    return "".join(f"| {' | '.join(line)} |\n" for line in lines) + "".join(
        f"\n{note}\n" for note in notes
    )
