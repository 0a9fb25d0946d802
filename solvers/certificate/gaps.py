"""The duality gap of a convex problem: a bound on F(x) - F* that needs no F*."""

import math

import numpy as np

from ..numerics.arrays import Floats
from ..problem.objective import Objective
from .bounds import Bounds

_CLEAR_OF_ROUNDING = 100.0  # a gap this many times its rounding error needs no correction


class GapTracker:
    """The gaps of one run's iterates. A bound that was dear to find serves the later ones too."""

    def __init__(self, problem: Objective) -> None:
        self._problem, self._bounds = problem, Bounds(problem)
        self._corrected = 0.0  # the best bound after a correction
        self._residual = math.inf  # at the latest correction
        self._previous = math.inf  # the objective

    def relative_gap(self, x: Floats, Ax: Floats, gradient: Floats, objective: float) -> float:
        if objective == 0.0 or not math.isfinite(objective):
            return 0.0 if objective == 0.0 else math.inf
        bounds, problem = self._bounds, self._problem
        bound, rounding = bounds.quick(x, Ax, gradient)
        clear = _CLEAR_OF_ROUNDING * rounding < objective - bound < math.inf
        is_cone = bounds.regulariser.norms == (0.0, 0.0, 0.0)
        if (is_cone or not clear) and not bounds.vanished:
            objective = bounds.precise(x)
            if objective - bounds.lower > 1e-13 * objective and self._is_due(
                x, gradient, objective
            ):
                bounds.corrected(x, gradient)
            self._corrected = bounds.lower
        if bounds.vanished:
            zeros = np.zeros(problem.n_features), np.zeros(problem.n_rows)
            return objective / (problem.objective_at(*zeros) or 1.0)
        return abs(objective - max(bound, self._corrected)) / objective

    def _is_due(self, x: Floats, gradient: Floats, objective: float) -> bool:
        """A correction waits until x is clearly better than at the last one, or comes to rest."""
        residual = float(np.linalg.norm(self._bounds.regulariser.prox(x - gradient, 1.0) - x))
        is_small = self._problem.n_rows * float(np.count_nonzero(x)) ** 2 < 1e7
        resting, self._previous = objective == self._previous, objective
        if is_small or residual < 0.25 * self._residual or (resting and residual != self._residual):
            self._residual = residual
            return True
        return False
