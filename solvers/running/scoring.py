"""Scores a solver's iterates, off its clock."""

import math
from typing import NamedTuple

import numpy as np

from ..numerics.arrays import Floats
from ..problem.convexity import stationarity_steps
from ..problem.duality import Gaps
from ..problem.problem import Problem
from ..terms.evaluation import squared_prox_residual, total_loss, total_penalty


class Score(NamedTuple):
    objective: float
    stationarity: float  # the least |G_k|^2 / |G_0|^2 so far
    nonzeros: int
    progress: float  # the measure that `tol` applies to


class _Evaluation(NamedTuple):
    """The smooth term at x, for C = 1."""

    x: Floats
    Ax: Floats
    loss: float
    gradient: Floats


class ScoringMemory:
    """What the runs of a path need not compute again. Each starts where the one before ended."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self.step_at = stationarity_steps(problem)
        self.at_zero: _Evaluation | None = None
        self.latest: _Evaluation | None = None
        self.objective = math.inf  # at the latest, with its own C
        self.gaps: Gaps | None = None

    def serves(self, problem: Problem) -> bool:
        """Whether it is the same problem but for C."""
        names = "matrix", "b", "row_weights", "loss", "penalty", "partition"
        return all(getattr(problem, name) is getattr(self._problem, name) for name in names)


class Scorer:
    """Progress is (F - F*)/F*; without F* the duality gap; if not convex, stationarity."""

    def __init__(
        self,
        problem: Problem,
        f_star: float | None,
        tol: float,
        memory: ScoringMemory | None = None,
    ) -> None:
        self._problem, self._tol = problem, tol
        self._memory = memory = (
            memory if memory and memory.serves(problem) else ScoringMemory(problem)
        )
        self._f_star = f_star if problem.convex else None
        self._by_gap = f_star is None and problem.convex
        self._gaps: Gaps | None = None
        if self._by_gap and tol > 0:
            track = memory.gaps.following if memory.gaps else problem.duality.gaps
            self._gaps = memory.gaps = track(problem, tol)
        # F and |G|^2 at x = 0, so that a warm start is held to the same standard as a cold one.
        self._at_zero: tuple[float, float] | None = None
        self._least_residual = math.inf

    def score(self, x: Floats) -> Score:
        """Score from x alone. A gap may be rough the first time that an x is scored."""
        problem, memory, before = self._problem, self._memory, self._memory.latest
        if self._at_zero is None:
            zero = memory.at_zero = memory.at_zero or self._evaluate(np.zeros(len(x)))
            self._at_zero = problem.C * zero.loss, self._residual(zero)
            if not x.any():
                memory.latest = zero
        if memory.latest is None or not np.array_equal(x, memory.latest.x):
            memory.latest = self._evaluate(x.copy())
        at = memory.latest
        nonzeros = int(np.count_nonzero(x[: len(x) - problem.intercept * problem.n_outputs]))
        objective = problem.C * at.loss + total_penalty(problem.penalty, x, problem.partition)
        if not math.isfinite(objective):
            return Score(objective, math.nan, nonzeros, math.nan)
        change, memory.objective = abs(objective - memory.objective), objective
        self._least_residual = min(self._least_residual, self._residual(at))
        stationarity = self._least_residual / self._at_zero[1] if self._at_zero[1] else 0.0
        if not problem.loss_part.smooth:  # at a kink, one subgradient says nothing of the optimum
            stationarity = math.nan
        if self._f_star is not None:
            progress = self._suboptimality(objective)
        elif self._gaps is not None:
            is_moving = change > self._tol * objective if before else at is memory.at_zero
            progress = self._gaps.relative_gap(
                x, at.Ax, problem.C * at.gradient, objective, is_moving
            )
        else:
            progress = math.nan if self._by_gap else stationarity
        return Score(objective, stationarity, nonzeros, progress)

    def _evaluate(self, x: Floats) -> _Evaluation:
        problem, Ax = self._problem, self._problem.predictions(x)
        loss = total_loss(problem.loss, Ax, problem.b, problem.row_weights)
        return _Evaluation(x, Ax, loss, problem.gradient_at(Ax, 1.0))

    def _residual(self, at: _Evaluation) -> float:
        problem, step = self._problem, self._memory.step_at(self._problem.C)
        return squared_prox_residual(
            problem.penalty, at.x, problem.C * at.gradient, step, problem.partition
        )

    def may_stop(self, x: Floats, Ax: Floats | None) -> bool:
        """A cheap test between recorded epochs: whether x may end the run, so needs a score."""
        problem = self._problem
        if self._f_star is None and not self._by_gap:
            return True
        objective = problem.objective_at(x, problem.predictions(x) if Ax is None else Ax)
        if not math.isfinite(objective):
            return True
        return self._f_star is not None and self.is_converged(self._suboptimality(objective))

    def is_converged(self, progress: float) -> bool:
        return self._tol > 0 and progress <= self._tol

    def _suboptimality(self, objective: float) -> float:
        assert self._f_star is not None and self._at_zero is not None
        scale = self._f_star or self._at_zero[0] or 1.0  # F* = 0 leaves F(0) as the only scale
        return (objective - self._f_star) / scale
