"""A dual point u, and its value D(u) = -f*(u) - psi*(-A^T u), which is at most F*."""

import copy
import math

import numpy as np

from ...numerics.arrays import Floats, Integers
from ...terms import evaluation
from ..objective import Objective
from .conjugates import fenchel_young_gaps, penalty_conjugate
from .products import (
    accurate_correlations,
    accurate_predictions,
    combine,
    correlate,
    two_sum,
)
from .regulariser import Face, Regulariser
from .systems import System

_MOST_REFINEMENTS = 12


class DualPoint:
    """u starts as the losses' derivative at x, and follows their quadratic model as x moves.

    Unlike a derivative taken anew, it is then not limited by the spacing of floats near x or Ax.
    If `precise`, Ax and u are held in twice the working precision.
    """

    def __init__(
        self, problem: Objective, x: Floats, precise: bool, Ax: Floats | None = None
    ) -> None:
        self.problem, self.x, self.precise = problem, x, precise
        if precise:
            self.Ax, self._Ax_low = accurate_predictions(problem.matrix, x, problem.n_rows)
        else:
            self.Ax = problem.predictions(x) if Ax is None else Ax
            self._Ax_low = np.zeros(problem.n_rows)
        self.derivatives, self.curvatures = np.empty(problem.n_rows), np.empty(problem.n_rows)
        rows = problem.loss, self.Ax, problem.b, problem.row_weights, problem.C
        evaluation.loss_derivatives(*rows, self.derivatives)
        evaluation.loss_curvatures(*rows, self.curvatures)
        self._high, self._low = two_sum(self.derivatives, self.curvatures * self._Ax_low)

    def objective(self) -> float:
        """F(x)."""
        slopes = self.derivatives + 0.5 * self.curvatures * self._Ax_low
        return self.problem.objective_at(self.x, self.Ax) + float(slopes @ self._Ax_low)

    def size(self) -> float:
        return float(np.linalg.norm(self._high))

    def gradient(self, variables: Integers | None = None) -> Floats:
        """A^T u, or some of it."""
        A = self.problem.matrix
        variables = np.arange(self.problem.n_features) if variables is None else variables
        if self.precise:
            return accurate_correlations(A, variables, self._high, self._low)
        return correlate(A, variables, self._high)

    def image(self, variables: Integers, step: Floats) -> Floats:
        return combine(self.problem.matrix, variables, step, self.problem.n_rows)

    def move(self, image: Floats) -> None:
        """Follow a change in Ax."""
        high, error = two_sum(self._high, self.curvatures * image)
        self._high, self._low = two_sum(high, self._low + error)

    def moved(self, image: Floats) -> "DualPoint":
        other = copy.copy(self)
        other.move(image)
        return other

    def correct(self, face: Face, system: System) -> Floats:
        """Take the Newton step on a face, refined while that helps. Returns the step.

        A^T u is then minus the penalty's slope there, as it is at the optimum.
        """
        total, least = np.zeros(len(face.variables)), math.inf
        for _ in range(_MOST_REFINEMENTS if self.precise else 2):
            residual = -(self.gradient(face.variables) + face.slopes + face.bend(total))
            step = system.solve(residual)
            if not 0.0 < (decrement := abs(float(step @ residual))) < 0.25 * least:
                break
            self.move(self.image(face.variables, step))
            total, least = total + step, decrement
        return total

    def value(
        self, regulariser: Regulariser, gradient: Floats, tolerances: Floats | float
    ) -> float:
        """D(u / s) for the least s that makes it finite, or else minus infinity.

        No s makes an entry of A^T u zero, as an unpenalised variable demands. So an entry within
        its tolerance counts as zero, and its product with x is taken off the value.
        """
        problem, kept = self.problem, np.where(np.abs(gradient) <= tolerances, 0.0, gradient)
        scale, conjugate = penalty_conjugate(regulariser, kept)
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

    def hold_stray_rows(self) -> bool:
        """Put back, for good, the rows whose u has left the slopes that the loss can have."""
        strays = self._row_gaps(1.0) == math.inf
        self._high = np.where(strays, self.derivatives, self._high)
        self._low[strays] = self.curvatures[strays] = 0.0
        return bool(strays.any())

    def _row_gaps(self, scale: float) -> Floats:
        problem, gaps = self.problem, np.empty(self.problem.n_rows)
        weights = problem.C * (np.ones(1) if problem.row_weights is None else problem.row_weights)
        shifts = ((self._high - self.derivatives) + self._low) / np.where(weights > 0, weights, 1.0)
        fenchel_young_gaps(problem.loss, self.Ax, problem.b, shifts, scale, gaps)
        return weights * np.where(weights > 0, gaps, 0.0)
