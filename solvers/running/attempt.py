"""Follows a solver's iterates to the end of one run: the trace and the stopping rules."""

import math
import threading
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias, TypeVar

import numpy as np

from ..numerics.arrays import Floats
from ..numerics.sources import PACKAGE
from ..problem.problem import Problem
from .clock import Clock
from .measures import Measure
from .result import Result, TracePoint, as_trace, recorded_epochs
from .scoring import Score, Scorer, ScoringMemory
from .solver import Iterate, Solver, Yielded

T = TypeVar("T")
# Work that can be set aside after any epoch. It yields the solver's seconds since it last did.
Pausable: TypeAlias = Generator[float, None, T]


class RunWatcher:
    """Callbacks on a run's progress, made off its clock. This base class does nothing."""

    owns_process = False  # whether the process runs nothing but solvers

    def warming_up(self) -> None:
        """The solver is about to compile and import what it needs."""

    def resuming(self, charged: float) -> None:
        """The clock is about to run on from these seconds."""

    def paused(self, epoch: int, peak_memory: float) -> None:
        """The solver has yielded this epoch, or returned."""

    def scored(self, x: Floats, point: Sequence[float], progress: float, recorded: bool) -> None:
        """`point` is a TracePoint and the measures' values; `recorded` if the trace holds it."""


class Rules(NamedTuple):
    """When a run stops, and what is recorded of it."""

    tol: float
    max_epochs: int
    max_seconds: float
    f_star: float | None
    measures: Mapping[str, Measure]


@dataclass
class Attempt:
    solver: Solver
    problem: Problem
    rules: Rules
    watcher: RunWatcher
    on_epoch: Callable[[], None] | None = None
    continues_path: bool = False
    memory: ScoringMemory | None = None
    _rows: list[tuple[float, ...]] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.solver_name, owns_process = type(self.solver).__name__, self.watcher.owns_process
        # In a caller's process other threads may be busy with anything. So their CPU time is
        # charged only to a user's solver in the main thread. Our own solvers start no threads.
        may_have_helpers = (
            not type(self.solver).__module__.startswith(PACKAGE)
            and threading.current_thread() is threading.main_thread()
        )
        self._clock = Clock(
            counts_helpers=owns_process or may_have_helpers, owns_process=owns_process
        )

    def follow(self, steps: Iterator[Yielded], may_restart: bool) -> Pausable[Result | None]:
        """Follow the solver to its end, or return None if compilation spoilt the timing."""
        scorer = self._scorer = Scorer(self.problem, self.rules.f_star, self.rules.tol, self.memory)
        recorded = iter(recorded_epochs(self.rules.max_epochs).tolist())
        next_recorded, epoch = next(recorded), 0
        state = self._advance(steps, 0.0, epoch)
        if state is None:
            raise ValueError(f"{self.solver_name}.iterate must yield x = 0 before it returns")
        self._start = self._kind_of_start(state.x)
        while not (may_restart and self._clock.saw_compilation):
            # A rival may take its turn here. Scoring comes after that, and so warms the caches as
            # in an unbroken run. A solver with threads or child processes is never paused, since
            # those could work on, off its clock.
            if not self._clock.has_helpers:
                yield self._clock.step.own
            limit, is_recorded = self._limit(state, epoch), epoch == next_recorded
            if is_recorded or limit or scorer.may_stop(state.x, state.Ax):
                score = scorer.score(state.x)
                if limit and self.rules.f_star is None and not self._verdict(score):
                    score = scorer.score(state.x)  # its last chance, so the gap must be sharp
                status = self._verdict(score) or limit
                if is_recorded or status:
                    point = self._note(state, epoch, score, is_recorded)
                if status:
                    return self._result(state, point, status)
                if is_recorded:
                    next_recorded = next(recorded, -1)
            charged = (self._clock.setup if state.restarted else self._clock.total).wall
            following = self._advance(steps, charged, epoch + 1)
            if following is None:
                score = scorer.score(state.x)
                point = self._note(state, epoch, score, is_recorded=False)
                return self._result(state, point, self._verdict(score) or "stalled")
            state, epoch = following, epoch + 1
            if self.on_epoch is not None:
                self.on_epoch()
        return None

    def _advance(self, steps: Iterator[Yielded], charged: float, epoch: int) -> Iterate | None:
        self.watcher.resuming(charged)
        state = self._clock.advance(steps)
        self.watcher.paused(epoch, self._clock.memory.peak)
        if state is None:
            return None
        try:
            x = self.problem.as_point(state.x)
            if state.Ax is not None and np.shape(state.Ax) != (self.problem.n_rows,):
                raise ValueError(
                    f"Ax must have shape ({self.problem.n_rows},); got {np.shape(state.Ax)}"
                )
        except (TypeError, ValueError) as error:
            fault = ValueError(f"{self.solver_name}.iterate yielded a wrong iterate: {error}")
        else:
            return state if x is state.x else state._replace(x=x)
        if isinstance(steps, Generator):
            steps.throw(fault)  # so that the traceback ends at the solver's own yield
        raise fault

    def _kind_of_start(self, x: Floats) -> str:
        given = self.problem.start()
        is_given = self.continues_path or given.any()
        if is_given and (np.abs(x - given) <= 1e-12 * np.abs(given)).all():
            return "warm"
        return "own" if x.any() else "zero"

    def _note(self, state: Iterate, epoch: int, score: Score, is_recorded: bool) -> Sequence[float]:
        finite = math.isfinite(score.objective)
        point = (
            *(epoch, score.objective, self._clock.total.wall),
            *(score.stationarity, score.nonzeros, state.work, self._clock.total.cpu),
            *(self._measure(name, state.x) if finite else math.nan for name in self.rules.measures),
        )
        if is_recorded:
            self._rows.append(point)
        self.watcher.scored(state.x, point, score.progress, is_recorded)
        return point

    def _measure(self, name: str, x: Floats) -> float:
        value = self.rules.measures[name](self.problem, x.copy())  # x is the solver's own state
        try:
            return float(value)
        except (TypeError, ValueError):
            raise ValueError(
                f"the measure {name} must return a number; got {value!r:.80}"
            ) from None

    def _verdict(self, score: Score) -> str | None:
        if not math.isfinite(score.objective):
            return "diverged"
        return "converged" if self._scorer.is_converged(score.progress) else None

    def _limit(self, state: Iterate, epoch: int) -> str | None:
        if state.stalled and self.rules.tol > 0:
            return "stalled"
        if epoch >= self.rules.max_epochs:
            return "max_epochs"
        return "max_seconds" if self._clock.total.wall >= self.rules.max_seconds else None

    def _result(self, state: Iterate, point: Sequence[float], status: str) -> Result:
        result = result_at(point, self._rows, list(self.rules.measures), status)
        result.message = {
            "diverged": f"the objective is {result.final_objective} at epoch {result.epochs}",
            "stalled": f"the solver can make no more progress after epoch {result.epochs}",
        }.get(status, "")
        coefficients, result.intercept = self.problem.split(state.x)
        result.x, result.C, result.start = np.array(coefficients), self.problem.C, self._start
        result.idle_seconds, result.peak_memory = self._clock.total.idle, self._clock.memory.peak
        result.mean_step, result.backtracks = float(state.mean_step), float(state.backtracks)
        result.inner_iterations = float(state.inner_iterations)
        return result


def result_at(
    point: Sequence[float],
    rows: Sequence[Sequence[float]] | Floats,
    measures: Sequence[str],
    status: str,
) -> Result:
    """All that a run's trace and its last point tell of its result."""
    last, values = TracePoint(*point[: len(TracePoint._fields)]), point[len(TracePoint._fields) :]
    trace = as_trace(rows, measures)
    return Result(
        x=np.empty(0),
        status=status,
        epochs=int(last.epoch),
        seconds=last.time,
        cpu_seconds=last.cpu_time,
        setup_seconds=float(trace["time"][0]),
        final_objective=last.objective,
        final_stationarity=last.stationarity,
        final_nonzeros=last.nonzeros,
        final_work=float(last.work),
        trace=trace,
        final_measures=dict(zip(measures, values, strict=True)),
        timings=(last.time,),
    )
