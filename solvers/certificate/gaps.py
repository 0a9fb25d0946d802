"""The duality gap of a convex problem: a bound on F(x) - F* that needs no F*."""

import math
from functools import cached_property

import numpy as np

from ..numerics.arrays import Floats
from ..problem.objective import Objective
from ..terms.evaluation import total_penalty
from ..terms.losses import Squared
from .bounds import Constants, LowerBounds
from .conjugates import penalty_conjugate

_CLEAR_OF_ROUNDING = 100.0  # a gap this many times its rounding error needs no correction
_LEAST_OF_ROWS = 0.1  # what other losses are taken to cost, over what the squared loss would
_FREE_MARGIN = 10.0
_CONE = 0.0, 0.0, 0.0  # the norms of a constraint such as x >= 0


class GapTracker:
    """The gaps of one run's iterates. A bound that was costly to find is reused for later ones."""

    def __init__(self, problem: Objective, tol: float, constants: Constants | None = None) -> None:
        self._problem, self._tol, self._constants = problem, tol, constants or Constants(problem)
        self._corrected = 0.0  # the best bound after a correction
        self._residual = math.inf  # at the latest correction
        self._previous = math.inf  # the objective

    @cached_property
    def _bounds(self) -> LowerBounds:
        return LowerBounds(self._problem, constants=self._constants)

    def following(self, problem: Objective, tol: float) -> "GapTracker":
        return GapTracker(problem, tol, self._constants)

    def relative_gap(
        self, x: Floats, Ax: Floats, gradient: Floats, objective: float, is_moving: bool = False
    ) -> float:
        if objective == 0.0 or not math.isfinite(objective):
            return 0.0 if objective == 0.0 else math.inf
        low_estimate, upper_bound = self._without_rows(x, gradient, objective)
        if upper_bound <= self._tol or (is_moving and low_estimate > self._tol):
            return upper_bound if upper_bound <= self._tol else low_estimate
        bounds, problem = self._bounds, self._problem
        bound, rounding = bounds.quick(x, Ax, gradient)
        if 0.0 < objective - bound <= self._tol * objective and not bounds.vanished:
            return 1.0 - bound / objective
        clear = _CLEAR_OF_ROUNDING * rounding < objective - bound < math.inf
        is_cone = bounds.regulariser.norms == _CONE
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

    def _without_rows(self, x: Floats, gradient: Floats, objective: float) -> tuple[float, float]:
        """A low estimate of the relative gap and an upper bound on it, with no pass over the rows.

        The dual point is the loss's derivative, divided by the s that makes it feasible. The
        penalty's share of the gap follows from A^T u. A loss is above its tangent and above 0, so
        the division costs at most 1 - 1/s of its value, and for the squared loss the square of
        that.
        """
        problem, constants = self._problem, self._constants
        if (
            not (self._tol and problem.penalty.has_conjugate)
            or constants.regulariser.norms == _CONE
        ):
            return 0.0, math.inf
        if len(constants.free):
            gradient = gradient.copy()
            gradient[constants.free] = 0.0
        scale, conjugate = penalty_conjugate(problem, gradient)
        if not conjugate < math.inf:
            return 0.0, math.inf
        psi = total_penalty(problem.penalty, x, problem.partition)
        shrinkage, losses = 1.0 - 1.0 / scale, 1.0 - psi / objective
        known = (psi + conjugate + float(gradient @ x) / scale) / objective
        low_estimate = known + _LEAST_OF_ROWS * shrinkage**2 * losses
        # The free variables' entries of A^T u have yet to be made 0, which moves the others.
        if len(constants.free):
            return low_estimate / _FREE_MARGIN, math.inf
        power = 2 if type(problem.loss_part) is Squared else 1
        if (upper_bound := known + shrinkage**power * losses) > self._tol:
            return low_estimate, math.inf
        # A function that is not negative has slopes whose squares add up to at most 2 L times it.
        heaviest = 1.0 if problem.row_weights is None else float(problem.row_weights.max())
        curvature = problem.C * heaviest * problem.loss.max_curvature
        rounding = constants.rounding(
            x, math.sqrt(2.0 * curvature * objective), curvature, objective
        )
        return low_estimate, max(upper_bound, 0.0) + rounding / objective

    def _is_due(self, x: Floats, gradient: Floats, objective: float) -> bool:
        """A correction waits until x is clearly better than at the last one, or comes to rest."""
        residual = float(np.linalg.norm(self._bounds.regulariser.prox(x - gradient, 1.0) - x))
        is_small = self._problem.n_rows * float(np.count_nonzero(x)) ** 2 < 1e7
        resting, self._previous = objective == self._previous, objective
        if is_small or residual < 0.25 * self._residual or (resting and residual != self._residual):
            self._residual = residual
            return True
        return False
