"""The losses' derivatives at a point, to first order in a step from it."""

import copy
import math
from typing import Self

import numpy as np

from ..matrix.products import (
    absolute_correlations,
    accurate_correlations,
    accurate_predictions,
    combine,
    correlate,
)
from ..matrix.row_hessians import HessianForm, hessians_at
from ..numerics.arrays import Floats, Integers
from ..numerics.compensated import two_sum
from ..problem.objective import Objective
from ..terms import evaluation
from .face import Face
from .systems import System, newton_system, times_W

_MOST_REFINEMENTS = 12


def accurate_objective(problem: Objective, x: Floats) -> float:
    """F(x), with Ax in twice the working precision. Plain F(x) suffers if Ax nearly cancels b."""
    return Linearisation(problem, problem.as_point(x), precise=True).objective()


class Linearisation:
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
        self._hessians: HessianForm | None = None  # a joint loss has more than its `curvatures`
        if problem.loss.joint:
            term = problem.loss, problem.C, problem.b, problem.row_weights
            self._hessians = hessians_at(problem.n_outputs, *term, self.Ax, self.derivatives)
        self._high, self._low = self.derivatives, np.zeros(problem.n_rows)
        if precise:
            self._high, self._low = two_sum(self.derivatives, self.response(self._Ax_low))

    def response(self, image: Floats) -> Floats:
        """The change in u for a change in Ax."""
        return times_W(self.curvatures, self._hessians, image)

    def system(self, face: Face, most_iterations: int) -> System:
        return newton_system(self.problem, face, self.curvatures, self._hessians, most_iterations)

    def objective(self) -> float:
        """F(x)."""
        if not self.precise:
            return self.problem.objective_at(self.x, self.Ax)
        slopes = self.derivatives + 0.5 * self.curvatures * self._Ax_low
        return self.problem.objective_at(self.x, self.Ax) + float(slopes @ self._Ax_low)

    def size(self) -> float:
        return float(np.linalg.norm(self._high))

    def exact(self) -> Floats:
        """u, as the sum of two rows."""
        return np.array([self._high, self._low])

    def term_sizes(self, variables: Integers) -> Floats:
        """|A|^T |u| for these variables."""
        return absolute_correlations(self.problem.matrix, variables, self._high)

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
        high, error = two_sum(self._high, self.response(image))
        self._high, self._low = two_sum(high, self._low + error)

    def moved(self, image: Floats) -> Self:
        other = copy.copy(self)
        other.move(image)
        return other

    def correct(self, face: Face, system: System) -> Floats:
        """Take the Newton step on a face, refined while that helps. Returns the step.

        A^T u is then minus the penalty's slope there, as it is at the optimum.
        """
        total, least = np.zeros(len(face.variables)), math.inf
        for _ in range(_MOST_REFINEMENTS if self.precise else 2):
            residual = -(self.gradient(face.variables) + face.slopes + face.hessian_times(total))
            step = system.solve(residual)
            if not 0.0 < (decrement := abs(float(step @ residual))) < 0.25 * least:
                break
            self.move(self.image(face.variables, step))
            total, least = total + step, decrement
        return total
