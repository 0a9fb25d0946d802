"""Finds the F* that has already been computed: in the store, else in the cache."""

import json
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

import numpy as np

from ..machine import cache_folder, write_to_cache
from ..planning.specs import ProblemSpec, Reference
from .store import Store


def known_references(
    problems: Iterable[ProblemSpec], store: Store, *, certified_only: bool
) -> dict[str, Reference]:
    """By problem id. A certified one wins, and then the store's, which its other runs used."""
    columns = {name: store.read(name) for name in Reference._fields}
    usable = np.isfinite(columns["f_star"]) | (store.read("convex") == 0)
    usable &= np.isfinite(columns["C"]) & np.isfinite(columns["lipschitz_ratio"])
    if certified_only:
        usable &= columns["f_star_certified"] == 1
    order = np.flatnonzero(usable)[np.argsort(columns["f_star_certified"][usable])]
    rows = dict(zip(store.read("problem_id")[order].tolist(), order, strict=True))
    known = {}
    for problem in problems:
        if problem.id in rows:
            known[problem.id] = Reference(*(c[rows[problem.id]].item() for c in columns.values()))
        if not known.get(problem.id, Reference()).f_star_certified:
            with suppress(OSError, ValueError, TypeError):
                known[problem.id] = Reference(**json.loads(_path(problem).read_bytes()))
    return known


def remember(problem: ProblemSpec, reference: Reference) -> None:
    """Keep a certified F* for other stores, and for a sweep killed before its first run ends."""
    if reference.f_star_certified:
        with suppress(OSError):  # it can be computed again
            write_to_cache(_path(problem), json.dumps(reference._asdict()).encode())


def _path(problem: ProblemSpec) -> Path:
    return cache_folder() / "optima" / f"{problem.id}.json"
