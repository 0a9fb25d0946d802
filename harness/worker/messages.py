"""What the driver asks of a computing process, and what that replies."""

import io
import pickle
import time
from collections.abc import Iterator
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from ..machine import Machine
from ..planning.specs import Lane, ProblemSpec, Run
from ..solvers import Result
from ..store.records import Goal, OptimumRecord, Outcome, Solution

BATCH_SECONDS = 0.4  # on a small cluster
# Which kernels to compile: a run's method's, those that search for F*, or those that certify it.
Kernels: TypeAlias = Literal["method", "search", "proof"]


class Heat(NamedTuple):
    """Rivals on one problem or path, which take turns on one worker."""

    lanes: list[Lane]
    laps_share: float = 0.0  # short runs go this share of the laps of a full timing; 0 is one lap

    @property
    def runs(self) -> list[Run]:
        return [run for lane in self.lanes for run in lane]


class Compile(NamedTuple):
    """Fill the disk cache that other workers then load kernels from."""

    runs: list[Run]
    kernels: Kernels


class FindOptimum(NamedTuple):
    problem: ProblemSpec
    max_seconds: float
    earlier: OptimumRecord | None  # to be checked, before any search


class Compute(NamedTuple):
    heats: list[Heat]
    goals: dict[str, Goal]  # by problem id
    starts: dict[str, Solution]  # by run id, where a path is taken up after its first point
    save_x: bool
    batch_seconds: float = BATCH_SECONDS  # after this long, no further heat is started

    @property
    def runs(self) -> list[Run]:
        return [run for heat in self.heats for run in heat.runs]


class Lacking(NamedTuple):
    """The worker's cache needs this data first."""

    digest: str


class Finished(NamedTuple):
    position: int  # among the call's runs
    outcome: Outcome
    wall_seconds: float  # with all that is off the clock


Call: TypeAlias = Compile | FindOptimum | Compute
# The Machine comes first. A bare Outcome ends all the call's runs alike, as when its F* fails.
Reply: TypeAlias = Machine | Lacking | Finished | OptimumRecord | Outcome


def problems_in(call: Call) -> list[ProblemSpec]:
    if isinstance(call, FindOptimum):
        return [call.problem]
    return list(dict.fromkeys(run.problem for run in call.runs))


def read_replies(spooled: bytes) -> Iterator[Reply]:
    stream = io.BytesIO(spooled)
    while stream.tell() < len(spooled):
        yield pickle.load(stream)


def ended(status: str, message: str, traceback: str = "") -> Outcome:
    """The outcome of a run that has no point to show."""
    return Outcome(Result(np.empty(0), status, message), time.time(), traceback=traceback)
