"""Runs a solver on a problem: the clock, the trace and the stopping rules."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import chain, count, takewhile
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..keys import COUNT, INDEX, NOT_NEGATIVE, POSITIVE, key
from ..numerics.arrays import Floats, read_only
from ..numerics.checks import check_integer, check_number
from ..problem.problem import Problem
from .clock import Clock
from .scoring import Score, Scorer
from .solver import Iterate, Solver

_TRACED = ("epoch", "objective", "time", "stationarity", "nonzeros", "work")
_MAX_RESTARTS = 2  # past that, a solver that compiles in every run has that time subtracted
_warmed: set[tuple[Any, ...]] = set()


@dataclass
class RunKeys:
    """The keys of a run that belong to no one solver."""

    tol: float = key(
        1e-6, "stop at this relative progress; 0 runs to a limit", NOT_NEGATIVE, role="stopping"
    )
    max_epochs: int = key(1000, "stop after this many epochs", INDEX, role="stopping")
    max_seconds: float | None = key(
        None, "stop after this much solver time", POSITIVE, role="stopping"
    )
    repeats: int = key(1, "time each run this often, and keep the median", COUNT, role="measuring")
    measures: list[str] = key(
        [],
        "further traces: test_loss, test_error, duality_gap, distance, support_error, "
        "or your_file.your_function",
        role="measuring",
    )


def _as_trace(rows: list[tuple[float, ...]]) -> dict[str, NDArray[Any]]:
    columns = np.array(rows, dtype=np.float64).reshape(-1, len(_TRACED)).T.copy()
    return dict(zip(_TRACED, columns, strict=True)) | {"epoch": columns[0].astype(np.int64)}


@dataclass
class Result:
    """The outcome of a run. `trace` holds an array for each measure, over the recorded epochs."""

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
    trace: dict[str, NDArray[Any]] = field(default_factory=lambda: _as_trace([]), repr=False)


@functools.lru_cache(maxsize=32)
def recorded_epochs(max_epochs: int) -> NDArray[np.int64]:
    """The epochs that a trace holds: 0 to 100, then forty to a decade."""
    thinned = (round(100 * 10 ** (k / 40)) for k in count(1))
    epochs = list(takewhile(lambda epoch: epoch <= max_epochs, chain(range(101), thinned)))
    return read_only(np.array(epochs, dtype=np.int64))


def warm_up(solver: Solver, problem: Problem) -> None:
    """Compile or load all that a run needs, once per process and kind of run."""
    variant = tuple(value for value in solver.settings().values() if isinstance(value, str | bool))
    layout = problem.A.indices.itemsize if hasattr(problem.A, "indices") else 0
    kind = (
        type(solver),
        variant,
        problem.loss_name,
        problem.penalty_name,
        problem.block_size,
        layout,
    )
    if kind in _warmed or solver.skip_reason(problem) is not None:
        return
    solver.warm_up(problem)
    tiny = problem.miniature()
    Scorer(tiny, f_star=None, tol=0.0).score(np.zeros(tiny.n_features))
    _warmed.add(kind)


def run(
    solver: Solver,
    problem: Problem,
    *,
    tol: float = 1e-6,
    max_epochs: int = 1000,
    max_seconds: float | None = None,
    f_star: float | None = None,
    on_epoch: Callable[[], None] | None = None,
) -> Result:
    """Run from x = 0 until progress reaches `tol`, or to a limit; tol=0 always runs to a limit.

    Progress is (F - f_star) / f_star for a convex loss, or the relative duality gap if no `f_star`
    is given. For a nonconvex loss it is the least |G_k|^2 / |G_0|^2 so far. `on_epoch` is called
    after each epoch, off the clock.
    """
    check_number("tol", tol, 0, closed=True)
    check_integer("max_epochs", max_epochs, 0)
    if max_seconds is None or max_seconds == math.inf:
        max_seconds = math.inf
    else:
        check_number("max_seconds", max_seconds, 0, closed=True)
    if f_star is not None and math.isnan(f_star):
        f_star = None
    if f_star is not None:
        check_number("f_star", f_star, 0, closed=True)
    if (reason := solver.skip_reason(problem)) is not None:
        return Result(np.zeros(problem.n_features), "skipped", reason)
    warm_up(solver, problem)
    restarts = 0
    while True:
        attempt = _Attempt(problem, Scorer(problem, f_star, tol), tol, max_epochs, max_seconds)
        if result := attempt.follow(solver, on_epoch, may_restart=restarts < _MAX_RESTARTS):
            return result
        restarts += 1


@dataclass
class _Attempt:
    problem: Problem
    scorer: Scorer
    tol: float
    max_epochs: int
    max_seconds: float
    clock: Clock = field(default_factory=Clock)
    rows: list[tuple[float, ...]] = field(default_factory=list)

    def follow(
        self, solver: Solver, on_epoch: Callable[[], None] | None, may_restart: bool
    ) -> Result | None:
        """Follow the solver to its end, or return None if compilation spoilt the timing."""
        clock, scorer = self.clock, self.scorer
        steps = iter(solver.iterate(self.problem))
        recorded = iter(recorded_epochs(self.max_epochs).tolist())
        next_recorded, epoch = next(recorded), 0
        state = clock.advance(steps)
        if state is None:
            raise ValueError(f"{type(solver).__name__}.iterate must yield x = 0 before it returns")
        while not (may_restart and clock.saw_compilation):
            x = self.problem.as_point(state.x)
            limit = self._limit(state, epoch)
            if epoch == next_recorded or limit or scorer.may_stop(x, state.Ax):
                score = scorer.score(x)
                if epoch == next_recorded:
                    measures = score.objective, clock.seconds, score.stationarity, score.nonzeros
                    self.rows.append((epoch, *measures, state.work))
                    next_recorded = next(recorded, -1)
                if status := self._verdict(score) or limit:
                    return self._result(state, epoch, score, status)
            following = clock.advance(steps)
            if following is None:
                score = scorer.score(self.problem.as_point(state.x))
                return self._result(state, epoch, score, self._verdict(score) or "stalled")
            state, epoch = following, epoch + 1
            if on_epoch is not None:
                on_epoch()
        return None

    def _verdict(self, score: Score) -> str | None:
        if not math.isfinite(score.objective):
            return "diverged"
        return "converged" if self.scorer.is_converged(score.progress) else None

    def _limit(self, state: Iterate, epoch: int) -> str | None:
        if state.stalled and self.tol > 0:
            return "stalled"
        if epoch >= self.max_epochs:
            return "max_epochs"
        return "max_seconds" if self.clock.seconds >= self.max_seconds else None

    def _result(self, state: Iterate, epoch: int, score: Score, status: str) -> Result:
        messages = {
            "diverged": f"the objective is {score.objective} at epoch {epoch}",
            "stalled": f"the solver can make no more progress after epoch {epoch}",
        }
        return Result(
            x=np.array(state.x, dtype=np.float64),
            status=status,
            message=messages.get(status, ""),
            epochs=epoch,
            seconds=self.clock.seconds,
            cpu_seconds=self.clock.cpu_seconds,
            setup_seconds=self.clock.setup_seconds,
            final_objective=score.objective,
            final_stationarity=score.stationarity,
            final_nonzeros=score.nonzeros,
            final_work=float(state.work),
            mean_step=float(state.mean_step),
            backtracks=float(state.backtracks),
            trace=_as_trace(self.rows),
        )
