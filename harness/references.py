"""Finds the F* that has already been computed: in the store, else in the cache."""

import json
import os
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

import numpy as np

from .machine import cache_folder
from .specs import ProblemSpec, Reference
from .store import Store


def known_references(
    problems: Iterable[ProblemSpec], store: Store, *, certified_only: bool
) -> dict[str, Reference]:
    """By problem id. The store's come first, so that all its runs stop against the same F*."""
    columns = {name: store.read(name) for name in Reference._fields}
    usable = np.isfinite(columns["f_star"]) | (store.read("convex") == 0)
    usable &= np.isfinite(columns["C"]) & np.isfinite(columns["lipschitz_ratio"])
    if certified_only:
        usable &= columns["f_star_certified"] == 1
    rows = dict(zip(store.read("problem_id")[usable].tolist(), np.flatnonzero(usable), strict=True))
    known = {}
    for problem in problems:
        if problem.id in rows:
            known[problem.id] = Reference(*(c[rows[problem.id]].item() for c in columns.values()))
        else:
            with suppress(OSError, ValueError, TypeError):
                known[problem.id] = Reference(**json.loads(_path(problem).read_bytes()))
    return known


def remember(problem: ProblemSpec, reference: Reference) -> None:
    """Keep a certified F* for other stores, and for a sweep killed before its first run ends."""
    if reference.f_star_certified:
        path = _path(problem)
        partial = path.with_suffix(f".{os.urandom(8).hex()}")
        with suppress(OSError):  # it can be computed again
            path.parent.mkdir(parents=True, exist_ok=True)
            partial.write_text(json.dumps(reference._asdict()))
            partial.replace(path)


def _path(problem: ProblemSpec) -> Path:
    return cache_folder() / "optima" / f"{problem.id}.json"
