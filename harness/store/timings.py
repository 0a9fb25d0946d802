"""Each timing of a run, as a row keeps it. Analysis pairs those of one heat."""

import json
from collections.abc import Mapping, Sequence

from ..planning.specs import Cell
from ..solvers import Result
from ..solvers.running.result import recorded_epochs
from .records import Timing

# Each timing also keeps its time at these places in the trace: its *splits*. The noise in the time
# to a looser tolerance is estimated from the nearest split.
_SPLIT_PLACES = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 120, 140, 160, 180)


def timing_of(result: Result, heat: str) -> Timing:
    places = [place for place in _SPLIT_PLACES if place < len(result.trace["time"]) - 1]
    time, cpu_time = (result.trace[clock][places].tolist() for clock in ("time", "cpu_time"))
    return Timing(heat, [*time, result.seconds], [*cpu_time, result.cpu_seconds])


def timing_cells(timings: Sequence[Timing]) -> dict[str, Cell]:
    """The row's cells for its timings.

    A single timing needs only its heat: the traces have the rest.
    """
    cells: dict[str, Cell] = {"heats": " ".join(timing.heat for timing in timings)}
    if len(timings) > 1:
        count = min(len(timing.time) for timing in timings) - 1
        splits = {
            "epoch": recorded_epochs(10**5)[list(_SPLIT_PLACES[:count])].tolist(),
            "time": [_rounded(timing.time[:count]) for timing in timings],
            "cpu_time": [_rounded(timing.cpu_time[:count]) for timing in timings],
        }
        cells["cpu_timings"] = " ".join(str(timing.cpu_time[-1]) for timing in timings)
        cells["splits"] = json.dumps(splits, separators=(",", ":"))
    return cells


def timings_in(cells: Mapping[str, Cell], result: Result) -> tuple[Timing, ...]:
    heats = str(cells.get("heats", "")).split()
    if len(heats) < 2:
        return tuple(timing_of(result, heat) for heat in heats)
    splits = json.loads(str(cells["splits"]))
    cpu_timings = map(float, str(cells["cpu_timings"]).split())
    return tuple(
        Timing(heat, [*time, seconds], [*cpu_time, cpu_seconds])
        for heat, time, seconds, cpu_time, cpu_seconds in zip(
            heats, splits["time"], result.timings, splits["cpu_time"], cpu_timings, strict=True
        )
    )


def _rounded(seconds: Sequence[float]) -> list[float]:
    return [float(f"{value:.4g}") for value in seconds]
