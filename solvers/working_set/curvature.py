"""The rows' weights in a quadratic model."""

import numpy as np

from ..matrix.row_hessians import hessians_at
from ..numerics.arrays import Floats
from ..numerics.jit import kernel
from ..numerics.vectors import weigh
from ..problem.objective import Objective
from ..terms.evaluation import loss_curvatures
from ..terms.loss import Loss, is_quadratic
from .heuristics import Heuristics
from .position import Position

_LEAST_CAUTION, _MOST_CAUTION = 1e-8, 2.0


class Curvature:
    """Gives each row its curvature as its weight, but raises it where the loss is nearly linear.

    Such a row gets derivative^2 / value, times a factor called the caution. That falls after a step
    that the model predicted well, and rises after a poor one.
    """

    def __init__(self, problem: Objective, heuristics: Heuristics) -> None:
        self._problem, self._heuristics = problem, heuristics
        self._caution = heuristics.first_caution
        self._constant: Floats | None = None
        if is_quadratic(problem.loss_part):
            at_zero, at_targets = map(self._true_at, (np.zeros(problem.n_rows), problem.b.copy()))
            self._constant = at_zero if (at_zero == at_targets).all() else None

    @property
    def is_constant(self) -> bool:
        """Whether a model is F itself. `weights` then returns the same array each time."""
        return self._constant is not None

    def weights(self, position: Position) -> Floats:
        if self._constant is not None:
            return self._constant
        problem, weights = self._problem, np.empty(self._problem.n_rows)
        if problem.loss.joint:
            term = problem.n_outputs, problem.loss, 1.0, problem.b, problem.row_weights
            return hessians_at(*term, position.predictions(), position.slopes())[0].ravel()
        rows = problem.loss, position.predictions(), problem.b, problem.row_weights
        straight = self._heuristics.nearly_straight
        _fill_weights(*rows, position.slopes(), straight, self._caution, weights)
        return weights

    def refutes_constant(self, position: Position) -> bool:
        """Whether the loss has just proved not to be quadratic. The weights then start to vary."""
        if self._constant is None:
            return False
        if (self._true_at(position.predictions()) == self._constant).all():
            return False
        self._constant = None
        return True

    def _true_at(self, Ax: Floats) -> Floats:
        problem, weights = self._problem, np.empty(len(Ax))
        loss_curvatures(problem.loss, Ax, problem.b, problem.row_weights, 1.0, weights)
        return weights

    def learn(self, was_good: bool) -> None:
        """Adapt the caution to whether a full step gave a good share of its predicted decrease."""
        heuristics = self._heuristics
        caution = self._caution * (
            heuristics.caution_after_good if was_good else heuristics.caution_after_poor
        )
        self._caution = min(max(caution, _LEAST_CAUTION), _MOST_CAUTION)


@kernel
def _fill_weights(
    loss: Loss,
    Ax: Floats,
    b: Floats,
    row_weights: Floats | None,
    slopes: Floats,
    nearly_straight: float,
    caution: float,
    weights: Floats,
) -> None:
    for r in range(len(b)):  # magnitudes keep the model convex
        weights[r] = abs(loss.curvature(Ax[r], b[r]))
    straight = 0
    for r in range(len(b)):
        weights[r] = weigh(row_weights, r, weights[r])
        straight += weights[r] < nearly_straight * abs(slopes[r])
    for r in range(len(b) if straight else 0):
        if weights[r] < nearly_straight * abs(slopes[r]):
            # Such a row would let the model fall without end, whereas the loss stops at zero.
            value = max(loss.value(Ax[r], b[r]), 1e-300)
            parabola = min(caution * loss.derivative(Ax[r], b[r]) ** 2 / value, loss.max_curvature)
            weights[r] = max(weights[r], weigh(row_weights, r, parabola))
