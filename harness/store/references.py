"""Finds the F* that has already been computed: in the store, else in the cache."""

import json
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

import numpy as np

from ..files import write_file
from ..machine import cache_folder
from ..planning.specs import ProblemSpec
from .reading import Reader
from .records import CONTRADICTED, REFERENCE_COLUMNS, Reference, Solution


def stored_references(store: Reader) -> dict[str, Reference]:
    """By problem id. Where rows differ, a certified one wins, and then the lowest."""
    columns = {name: store.read(name) for name in REFERENCE_COLUMNS}
    nonconvex = (store.read("convex") == 0) & np.isfinite(columns["lipschitz_ratio"])
    # Format 1 has no lower bounds. Its certificates could be false, so they are not reused.
    usable = np.flatnonzero(~np.isnan(columns["f_star_lower_bound"]) | nonconvex)
    order = usable[np.lexsort((-columns["f_star"][usable], columns["f_star_certified"][usable]))]
    rows = dict(zip(store.read("problem_id")[order].tolist(), order, strict=True))
    cells = zip(*(column[list(rows.values())].tolist() for column in columns.values()), strict=True)
    return {problem_id: Reference(*values) for problem_id, values in zip(rows, cells, strict=True)}


def cached_references(problems: Iterable[ProblemSpec]) -> dict[str, Reference]:
    found = {}
    for problem in problems:
        with suppress(OSError, ValueError, TypeError, KeyError):
            cells = json.loads(_path(problem).read_bytes())
            if (x := cells.pop("minimiser")) is not None:
                x = Solution(np.array(x[0], np.int64), np.array(x[1], np.float64), x[2])
            found[problem.id] = Reference(**cells, minimiser=x)
    return found


def remember(problem: ProblemSpec, reference: Reference) -> None:
    """Keep a certified F* for other stores, and for a sweep killed before its first run ends."""
    with suppress(OSError):  # it can be computed again
        if reference.f_star_certified:
            x = reference.minimiser
            minimiser = x and (x.index.tolist(), x.value.tolist(), x.intercept)
            content = json.dumps({**reference.cells, "minimiser": minimiser})
            write_file(_path(problem), content.encode(), flush=False)
        elif reference.f_star_limit == CONTRADICTED:
            _path(problem).unlink()


def _path(problem: ProblemSpec) -> Path:
    return cache_folder() / "optima" / f"{problem.id}.json"
