"""What a run's row says of each of its timings, and which clock a verdict should rest on."""

import functools
import json
import math
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..runs.frames import Floats, Mask

# Columns that stores before format 3 lack, with the value that stands for that.
TIMING_FACTS: dict[str, str | float] = {
    **dict.fromkeys(("timings", "cpu_timings", "splits", "heats"), ""),
    **dict.fromkeys(("idle_seconds", "sought_precision"), np.nan),
}
BUSY_SHARE = 0.01  # of the wall time, lost to other work
_UNLIKE_SHARE = 0.05  # by which a solver's own sleep, or its threads, may set the two clocks apart


class TimeTraces(NamedTuple):
    """The runs' seconds along the way, from which a looser tolerance's time is read."""

    epochs: Floats
    seconds: Floats  # of each run, at each of those epochs
    arrivals: Floats  # the epoch at which each run reached the tolerance, or inf


def heats_of(frame: pd.DataFrame) -> list[tuple[str, ...]]:
    """The heats of each run's timings. A run that hit max_seconds has no timings to compare."""
    pairs = zip(frame.heats, frame.status, strict=True)
    return [() if status == "max_seconds" else tuple(text.split()) for text, status in pairs]


def shares_of(
    frame: pd.DataFrame, by_cpu: Mask, curves: TimeTraces | None = None
) -> list[tuple[float, ...]]:
    """Each timing's seconds over those that the run's row shows.

    They are the totals, or with `curves` the seconds at the split nearest to each run's arrival.
    """
    found: list[tuple[float, ...]] = [(1.0,)] * len(frame)
    several = np.flatnonzero(frame.cpu_timings != "")
    columns = (frame[name].to_numpy() for name in ("timings", "cpu_timings", "splits", "epochs"))
    wall, cpu, splits, last = columns
    totals = np.where(by_cpu, frame.cpu_seconds, frame.seconds)
    for row in several.tolist():
        seconds, shown = _numbers(cpu[row] if by_cpu[row] else wall[row]), totals[row]
        if curves and (arrival := max(curves.arrivals[row], 1)) < last[row]:
            known = _splits(splits[row])
            distances = [abs(math.log(own / arrival)) for own in known["epoch"]]
            if distances and min(distances) < math.log(last[row] / arrival):
                place = distances.index(min(distances))
                seconds = [own[place] for own in known["cpu_time" if by_cpu[row] else "time"]]
                shown = np.interp(known["epoch"][place], curves.epochs, curves.seconds[row])
        found[row] = tuple(max(own, 1e-9) / max(float(shown), 1e-9) for own in seconds)
    return found


def lost_shares(frame: pd.DataFrame) -> pd.Series:
    """The share of each run's wall time that other work took.

    It is the root mean square over the timings, since one that lost much spoils a ratio more than
    several that lost a little.
    """
    shares = (1 - frame.cpu_seconds / frame.seconds.where(frame.seconds > 0)).to_numpy(copy=True)
    is_repeated = (frame.cpu_timings != "") & (frame.status != "max_seconds")
    wall, cpu = frame.timings.to_numpy(), frame.cpu_timings.to_numpy()
    for row in np.flatnonzero(is_repeated).tolist():
        pairs = zip(_numbers(wall[row]), _numbers(cpu[row]), strict=True)
        lost = [max(1 - used / max(passed, 1e-9), 0) for passed, used in pairs]
        shares[row] = math.hypot(*lost) / math.sqrt(len(lost))
    return (shares - (frame.idle_seconds / frame.seconds).fillna(0.0)).clip(lower=0)


def rests_on_cpu(frame: pd.DataFrame) -> Mask:
    """The runs of the whole problems that were timed on a busy machine, and can go by CPU time."""
    is_busy = (lost_shares(frame) ** 2).groupby(frame.whole).transform("mean") > BUSY_SHARE**2
    return np.asarray(is_busy & ~needs_wall_time(frame).groupby(frame.whole).transform("any"))


def needs_wall_time(frame: pd.DataFrame) -> pd.Series:
    """CPU time would misjudge a solver that sleeps, or that gains by its threads.

    A run from before format 3 has no CPU trace.
    """
    slack = _UNLIKE_SHARE * frame.seconds + 1e-4
    is_misjudged = (frame.idle_seconds > slack) | (frame.cpu_seconds > frame.seconds + slack)
    return is_misjudged | (frame.seconds.notna() & (frame.heats == ""))


def _numbers(text: str) -> list[float]:
    return list(map(float, text.split()))


@functools.lru_cache(maxsize=2**14)  # a report asks again for each tolerance
def _splits(text: str) -> dict[str, list[Any]]:
    return dict(json.loads(text))
