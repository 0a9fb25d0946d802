"""Scores a solver's iterates, off its clock."""

import math
from typing import NamedTuple

import numpy as np

from ..numerics.arrays import Floats
from ..problem.problem import Problem
from ..terms.evaluation import squared_prox_residual


class Score(NamedTuple):
    objective: float
    stationarity: float  # the least |G_k|^2 / |G_0|^2 so far
    nonzeros: int
    progress: float  # the measure that `tol` applies to


class Scorer:
    """Progress is (F - F*)/F*; without F* the duality gap; for a nonconvex loss, stationarity."""

    def __init__(self, problem: Problem, f_star: float | None, tol: float) -> None:
        self._problem, self._tol = problem, tol
        self._f_star = f_star if problem.convex else None
        self._by_gap = f_star is None and problem.convex
        self._gaps = problem.duality.gaps(problem) if self._by_gap and tol > 0 else None
        # F and |G|^2 at x = 0, so that a warm start is held to the same standard as a cold one.
        self._at_zero: tuple[float, float] | None = None
        self._least_residual = math.inf

    def score(self, x: Floats) -> Score:
        """Score from x alone."""
        problem = self._problem
        if self._at_zero is None and x.any():
            self.score(np.zeros_like(x))
            self._least_residual = math.inf
        Ax = problem.predictions(x)
        objective = problem.objective_at(x, Ax)
        nonzeros = int(np.count_nonzero(x[:-1] if problem.intercept else x))
        if not math.isfinite(objective):
            return Score(objective, math.nan, nonzeros, math.nan)
        gradient = problem.gradient_at(Ax)
        gap = math.nan
        if self._gaps is not None:
            gap = self._gaps.relative_gap(x, Ax, gradient, objective)
        residual = squared_prox_residual(problem.penalty, x, gradient, problem.partition)
        self._at_zero = self._at_zero or (objective, residual)
        self._least_residual = min(self._least_residual, residual)
        stationarity = self._least_residual / self._at_zero[1] if self._at_zero[1] else 0.0
        if self._f_star is not None:
            progress = self._suboptimality(objective)
        else:
            progress = gap if self._by_gap else stationarity
        return Score(objective, stationarity, nonzeros, progress)

    def may_stop(self, x: Floats, Ax: Floats | None) -> bool:
        """A cheap look between recorded epochs: whether x is worth a full score."""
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
