"""Tests a quadratic model's step against F, and learns from the misses how to stiffen the next.

The squared hinge has no curvature past the margin, so a model is blind to rows that its step will
bring back. After a poor step, such rows keep for a while the curvature that they showed on the way.
"""

import math
from typing import NamedTuple

import numpy as np

from ..matrix.products import combine
from ..newton.regulariser import Regulariser
from ..numerics.arrays import Floats, Integers
from ..numerics.jit import inlined, kernel
from ..numerics.lanes import total
from ..numerics.vectors import weigh
from ..problem.objective import Objective
from ..terms.loss import Loss
from .passes import Expansion

# Shares of the decrease that the model predicted
_SUFFICIENT, _GOOD, _BETTER = 1e-4, 0.5, 1.05
_SHORTEST = 1e-30
_STRETCH, _MOST_STRETCHES = 0.4, 4
_KEPT_AFTER_GOOD, _KEPT_AFTER_POOR = 0.3, 0.7  # of a row's floor
_NEGLIGIBLE = 1e-4
_NEARLY_STRAIGHT = 0.05  # a row's curvature over its slope
_FIRST_CAUTION, _LEAST_CAUTION = 0.5, 1e-8


class Move(NamedTuple):
    """A change of some variables."""

    columns: Integers
    regulariser: Regulariser  # of those
    start: Floats
    end: Floats
    image: Floats  # A(end - start)

    def stretched(self, problem: Objective, share: float) -> "Move":
        """Longer by this share, where the penalty's edges allow."""
        further = self.end + share * (self.end - self.start)
        end = self.regulariser.stopped_at_edges(self.end, further)
        held_back = combine(problem.matrix, self.columns, end - further, problem.n_rows)
        return self._replace(end=end, image=(1.0 + share) * self.image + held_back)


class LineSearch:
    def __init__(self, problem: Objective) -> None:
        self._problem, self._is_exact = problem, problem.loss_name == "squared"
        ones = np.ones(problem.n_rows)
        self._row_weights = ones if problem.row_weights is None else problem.row_weights.copy()
        self._floors = np.zeros(problem.n_rows)  # under each row's curvature
        self._terms = np.empty(problem.n_rows)
        self._any_floor, self._caution = False, _FIRST_CAUTION
        self.steps = self.backtracks = 0
        self.total_length = 0.0

    def weights(self, Ax: Floats | None) -> Floats:
        """The rows' weighted curvatures for the next model. The squared loss needs no Ax."""
        if self._is_exact or Ax is None:
            return self._row_weights
        problem, weights = self._problem, np.empty(len(Ax))
        rows = problem.loss, Ax, problem.b, problem.row_weights
        _fill_weights(*rows, self._floors, self._caution, self._terms, weights)
        return weights

    def along(self, at: Expansion, Ax: Floats, move: Move, predicted: float) -> tuple[Move, float]:
        """Backtrack until F falls enough, or go further if F fell more than predicted.

        Returns the move and the change in F, which is not negative if there is no such move. A
        change that overflows fails the test like any other rise.
        """
        gradient = at.gradient[move.columns]

        def change_by(move: Move) -> float:
            linear = move.regulariser.linear_change(move.start, gradient, move.end)
            return linear + at.C * self.remainder(Ax, move.image)

        if not predicted < 0.0:
            return move, 0.0
        length, change = 1.0, change_by(move)
        good, bounded = change < _GOOD * predicted, self._problem.loss.max_curvature < math.inf
        self._caution = (
            max(0.2 * self._caution, _LEAST_CAUTION) if good else min(8 * self._caution, 2.0)
        )
        if self._any_floor:
            self._floors *= _KEPT_AFTER_GOOD if good else _KEPT_AFTER_POOR
            self._floors[self._floors < _NEGLIGIBLE] = 0.0
        while not change <= _SUFFICIENT * length * predicted:
            if length < _SHORTEST:
                return move, 0.0
            if bounded:
                self.stiffen(Ax, move.image)
            length, self.backtracks = 0.5 * length, self.backtracks + 1
            move = move._replace(end=0.5 * (move.start + move.end), image=0.5 * move.image)
            change = change_by(move)
        if not good:
            self.stiffen(Ax, move.image)
        for _ in range(_MOST_STRETCHES if good and change < _BETTER * predicted else 0):
            longer = move.stretched(self._problem, _STRETCH)
            if not (longer_change := change_by(longer)) < change:
                break
            length, move, change = (1.0 + _STRETCH) * length, longer, longer_change
        self.count_step(length)
        return move, change

    def count_step(self, length: float) -> None:
        self.steps += 1
        self.total_length += length

    def remainder(self, Ax: Floats, Ad: Floats) -> float:
        """The losses' change, less its linear part: that would magnify the rounding in Ad."""
        problem = self._problem
        return _total_remainder(problem.loss, Ax, Ad, problem.b, problem.row_weights, self._terms)

    def stiffen(self, Ax: Floats, Ad: Floats) -> None:
        if not self._is_exact:
            _raise_floors(self._problem.loss, Ax, Ad, self._problem.b, self._floors)
            self._any_floor = True


@kernel
def _fill_weights(
    loss: Loss,
    Ax: Floats,
    b: Floats,
    row_weights: Floats | None,
    floors: Floats,
    caution: float,
    slopes: Floats,
    weights: Floats,
) -> None:
    for r in range(len(b)):  # magnitudes keep the model convex
        weights[r] = max(abs(loss.curvature(Ax[r], b[r])), floors[r])
        slopes[r] = abs(loss.derivative(Ax[r], b[r]))
    for r in range(len(b)):
        weight = weights[r]
        if weight < _NEARLY_STRAIGHT * slopes[r]:
            # Such a row would let the model fall without end, whereas the loss stops at zero.
            value = max(loss.value(Ax[r], b[r]), 1e-300)
            weight = min(max(weight, caution * slopes[r] ** 2 / value), loss.max_curvature)
        weights[r] = weigh(row_weights, r, weight)


@inlined
def _remainder(loss: Loss, z: float, dz: float, b: float) -> float:
    return loss.change(z, dz, b) - dz * loss.derivative(z, b)


@kernel
def _total_remainder(
    loss: Loss, Ax: Floats, Ad: Floats, b: Floats, row_weights: Floats | None, terms: Floats
) -> float:
    for r in range(len(b)):
        terms[r] = weigh(row_weights, r, _remainder(loss, Ax[r], Ad[r], b[r]))
    return total(terms)


@kernel
def _raise_floors(loss: Loss, Ax: Floats, Ad: Floats, b: Floats, floors: Floats) -> None:
    for r in range(len(b)):
        secant = 2.0 * _remainder(loss, Ax[r], Ad[r], b[r]) / (Ad[r] * Ad[r])
        if 1.5 * abs(loss.curvature(Ax[r], b[r])) < secant < math.inf:
            floors[r] = min(max(floors[r], 2.0 * secant), loss.max_curvature)
