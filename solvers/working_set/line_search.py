"""Tests a quadratic model's step against F."""

import math

import numpy as np

from ..numerics.arrays import Floats
from ..numerics.jit import kernel
from ..numerics.lanes import total
from ..numerics.vectors import weigh
from ..problem.objective import Objective
from ..terms.loss import Loss
from .curvature import Curvature
from .heuristics import Heuristics
from .position import Expansion, Position, Step

_SHORTEST = 1e-30


class LineSearch:
    def __init__(
        self, problem: Objective, position: Position, curvature: Curvature, heuristics: Heuristics
    ) -> None:
        self._problem, self._position, self._curvature = problem, position, curvature
        self._heuristics, self._terms = heuristics, np.empty(problem.n_rows)
        self.begin_run()

    def begin_run(self) -> None:
        self._steps, self._total_length, self.backtracks = 0, 0.0, 0

    @property
    def mean_step(self) -> float:
        return self._total_length / self._steps if self._steps else math.nan

    def move_along(self, at: Expansion, step: Step, predicted: float) -> float:
        """Backtrack by Armijo's rule, or go further if F fell by more than the predicted change.

        Returns the decrease, or 0 if x has stayed. A change that overflows fails like any rise.
        """
        position, curvature, heuristics = self._position, self._curvature, self._heuristics
        if not predicted < 0.0:
            return 0.0
        image = position.image_of(step)
        step, loss = step._replace(image=image), self._loss_to_subtract(at, predicted)
        length, change = 1.0, self._change(at, step, loss)
        curvature.learn(was_good := change < heuristics.good * predicted)
        while not change <= heuristics.sufficient * length * predicted:
            if length < _SHORTEST:
                return 0.0
            length, image, self.backtracks = 0.5 * length, 0.5 * image, self.backtracks + 1
            step = step._replace(
                end=0.5 * (step.start + step.end), shift=0.5 * step.shift, image=image
            )
            change = self._change(at, step, loss)
        if was_good and change < heuristics.better * predicted:
            for _ in range(heuristics.most_stretches):
                longer = position.stretched(step, heuristics.stretch)
                if not (longer_change := self._change(at, longer, loss)) < change:
                    break
                length, step, change = (1.0 + heuristics.stretch) * length, longer, longer_change
        if not change < 0.0:
            return 0.0
        self.take(step, length)
        return -change

    def take(self, step: Step, length: float = 1.0) -> None:
        self._position.take(step)
        self._steps, self._total_length = self._steps + 1, self._total_length + length

    def _change(self, at: Expansion, step: Step, loss: float | None) -> float:
        """The change of F. The gradient gives its linear part more accurately than Ad would."""
        problem, position = self._problem, self._position
        Ax, Ad = position.predictions(), position.image_of(step)
        rows = problem.loss, Ax, Ad, problem.b, problem.row_weights
        if loss is not None:
            rest = self._loss_at(Ax + Ad) - loss - float(position.slopes().dot(Ad))
        elif problem.loss.joint:
            rest = joint_remainder(*rows, position.slopes(), self._terms)
        else:
            rest = total_remainder(*rows, self._terms)
        return step.linear_change(at) + at.C * rest

    def _loss_to_subtract(self, at: Expansion, predicted: float) -> float | None:
        """The loss at x, if a difference of losses will be cheaper than `change`, and as good."""
        if self._problem.loss.takes_quads:
            return None
        loss = self._loss_at(self._position.predictions())
        return loss if -predicted > self._heuristics.least_by_difference * at.C * loss else None

    def _loss_at(self, Ax: Floats) -> float:
        problem = self._problem
        return _uncompensated_loss(problem.loss, Ax, problem.b, problem.row_weights, self._terms)


@kernel
def _uncompensated_loss(
    loss: Loss, Ax: Floats, b: Floats, row_weights: Floats | None, terms: Floats
) -> float:
    """As `total_loss`, but by a vectorised sum, which is quicker and less accurate."""
    loss.each_value(Ax, b, row_weights, terms)
    return total(terms)


@kernel
def joint_remainder(
    loss: Loss,
    Ax: Floats,
    Ad: Floats,
    b: Floats,
    row_weights: Floats | None,
    slopes: Floats,
    terms: Floats,
) -> float:
    """`total_remainder` for a joint loss."""
    loss.each_change(Ax, Ad, b, row_weights, 1.0, terms)
    for r in range(len(b)):
        terms[r] -= slopes[r] * Ad[r]
    return total(terms)


@kernel
def total_remainder(
    loss: Loss, Ax: Floats, Ad: Floats, b: Floats, row_weights: Floats | None, terms: Floats
) -> float:
    """The change of the loss from Ax to Ax + Ad, less its linear part."""
    for r in range(len(b)):
        linear = Ad[r] * loss.derivative(Ax[r], b[r])
        terms[r] = weigh(row_weights, r, loss.change(Ax[r], Ad[r], b[r]) - linear)
    return total(terms)
