"""Makes one result of several timings of a run."""

from collections.abc import Sequence
from dataclasses import replace
from statistics import median

import numpy as np

from .result import Result


def is_worth_repeating(result: Result) -> bool:
    """Not if it has no time to compare, or if it had to be ended by force."""
    ended_by_force = result.status == "max_seconds" and result.message
    return result.status not in ("failed", "skipped", "diverged") and not ended_by_force


def typical(results: Sequence[Result]) -> int:
    """The position of the result whose cost is the median."""
    costs = sorted((cost, i) for i, own in enumerate(_costs(results)) for cost in own)
    return costs[(len(costs) - 1) // 2][1]


def median_of(results: Sequence[Result]) -> Result:
    """The typical result, with the median time at each epoch if all took the same steps.

    A result that is itself a median stands for each of its timings.
    """
    if len(results) == 1:
        return results[0]
    chosen, costs = results[typical(results)], _costs(results)
    if any(r.epochs != chosen.epochs for r in results):
        scale = chosen.epochs + 1 if _ran_out_of_time(results) else 1
        return replace(chosen, timings=tuple(scale * cost for own in costs for cost in own))
    scaled = [
        (r, seconds / r.seconds if r.seconds else 1.0) for r in results for seconds in r.timings
    ]
    traces = {
        clock: np.median([r.trace[clock] * factor for r, factor in scaled], axis=0)
        for clock in ("time", "cpu_time")
    }
    return replace(
        chosen,
        seconds=median(r.seconds * factor for r, factor in scaled),
        cpu_seconds=median(r.cpu_seconds * factor for r, factor in scaled),
        setup_seconds=median(r.setup_seconds * factor for r, factor in scaled),
        idle_seconds=median(r.idle_seconds * factor for r, factor in scaled),
        peak_memory=median(r.peak_memory for r in results),
        trace=chosen.trace | traces,
        timings=tuple(seconds for r in results for seconds in r.timings),
    )


def as_one_timing(laps: Sequence[Result]) -> Result:
    """The median of some executions that were made together, and so count as one."""
    if not all(map(is_worth_repeating, laps)):
        return laps[-1]
    merged = median_of(laps)
    return replace(merged, timings=(merged.seconds,))


def _costs(results: Sequence[Result]) -> list[list[float]]:
    """Seconds, or seconds an epoch where a time limit made the totals alike."""
    by_epoch = _ran_out_of_time(results)
    return [[seconds / (r.epochs + 1 if by_epoch else 1) for seconds in r.timings] for r in results]


def _ran_out_of_time(results: Sequence[Result]) -> bool:
    return any(result.status == "max_seconds" for result in results)
