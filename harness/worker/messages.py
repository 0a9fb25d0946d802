"""What the driver asks of a computing process, and what that replies."""

import io
import pickle
import time
from collections.abc import Iterable, Iterator
from itertools import groupby
from typing import NamedTuple, TypeAlias

import numpy as np

from ..planning.specs import ProblemSpec, Run
from ..solvers import Result
from ..store.records import Outcome, Reference, Solution

# A batch starts no further run, other than the next point of a path, after this long.
BATCH_SECONDS = 0.4


class Compile(NamedTuple):
    """Fill the disk cache that other workers then load kernels from."""

    runs: list[Run]
    optima: list[ProblemSpec]  # whose F* will be needed


class FindReference(NamedTuple):
    problem: ProblemSpec
    max_seconds: float
    with_minimiser: bool


class Compute(NamedTuple):
    runs: list[Run]
    references: dict[str, Reference]  # by problem id
    starts: dict[str, Solution]  # by run id, where a path is taken up after its first point
    save_x: bool


class Lacking(NamedTuple):
    """The worker's cache needs this data first."""

    digest: str


class Finished(NamedTuple):
    run_id: str
    outcome: Outcome
    wall_seconds: float  # with all that is off the clock


Call: TypeAlias = Compile | FindReference | Compute
Reply: TypeAlias = Lacking | Finished | Reference | Outcome  # an Outcome is that of all its runs


def problems_in(call: Call) -> list[ProblemSpec]:
    if isinstance(call, FindReference):
        return [call.problem]
    problems = [run.problem for run in call.runs]
    return list(dict.fromkeys(problems + call.optima if isinstance(call, Compile) else problems))


def in_sequences(runs: Iterable[Run]) -> list[list[Run]]:
    """What is computed in one piece: neighbouring points of a warm path, or a single run."""

    def sequence(placed: tuple[int, Run]) -> object:
        position, run = placed
        if run.warm_start and run.problem.path:
            return run.chain, run.problem.path.number - position  # changes at a gap
        return run.id

    return [[run for _, run in part] for _, part in groupby(enumerate(runs), sequence)]


def read_replies(spooled: bytes) -> Iterator[Reply]:
    stream = io.BytesIO(spooled)
    while stream.tell() < len(spooled):
        yield pickle.load(stream)


def ended(status: str, message: str, traceback: str = "") -> Outcome:
    """The outcome of a run that has no point to show."""
    return Outcome(Result(np.empty(0), status, message), time.time(), traceback=traceback)
