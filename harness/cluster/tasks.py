"""The dispatcher's units of work, and what it needs to know of the sweep."""

import itertools
import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Literal, NamedTuple, Protocol

from ..config.schema import SweepKeys
from ..machine import Machine
from ..planning.specs import Lane, Run, in_lanes
from ..store.ledger import Ledger
from ..store.optima import Optima
from ..store.records import Outcome
from ..worker.board import LaneState
from ..worker.computing import Bulletin
from ..worker.messages import BATCH_SECONDS, Call, Compile, Compute, FindOptimum, Heat, Kernels

_TRIES = 3


class Books(Protocol):
    """The sweep, as the dispatcher sees it."""

    options: SweepKeys
    ledger: Ledger
    optima: Optima

    def say(self, text: str) -> None: ...
    def tick(self, activity: str, tasks: Iterable["Task"]) -> None: ...
    def finished(self, run: Run, outcome: Outcome, heat: str, wall_seconds: float) -> None: ...


class GoingLane(NamedTuple):
    """A lane that a worker is computing, as it last reported."""

    place: int  # in its heat
    run: Run
    state: LaneState
    silent_seconds: float  # since it last yielded, if it has the turn
    later_runs: int  # on its path

    @property
    def seconds(self) -> float:
        """For which its present run has had the turn."""
        return self.state.seconds + self.silent_seconds

    @property
    def share_done(self) -> float:
        """An estimate, from whichever will stop the run first: a limit, or reaching `tol`."""
        (tol, max_epochs, max_seconds), state = self.run.stopping, self.state
        if state.epoch < 1:
            return 0.0
        shares = [state.epoch / max(max_epochs, 1), self.seconds / (max_seconds or math.inf)]
        if 0 < tol < state.error < state.earlier_error:
            falls = math.log(state.error / tol) / math.log(state.earlier_error / state.error)
            shares.append(state.epoch / (state.epoch + falls * (state.epoch - state.earlier_epoch)))
        return min(max(shares), 1.0)

    @property
    def seconds_left(self) -> float:
        """In the whole lane; inf while there is nothing to go by."""
        if not (share := self.share_done):
            return math.inf
        return self.seconds / share * (1 + self.later_runs) - self.seconds


@dataclass(eq=False)
class Task:
    """`heats` hold the runs that it computes, waits for an F* for, or compiles for."""

    kind: Literal["compile", "optimum", "runs"]
    heats: list[Heat]
    deaths: int = 0  # of the workers or processes that have tried it
    kernels: Kernels = "method"  # that it compiles
    batch_seconds: float = BATCH_SECONDS  # after which its worker starts no further heat
    ticket: int = field(default_factory=itertools.count().__next__)
    finished: int = 0  # runs
    wall_seconds: float = 0.0  # of those runs
    machine: Machine = Machine("", "", "")
    lacking: str = ""  # the digest of data that its worker must first be sent
    bulletin: Bulletin | None = None  # the latest from its worker

    def __post_init__(self) -> None:
        self.runs: list[Run] = []
        self._spans: list[list[range]] = []  # the positions of each lane of each heat
        self.heat_of: list[int] = []  # by position
        for number, heat in enumerate(self.heats):
            self._spans.append([])
            for lane in heat.lanes:
                self._spans[-1].append(range(len(self.runs), len(self.runs) + len(lane)))
                self.runs += lane
                self.heat_of += [number] * len(lane)
        self.pending = set(range(len(self.runs)))

    @property
    def is_last_try(self) -> bool:
        """A last try is sent while no other task that has lost a worker is in flight.

        Dask may put two tasks on one worker, and would blame both for its death.
        """
        return self.deaths + 1 >= _TRIES

    @property
    def what(self) -> str:
        """How a run's message names this task."""
        return "its F*" if self.kind == "optimum" else "this run"

    @property
    def heat(self) -> int:
        """The index of the heat that its worker was computing at the last bulletin, or -1."""
        return int(self.bulletin.state.heat) if self.bulletin else -1

    def again(self, deaths: int) -> "Task":
        return Task(self.kind, self.heats, deaths, self.kernels, self.batch_seconds)

    def heat_lanes(self) -> list[Lane]:
        return self.heats[self.heat].lanes

    def going(self) -> list[GoingLane]:
        """The unfinished lanes of its present heat."""
        if self.bulletin is None or self.heat < 0:
            return []
        state, found = self.bulletin.state, []
        silent = max(min(self.bulletin.now, state.compiling_since) - state.heard, 0.0)
        for place, (span, lane) in enumerate(
            zip(self._spans[self.heat], self.bulletin.lanes, strict=False)
        ):
            if left := [position for position in span if position in self.pending]:
                own = lane if lane.position == left[0] else LaneState()
                waited = silent if place == state.lane else 0.0
                found.append(GoingLane(place, self.runs[left[0]], own, waited, len(left) - 1))
        return found

    def release(self, heat: int, places: Iterable[int] | None = None) -> list[Heat]:
        """Give up what is pending of a heat, or of some of its lanes, and return that."""
        spans, lanes = self._spans[heat], []
        for span in spans if places is None else (spans[place] for place in places):
            lanes += in_lanes(self.runs[position] for position in span if position in self.pending)
            self.pending.difference_update(span)
        return [self.heats[heat]._replace(lanes=lanes)] if lanes else []

    def release_from(self, first: int) -> list[Heat]:
        """Give up what is pending of this heat and all later ones, and return that."""
        numbers = sorted({self.heat_of[position] for position in self.pending})
        return [heat for number in numbers if number >= first for heat in self.release(number)]

    def name_of_data(self, digest: str) -> str:
        data = next(run.problem.data for run in self.runs if digest in run.problem.digests)
        part = {data.digest: "", data.test: "the test rows of "}.get(digest, "further arrays for ")
        return part + data.label

    def call(self, books: Books) -> Call:
        optima, problems = books.optima, dict.fromkeys(run.problem for run in self.runs)
        if self.kind == "compile":
            return Compile(self.runs, self.kernels)
        if self.kind == "optimum":
            problem, seconds = self.runs[0].problem, books.options.f_star_seconds
            return FindOptimum(problem, seconds, optima.earlier(problem))
        firsts = (lane[0] for heat in self.heats for lane in heat.lanes)
        return Compute(
            self.heats,
            {problem.id: optima.goal(problem) for problem in problems},
            {run.id: start for run in firsts if (start := books.ledger.start_of(run))},
            books.options.save_x,
            self.batch_seconds,
        )
