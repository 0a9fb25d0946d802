"""A dual point u, and its value D(u) = -f*(u) - psi*(-A^T u), which is at most F*."""

import math

import numpy as np

from ..newton.linearisation import Linearisation
from ..numerics.arrays import Floats, Integers, Mask
from ..numerics.compensated import DATA_ROUNDING, EPSILON
from ..numerics.jit import kernel
from ..terms import evaluation
from ..terms.loss import Loss
from .conjugates import gap_by_slopes, penalty_conjugate

_NEGLIGIBLE = 1e-13  # of |u|: an entry so small may be what rounding has left of a zero


class DualPoint(Linearisation):
    """The linearised derivatives, taken as the dual point u."""

    zero_within = DATA_ROUNDING  # of its terms' sizes: an entry of A^T u that the checker waives

    def value(self, gradient: Floats, tolerances: Floats | float) -> float:
        """An estimate of D(u / s) for the least s that makes it finite, or else minus infinity.

        No s makes an entry of A^T u zero, as an unpenalised variable demands. So an entry within
        its tolerance counts as zero, and its product with x is taken off the value.
        """
        problem, kept = self.problem, np.where(np.abs(gradient) <= tolerances, 0.0, gradient)
        scale, conjugate = penalty_conjugate(problem, kept)
        if not conjugate < math.inf:
            return -math.inf
        losses = problem.C * evaluation.total_loss(
            problem.loss, self.Ax, problem.b, problem.row_weights
        )
        # Each loss's conjugate is u z - loss(z) plus a gap, and the products u z add up to x.A^T u.
        linear = (
            self._high @ self._Ax_low - kept @ self.x - np.abs(gradient - kept) @ np.abs(self.x)
        )
        value = float(losses - self._row_gaps(scale).sum() + linear / scale - conjugate)
        return -math.inf if math.isnan(value) else value

    def reset_infeasible_rows(self) -> bool:
        """Where u is no slope that the loss can have, fix it at the derivative. True if any was."""
        infeasible = self._row_gaps(1.0) == math.inf
        self._high = np.where(infeasible, self.derivatives, self._high)
        self._low[infeasible] = self.curvatures[infeasible] = 0.0
        return bool(infeasible.any())

    def zero_separated_rows(self) -> bool:
        """Zero u in rows whose margin tends to infinity: a Newton step cancels their tiny slope."""
        slopes = np.abs(self.derivatives)
        return self._set_to_zero(
            (slopes <= _NEGLIGIBLE * self.size()) & (np.abs(self._high) < 1e-3 * slopes)
        )

    def zero_negligible_rows(self, variables: Integers) -> bool:
        """Zero u where it is negligible, in the rows of these columns.

        A column with only such rows has an entry of A^T u as large as its terms, which no tolerance
        would accept as 0.
        """
        unlike = np.sqrt(np.arange(2.0, len(variables) + 2))  # so that no entries cancel
        is_negligible = np.abs(self._high) <= _NEGLIGIBLE * self.size()
        return self._set_to_zero(is_negligible & (self.image(variables, unlike) != 0.0))

    def _set_to_zero(self, rows: Mask) -> bool:
        """Fix u at exactly 0 in these rows. Returns whether that changed it."""
        changes = bool(self._high[rows].any())
        self._high = np.where(rows, 0.0, self._high)
        self._low[rows] = self.curvatures[rows] = 0.0
        return changes

    def _row_gaps(self, scale: float) -> Floats:
        problem, gaps = self.problem, np.empty(self.problem.n_rows)
        weights = problem.C * (np.ones(1) if problem.row_weights is None else problem.row_weights)
        shifts = ((self._high - self.derivatives) + self._low) / np.where(weights > 0, weights, 1.0)
        _fenchel_young_gaps(problem.loss, self.Ax, problem.b, self._high, shifts, scale, gaps)
        return weights * np.where(weights > 0, gaps, 0.0)


@kernel
def _fenchel_young_gaps(
    loss: Loss, Ax: Floats, b: Floats, u: Floats, shifts: Floats, scale: float, gaps: Floats
) -> None:
    """Bound loss(z) + loss*(v) - vz from above in each row, for v = (loss'(z) + shift) / scale."""
    for r in range(len(b)):
        z, slope = Ax[r], loss.derivative(Ax[r], b[r])
        excess = (shifts[r] - (scale - 1.0) * slope) / scale
        gap = 0.0
        if excess != 0.0:
            v, value = slope + excess, loss.value(z, b[r])
            conjugate = loss.conjugate(v, b[r]) if loss.has_conjugate else math.nan
            gap = value + conjugate - v * z
            if not 1e3 * EPSILON * (value + abs(conjugate) + abs(v * z)) < gap < math.inf:
                gap = gap_by_slopes(loss, z, b[r], excess)
            if u[r] == 0.0:  # no loss is negative, so loss*(0) <= 0
                gap = min(gap, value)
        gaps[r] = gap
