"""Judges a run by the decreases of F."""

import math

import numpy as np

from ..newton.systems import can_factorise
from ..numerics.compensated import EPSILON
from ..problem.objective import Objective
from .heuristics import Heuristics
from .position import Expansion, Position


class GainMonitor:
    """Tells when Newton steps have gone as far as they can, and when to polish."""

    def __init__(self, problem: Objective, position: Position, heuristics: Heuristics) -> None:
        self._problem, self._position, self._heuristics = problem, position, heuristics
        self._objective = self._computed_objective = 0.0
        self._least_gain, self._idle, self._work_at_polish = math.inf, 0, 0

    def is_idle(self, gain: float, at: Expansion) -> bool:
        """Whether the decreases of F have sunk into the rounding errors of F and Ax."""
        x, Ax = self._position.x, self._position.predictions()
        self._objective -= gain
        if not self._objective > 1e-4 * self._computed_objective:  # or it would be mostly rounding
            self._objective = self._computed_objective = self._problem.objective_at(x, Ax)
        if gain > 1e-6 * self._objective:
            return False
        squares = at.C * float(np.abs(at.weights).reshape(len(Ax), -1).sum(axis=1) @ Ax**2)
        is_visible = gain > EPSILON * (self._objective + 4.0 * EPSILON * squares)
        self._idle = 0 if is_visible or gain < 0.9 * self._least_gain else self._idle + 1
        self._least_gain = min(self._least_gain, gain)
        return self._idle >= self._heuristics.patience or (
            not is_visible and self._can_polish_exactly()
        )

    def is_polish_due(self, iterations: int, work: int) -> bool:
        """A slow descent shares its time with the method that ill-conditioning does not slow."""
        if iterations < self._heuristics.polish_after or not self._can_polish_exactly():
            return False
        price = 0.2 * self._problem.n_rows * float(np.count_nonzero(self._position.x)) ** 2
        return work - self._work_at_polish + 1e6 > price

    def note_polish(self, work: int) -> None:
        self._work_at_polish = work

    def _can_polish_exactly(self) -> bool:
        problem = self._problem
        return problem.convex and can_factorise(problem, int(np.count_nonzero(self._position.x)))
