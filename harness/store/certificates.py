"""The primal and dual points of each F*, as files in a store or in the cache.

The checker verifies them again before any use, so a damaged file only causes a new search.
"""

import io
import json
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from ..files import write_file
from ..machine import cache_folder
from ..planning.identity import digest
from .records import OptimumRecord, Solution

_GROUP = b'{"zarr_format": 3, "node_type": "group"}'  # so that Zarr knows the folder


def in_store(store: Path, problem_id: str) -> Path:
    """Named by a digest, since the id may come from somebody else's store."""
    return store / "certificates" / f"{digest(problem_id)}.npz"


def in_cache(problem_id: str) -> Path:
    return cache_folder() / "optima" / f"{problem_id}.npz"


def read(path: Path) -> OptimumRecord | None:
    with suppress(Exception), path.open("rb") as stream, np.load(stream) as file:
        intercept = file["intercept"].astype(np.float64)
        x = Solution(
            file["index"], file["value"], intercept if intercept.ndim else float(intercept)
        )
        return OptimumRecord(**json.loads(str(file["cells"])), minimiser=x, dual=file.get("dual"))
    return None


def best_of(paths: Iterable[Path]) -> OptimumRecord | None:
    """The first that is certified, or else the first."""
    first = None
    for kept in filter(None, map(read, paths)):
        if kept.f_star_certified:
            return kept
        first = first or kept
    return first


def write(path: Path, record: OptimumRecord, *, locked: bool = False) -> None:
    x, content = record.minimiser, io.BytesIO()
    assert x is not None
    arrays: dict[str, Any] = {
        "index": x.index,
        "value": x.value,
        "intercept": np.array(x.intercept),
    }
    arrays |= {} if record.dual is None else {"dual": record.dual}
    np.savez(content, cells=json.dumps(record.cells), **arrays)
    write_file(path, content.getvalue(), flush=False, locked=locked)


def keep(store: Path, problem_id: str, record: OptimumRecord) -> None:
    path = in_store(store, problem_id)
    if not (path.parent / "zarr.json").exists():
        write_file(path.parent / "zarr.json", _GROUP, locked=True)
    write(path, record, locked=True)
