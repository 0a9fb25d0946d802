"""Scores a solver's iterates, off its clock."""

import math
from typing import NamedTuple

import numpy as np

from ..numerics.arrays import Floats
from ..problem import duality
from ..problem.problem import Problem
from ..terms.evaluation import squared_prox_residual


class Score(NamedTuple):
    objective: float
    stationarity: float  # the least |G_k|^2 / |G_0|^2 so far
    nonzeros: int
    progress: float  # the measure that `tol` applies to


class Scorer:
    """Progress is (F - F*)/F*, the duality gap if F* is unknown, or stationarity if nonconvex."""

    def __init__(self, problem: Problem, f_star: float | None, tol: float) -> None:
        self._problem, self._f_star, self._tol = problem, f_star, tol
        self._first: tuple[float, float] | None = None  # F and |G|^2 at the start
        self._least_residual = math.inf

    def score(self, x: Floats) -> Score:
        """Score from x alone. The first call must be for the starting point."""
        problem = self._problem
        Ax = problem.predictions(x)
        objective, nonzeros = problem.objective_at(x, Ax), int(np.count_nonzero(x))
        if not math.isfinite(objective):
            return Score(objective, math.nan, nonzeros, math.nan)
        gradient = problem.gradient_at(Ax)
        gap = math.nan
        if problem.convex and self._f_star is None and self._tol > 0:
            gap = duality.relative_gap(problem, x, Ax, gradient, objective)
        residual = squared_prox_residual(problem.penalty, x, gradient, problem.block_size)
        self._first = self._first or (objective, residual)
        self._least_residual = min(self._least_residual, residual)
        stationarity = self._least_residual / self._first[1] if self._first[1] else 0.0
        if not problem.convex:
            progress = stationarity
        else:
            progress = gap if self._f_star is None else self._suboptimality(objective)
        return Score(objective, stationarity, nonzeros, progress)

    def may_stop(self, x: Floats, Ax: Floats | None) -> bool:
        """A cheap look between recorded epochs: whether x is worth a full score."""
        problem = self._problem
        if not problem.convex:
            return True
        objective = problem.objective_at(x, problem.predictions(x) if Ax is None else Ax)
        if not math.isfinite(objective):
            return True
        return self._f_star is not None and self.is_converged(self._suboptimality(objective))

    def is_converged(self, progress: float) -> bool:
        return self._tol > 0 and progress <= self._tol

    def _suboptimality(self, objective: float) -> float:
        assert self._f_star is not None and self._first is not None
        scale = self._f_star or self._first[0] or 1.0  # F* = 0 leaves F(0) as the only scale
        return (objective - self._f_star) / scale
