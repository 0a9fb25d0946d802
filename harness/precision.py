"""`precision`: which seeds and timings to add next, so that the open comparisons get decided."""

import itertools
from collections import Counter, defaultdict
from collections.abc import Container, Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .planning.specs import Run, make_run
from .worker.pacing import PRECISION_SHARE, TIMING_SECONDS

if TYPE_CHECKING:
    import xarray as xr

    from .analysis.statistics.endings import OpenComparison

_LEAST_SAMPLE = 4  # with fewer seeds or timings, Student's interval is too wide to decide much


class Round(NamedTuple):
    """What to compute before comparing again: runs with new seeds, or with more repeats."""

    runs: list[Run]
    seconds: float  # of the solvers' time, as far as can be foreseen
    comparisons: int


def with_stored_seeds(runs: Sequence[Run], stored: Container[str]) -> list[Run]:
    """The grid, and the further seeds that an earlier sweep of it has added."""
    found = list(runs)
    for own in _by_method(runs):
        for seed in _further_seeds(own):
            more = _reseeded(own, seed)
            if not any(run.id in stored for run in more):
                break
            found += more
    return found


def next_round(
    runs: Sequence[Run], results: "xr.Dataset", precision: float, seconds: float
) -> Round | None:
    """Double the sample of each open comparison, or do what fits in these seconds of solving.

    `results` has a row for each of the runs. If time is short, the leaders' comparisons go first.
    """
    from .analysis.statistics.endings import open_comparisons

    comparisons = open_comparisons(results, precision)
    planner, leading = _Planner(runs, results), [own for own in comparisons if own.is_about_leader]
    choices = [(comparisons, 1.0), *((leading or comparisons, 2.0**-k) for k in range(4))]
    for chosen, growth in choices if comparisons else ():
        if (proposal := planner.propose(chosen, growth)).seconds <= seconds:
            return proposal._replace(comparisons=len(comparisons))
    return Round([], 0.0, len(comparisons)) if comparisons else None


class _Planner:
    def __init__(self, runs: Sequence[Run], results: "xr.Dataset") -> None:
        self._runs, self._repeats = runs, results.repeats.values
        seeds = Counter((run.problem.id, run.method.id) for run in runs)
        timing = PRECISION_SHARE * TIMING_SECONDS
        laps = [
            1e-4 if run.problem.path else timing / seeds[run.problem.id, run.method.id]
            for run in runs
        ]
        self._seconds = np.fmax(results.seconds.values, laps)
        self._heats = [set(text.split()) for text in results.heats.values.tolist()]

    def propose(self, comparisons: Sequence["OpenComparison"], growth: float) -> Round:
        """Grow the samples of these comparisons by the share `growth`.

        All the open methods of a problem get the same seeds and timings, so that they go on sharing
        heats.
        """
        seeds, timings = defaultdict[str, set[int]](set), defaultdict[str, set[int]](set)
        shared = defaultdict[str, int](int)
        for first, second, needs_seeds, _ in comparisons:
            whole = self._runs[first[0]].problem.whole_id
            (seeds if needs_seeds else timings)[whole].update(first, second)
            if not needs_seeds:
                shared[whole] = max(shared[whole], self._timings_together(first, second))
        runs, seconds = list[Run](), 0.0
        for rows in seeds.values():
            usual = defaultdict[str, list[float]](list)
            for row in rows:
                usual[self._runs[row].method.id].append(self._seconds[row])
            for run in self._more_seeds(sorted(rows), growth):
                runs.append(run)
                seconds += run.measuring.repeats * float(np.mean(usual[run.method.id]))
        for whole, rows in timings.items():
            more = _grown(shared[whole], growth) - shared[whole]
            for row in sorted(rows):
                measuring = self._runs[row].measuring._replace(
                    repeats=int(self._repeats[row]) + more
                )
                runs.append(self._runs[row]._replace(measuring=measuring))
                seconds += more * self._seconds[row]
        return Round(runs, seconds, len(comparisons))

    def _timings_together(self, first: Sequence[int], second: Sequence[int]) -> int:
        theirs = set().union(*(self._heats[row] for row in second))
        return min(
            max(len(self._heats[row] & theirs) for row in first), self._repeats[second].max()
        )

    def _more_seeds(self, rows: Sequence[int], growth: float) -> Iterator[Run]:
        methods = list(_by_method([self._runs[row] for row in rows]))
        known = {run.method.seed or 0 for own in methods for run in own}
        further = _further_seeds([run for own in methods for run in own])
        wanted = known | set(itertools.islice(further, _grown(len(known), growth) - len(known)))
        for own in methods:
            for seed in sorted(wanted - {run.method.seed or 0 for run in own}):
                yield from _reseeded(own, seed)


def _grown(count: int, growth: float) -> int:
    return max(count + max(round(growth * count), 1), round(growth * _LEAST_SAMPLE))


def _by_method(runs: Sequence[Run]) -> Iterator[list[Run]]:
    """The runs that differ only in their seed, and their place on a path."""
    groups = defaultdict[object, list[Run]](list)
    for run in runs:
        if run.method.seed is not None and "seed" in run.method.arguments:
            groups[run.problem.whole_id, run.method.id, run.stopping, run.warm_start].append(run)
    yield from groups.values()


def _further_seeds(runs: Sequence[Run]) -> Iterator[int]:
    last = max((run.method.seed or 0 for run in runs), default=0)
    return (seed % 2**63 for seed in itertools.count(last + 1))


def _reseeded(runs: Sequence[Run], seed: int) -> list[Run]:
    method = runs[0].method.with_seed(seed)
    return [
        make_run(run.problem, method, run.stopping, run.measuring, run.warm_start)
        for run in runs
        if run.method.seed == runs[0].method.seed
    ]
