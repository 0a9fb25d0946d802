"""The dual points of joint losses."""

import math

import numpy as np

from ..matrix.row_hessians import SoftmaxHessians
from ..numerics.arrays import Floats, Integers, Mask
from ..numerics.compensated import EPSILON
from ..problem.objective import Objective
from . import softmax
from .checker import GRADIENT_ROUNDING
from .conjugates import penalty_conjugate
from .point import DualPoint


class JointDualPoint(DualPoint):
    """For a user's joint loss, whose conjugate is known only at the loss's own gradients.

    So u = c gradient(t), for predictions t near Ax, and the point moves by moving t.
    """

    zero_within = GRADIENT_ROUNDING

    def __init__(
        self, problem: Objective, x: Floats, precise: bool, Ax: Floats | None = None
    ) -> None:
        super().__init__(problem, x, precise, Ax)
        self._t, self._high, self._low = self.Ax, self.derivatives, np.zeros(problem.n_rows)

    def move(self, image: Floats) -> None:
        self._t = self._t + image
        self._high = self.problem.slopes_at(self._t)

    def exact(self) -> Floats:
        """The predictions t, from which the checker computes u."""
        return np.array([self._t, np.zeros(len(self._t))])

    def value(self, gradient: Floats, tolerances: Floats | float) -> float:
        kept = np.where(np.abs(gradient) <= tolerances, 0.0, gradient)
        scale, conjugate = penalty_conjugate(self.problem, kept)
        if not conjugate < math.inf:
            return -math.inf
        linear = self._high @ ((self._t - self.Ax) - self._Ax_low) + kept @ self.x
        linear += np.abs(gradient - kept) @ np.abs(self.x)
        value = float((self.problem.smooth_at(self._t) - linear) / scale - conjugate)
        return -math.inf if math.isnan(value) else value

    def reset_infeasible_rows(self) -> bool:
        return False

    def zero_separated_rows(self) -> bool:
        return False

    def zero_negligible_rows(self, variables: Integers) -> bool:
        return False


class SoftmaxDualPoint(DualPoint):
    """Each sample's entries of u are kept summing to 0, so u is c (p - b) for probabilities p."""

    _hessians: SoftmaxHessians

    def __init__(
        self, problem: Objective, x: Floats, precise: bool, Ax: Floats | None = None
    ) -> None:
        super().__init__(problem, x, precise, Ax)
        self._balance()

    def _balance(self) -> None:
        self._high, self._low = softmax.balanced(self.problem, self._high, self._low)

    def move(self, image: Floats) -> None:
        super().move(image)
        self._balance()

    def value(self, gradient: Floats, tolerances: Floats | float) -> float:
        kept = np.where(np.abs(gradient) <= tolerances, 0.0, gradient)
        scale, conjugate = penalty_conjugate(self.problem, kept)
        if not conjugate < math.inf:
            return -math.inf
        waived = 2.0 * float(np.abs(gradient - kept) @ np.abs(self.x))
        return float(self._entropies(scale).sum()) - waived - conjugate

    def _entropies(self, scale: float) -> Floats:
        """For u / scale, shrunk slightly so that rounding cannot make a probability negative."""
        return softmax.entropies(self.problem, self._high / (scale * (1.0 + 8 * EPSILON)))

    def reset_infeasible_rows(self) -> bool:
        infeasible = self._entropies(1.0) == -math.inf
        rows = infeasible.repeat(self.problem.n_outputs)
        self._high = np.where(rows, self.derivatives, self._high)
        self._low[rows] = self.curvatures[rows] = self._hessians.q[infeasible] = 0.0
        self._balance()
        return bool(infeasible.any())

    def _set_to_zero(self, rows: Mask) -> bool:
        rows = rows & (self.problem.b == 0.0)
        changes, self._hessians.q.ravel()[rows] = super()._set_to_zero(rows), 0.0
        self._balance()
        return changes


def dual_point(problem: Objective, x: Floats, precise: bool, Ax: Floats | None = None) -> DualPoint:
    if problem.loss.is_softmax:
        return SoftmaxDualPoint(problem, x, precise, Ax)
    return (JointDualPoint if problem.loss.joint else DualPoint)(problem, x, precise, Ax)
