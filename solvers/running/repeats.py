"""Makes one result of several timings of a run."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from statistics import median
from typing import Any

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
    timings = [timing for result in results for timing in _timings(result)]
    return replace(
        _averaged(chosen, timings, np.median),
        timings=tuple(timing.seconds for timing in timings),
        cpu_timings=tuple(timing.cpu_seconds for timing in timings),
    )


def of_timings(result: Result, places: Sequence[int]) -> Result:
    """The result as it would be with only these of its timings."""
    if len(places) == len(result.timings):
        return result
    timings = [_timings(result)[place] for place in places]
    return replace(
        _averaged(result, timings, np.median),
        timings=tuple(timing.seconds for timing in timings),
        cpu_timings=tuple(timing.cpu_seconds for timing in timings),
    )


def as_one_timing(laps: Sequence[Result]) -> Result:
    """The mean of some executions that were made together, and so count as one timing.

    A machine often switches between two speeds. Rivals that take turns meet the same mixture of
    them, so their means are comparable, whereas their medians may fall on different speeds.
    """
    if not all(map(is_worth_repeating, laps)):
        return laps[-1]
    merged = _averaged(laps[typical(laps)], laps, np.mean)
    return replace(merged, timings=(merged.seconds,))


def _timings(result: Result) -> list[Result]:
    """A result for each timing of a median, with its traces scaled to that timing's totals."""
    if len(result.timings) < 2:
        return [result]
    wall = np.divide(result.timings, result.seconds or 1.0)
    cpu = wall  # all that a store of format 2 knows
    if len(result.cpu_timings) == len(wall):
        cpu = np.divide(result.cpu_timings, result.cpu_seconds or 1.0)
    return [
        replace(
            result,
            seconds=seconds,
            cpu_seconds=float(result.cpu_seconds * by_cpu),
            setup_seconds=result.setup_seconds * by_wall,
            trace={
                "time": result.trace["time"] * by_wall,
                "cpu_time": result.trace["cpu_time"] * by_cpu,
            },
        )
        for seconds, by_wall, by_cpu in zip(result.timings, wall, cpu, strict=True)
    ]


def _averaged(chosen: Result, results: Sequence[Result], average: Callable[..., Any]) -> Result:
    """With the average of each time. Results of other lengths only scale the chosen one's trace."""
    totals = {
        name: float(average([getattr(result, name) for result in results]))
        for name in ("seconds", "cpu_seconds", "setup_seconds", "idle_seconds")
    }
    traces = {}
    for clock, total in ("time", "seconds"), ("cpu_time", "cpu_seconds"):
        if all(result.epochs == chosen.epochs for result in results):
            # The total is averaged in the same sum, so that a trace still ends exactly on it.
            means = average([np.append(r.trace[clock], getattr(r, total)) for r in results], axis=0)
            traces[clock], totals[total] = means[:-1], float(means[-1])
        else:
            traces[clock] = chosen.trace[clock] * totals[total] / (getattr(chosen, total) or 1.0)
    peak_memory = median(result.peak_memory for result in results)
    merged = replace(chosen, trace=chosen.trace | traces, peak_memory=peak_memory)
    vars(merged).update(totals)
    return merged


def _costs(results: Sequence[Result]) -> list[list[float]]:
    """Seconds, or seconds an epoch where a time limit made the totals alike."""
    by_epoch = _ran_out_of_time(results)
    return [[seconds / (r.epochs + 1 if by_epoch else 1) for seconds in r.timings] for r in results]


def _ran_out_of_time(results: Sequence[Result]) -> bool:
    return any(result.status == "max_seconds" for result in results)
