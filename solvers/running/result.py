"""The record of a run."""

import functools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain, count, takewhile
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..numerics.arrays import Floats, Intercept, read_only

Trace: TypeAlias = dict[str, NDArray[Any]]  # "epoch" holds integers, and the rest floats


class TracePoint(NamedTuple):
    """What a trace holds for one epoch, beside any further measures."""

    epoch: float
    objective: float
    time: float
    stationarity: float
    nonzeros: float
    work: float
    cpu_time: float


def as_trace(rows: Sequence[Sequence[float]] | Floats = (), measures: Sequence[str] = ()) -> Trace:
    """Each row is a TracePoint, followed by the values of the measures."""
    names = (*TracePoint._fields, *measures)
    columns = np.array(rows, dtype=np.float64).reshape(-1, len(names)).T.copy()
    return dict(zip(names, columns, strict=True)) | {"epoch": columns[0].astype(np.int64)}


@dataclass
class Result:
    """The outcome of a run. `trace` holds an array for each measure, over the recorded epochs.

    `x` has a coefficient for each column of the caller's A, in that order. With K outputs it is
    n x K, and `intercept` has K entries. `start` says where the solver began: at "zero", at the
    "warm" start that it was given, or at a point of its "own". Over several repeats the times are
    medians, and `timings` holds the seconds of each.
    """

    x: Floats = field(repr=False)
    status: str
    message: str = ""  # why it was skipped, stalled or diverged
    epochs: int = 0
    seconds: float = math.nan
    cpu_seconds: float = math.nan
    setup_seconds: float = math.nan
    final_objective: float = math.nan
    final_stationarity: float = math.nan
    final_nonzeros: float = math.nan
    final_work: float = math.nan
    mean_step: float = math.nan
    backtracks: float = math.nan
    trace: Trace = field(default_factory=as_trace, repr=False)
    intercept: Intercept = 0.0
    C: float = math.nan
    inner_iterations: float = math.nan
    start: str = ""
    final_measures: Mapping[str, float] = field(default_factory=dict)
    timings: tuple[float, ...] = field(default=(), repr=False)
    idle_seconds: float = math.nan  # the part of `seconds` in which the solver slept
    peak_memory: float = math.nan  # bytes, beyond the data
    cpu_timings: tuple[float, ...] = field(default=(), repr=False)  # with several repeats

    @property
    def repeats(self) -> int:
        """How often it was timed."""
        return max(len(self.timings), 1)

    @property
    def seconds_spread(self) -> float:
        """The standard deviation of log seconds over the repeats; NaN for one."""
        if len(self.timings) < 2 or min(self.timings) <= 0:
            return math.nan
        return float(np.log(self.timings).std(ddof=1))


@functools.lru_cache(maxsize=32)
def recorded_epochs(max_epochs: int) -> NDArray[np.int64]:
    """The epochs that a trace holds: 0 to 100, then forty to a decade."""
    thinned = (round(100 * 10 ** (k / 40)) for k in count(1))
    epochs = list(takewhile(lambda epoch: epoch <= max_epochs, chain(range(101), thinned)))
    return read_only(np.array(epochs, dtype=np.int64))
