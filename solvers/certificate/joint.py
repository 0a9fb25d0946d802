"""The dual point of a joint loss, and the rows' terms in its value.

Such a loss's conjugate is out of reach, except at one of its own gradients. So the dual point is
u = c gradient(t), for predictions t near Ax, and the minimum over a row is at t itself. To divide
u by s mixes that tangent with 0, which is also below the loss.
"""

import math

import numpy as np

from ..numerics.arrays import Floats, Integers
from ..problem.objective import Objective
from .checker import GRADIENT_ROUNDING
from .conjugates import penalty_conjugate
from .point import DualPoint


class JointDualPoint(DualPoint):
    """It moves by moving t, so it never leaves the slopes that the loss can have."""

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
        """t, by which the checker knows u."""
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

    def hold_stray_rows(self) -> bool:
        return False

    def release_separated_rows(self) -> bool:
        return False

    def release_faint_rows(self, variables: Integers) -> bool:
        return False


def dual_point(problem: Objective, x: Floats, precise: bool, Ax: Floats | None = None) -> DualPoint:
    return (JointDualPoint if problem.loss.joint else DualPoint)(problem, x, precise, Ax)
