"""Anchors: stored runs that are timed again beside new ones, so that the two can be compared.

An anchor need not be in the sweep's grid, so the cache keeps the record of each method that has
been run, with any code of the user's.
"""

import pickle
from collections import defaultdict
from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path

from ..files import write_file
from ..machine import cache_folder
from ..planning.identity import digest
from ..planning.specs import Lane, Measuring, MethodSpec, Run, Stopping, in_lanes, make_run
from ..solvers import source_digest
from .reading import Reader

_TIMED = ("converged", "max_epochs", "stalled")  # the others say little of the machine's speed


def anchors_for(lanes: Iterable[Lane], candidates: Sequence[Lane]) -> list[Lane]:
    """For each lane, the best candidate of another method, to be timed beside it.

    Methods are compared seed by seed, so the candidate must have the lane's seed, or none. A lane
    without a seed gets all the seeds of one method.
    """
    by_seed = defaultdict[int | None, list[int]](list)
    for place, candidate in enumerate(candidates):
        by_seed[candidate[0].method.seed].append(place)
    chosen: set[int] = set()
    for run in (lane[0] for lane in lanes):
        seeds = list(by_seed) if run.method.seed is None else [run.method.seed, None]
        firsts = (
            next((p for p in by_seed[seed] if candidates[p][0].entrant != run.entrant), None)
            for seed in seeds
        )
        if places := sorted(place for place in firsts if place is not None):
            best = candidates[places[0]][0].entrant
            chosen.update(place for place in places if candidates[place][0].entrant == best)
    return [candidates[place] for place in sorted(chosen)]


def stored_anchors(store: Reader, grid: Sequence[Run], new: Sequence[Run]) -> list[Lane]:
    """What to time again beside the new runs of a grid."""
    if not (new and len(store)):
        return []
    finder, wholes = _Finder(store, grid, new), defaultdict[str, list[Run]](list)
    for run in new:
        wholes[run.problem.whole_id].append(run)
    return [
        anchor
        for whole, runs in wholes.items()
        for anchor in anchors_for(in_lanes(runs), finder.candidates(whole))
    ]


class _Finder:
    def __init__(self, store: Reader, grid: Sequence[Run], new: Sequence[Run]) -> None:
        self._column = cache(lambda name: store.read(name).tolist())
        self._grid = {run.id: run for run in grid}
        self._problems = {run.problem.id: run.problem for run in grid}
        self._current = set(store.attributes.get("current", {}).get("code", {}).values())
        self._recall = cache(_recall_method)
        self._rows = defaultdict[str, list[int]](list)
        replaced, entrants = {run.id for run in new}, {run.entrant for run in new}
        self._unfinished = {run.chain for run in new if run.chain}
        names = ("run_id", "problem_id", "method_id", "warm_start", "status", "heats")
        for row, cells in enumerate(zip(*map(self._column, names), strict=True)):
            run_id, problem, method, warm_start, status, heats = cells
            is_usable = heats and status in _TIMED and run_id not in replaced
            if is_usable and problem in self._problems and {(method, warm_start == 0)} != entrants:
                self._rows[self._problems[problem].whole_id].append(row)

    def candidates(self, whole: str) -> list[Lane]:
        """The stored lanes that could anchor this whole problem, best first by `_demerits`."""
        lanes = defaultdict[str, Lane](list)
        demerits: dict[object, tuple[float, ...]] = {}  # of each method's worst run
        for row in self._rows[whole]:
            if (run := self._run(row)) and run.chain not in self._unfinished:
                lanes[run.chain or run.id].append(run)
                method = run.entrant
                demerits[method] = max(demerits.get(method, ()), self._demerits(row, run))
        complete = [
            sorted(lane, key=lambda run: run.problem.path or ())
            for lane in lanes.values()
            if (path := lane[0].problem.path) is None or len(lane) == path.length
        ]
        return sorted(complete, key=lambda lane: (demerits[lane[0].entrant], lane[0].entrant))

    def _demerits(self, row: int, run: Run) -> tuple[float, ...]:
        """Lower is better: in the grid, of current code, converged, ours, often timed, quick."""
        return (
            run.id not in self._grid,
            run.method.columns["code_digest"] not in self._current,
            self._column("status")[row] != "converged",
            bool(run.method.code.digest),  # a user's code may soon be edited, and then set aside
            -self._column("repeats")[row],
            self._column("seconds")[row],
        )

    def _run(self, row: int) -> Run | None:
        """The run of a stored row, if the grid or the cache still has its method."""
        names = ("run_id", "problem_id", "method_id", "seed", "warm_start", *Stopping._fields)
        run_id, problem, method_id, seed, warm_start, tol, epochs, seconds = (
            self._column(name)[row] for name in names
        )
        if run_id in self._grid:
            return self._grid[run_id]
        if (method := self._recall(method_id)) is None:
            return None
        run = make_run(
            self._problems[problem],
            method if method.seed is None else method.with_seed(seed),
            Stopping.from_cells(tol, epochs, seconds),
            Measuring(),
            None if warm_start < 0 else bool(warm_start),
        )
        return run if run.id == run_id else None


def remember_methods(runs: Iterable[Run]) -> None:
    """Keep these methods in the cache, so that a later grid can use their runs as anchors."""
    for method in {run.method.id: run.method for run in runs}.values():
        # An outside package may be upgraded, and would then be another method under the same id.
        if not method.version and not _path(method.id).exists():
            with suppress(OSError):  # then it serves as an anchor only in a grid
                write_file(_path(method.id), pickle.dumps(method), flush=False)


def _recall_method(method_id: str) -> MethodSpec | None:
    with suppress(Exception):  # absent, damaged, or of another release
        method = pickle.loads(_path(method_id).read_bytes())
        return method if isinstance(method, MethodSpec) else None
    return None


def _path(method_id: str) -> Path:
    """Named by a digest, since the id may come from somebody else's store."""
    return cache_folder() / "methods" / digest(source_digest(), method_id)
