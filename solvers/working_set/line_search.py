"""Tests a quadratic model's step against F, and learns from the misses which rows to stiffen.

The squared hinge has no curvature past the margin, so a model is blind to rows that its step will
bring back. After a poor step, such rows keep for a while the curvature that they showed on the way.
"""

import numpy as np

from ..numerics.arrays import Floats
from ..numerics.jit import inlined, kernel
from ..problem.problem import Problem
from ..terms.losses import Loss
from .hessian import Hessian
from .passes import Point, extrapolate, linear_change

# Shares of the decrease that the model predicted
_SUFFICIENT, _GOOD, _BETTER = 1e-4, 0.5, 1.05
_SHORTEST = 1e-30
_STRETCH, _MOST_STRETCHES = 0.4, 4
_KEPT_AFTER_GOOD, _KEPT_AFTER_POOR = 0.3, 0.7  # of a row's floor
_NEGLIGIBLE = 1e-4


class LineSearch:
    def __init__(self, problem: Problem, width: int) -> None:
        self._problem, self._width = problem, width
        self._floors = np.zeros(problem.n_rows)  # under each row's curvature
        self._any_floor = False
        self.steps = self.backtracks = 0
        self.total_length = 0.0

    def weights(self, Ax: Floats) -> Floats | None:
        """The rows' curvatures for the next model, as shares of the largest; None if all are 1."""
        weights = np.empty(len(Ax))
        uniform = _fill_weights(self._problem.loss, Ax, self._problem.b, self._floors, weights)
        return None if uniform else weights

    def along(
        self,
        plain: Hessian,
        C: float,
        start: Floats,
        Ax: Floats,
        gradient: Floats,
        end: Point,
        predicted: float,
    ) -> tuple[Point, float]:
        """Backtrack from `end` until F falls enough, or go past it if F fell more than predicted.

        Returns the point and the change in F, which is not negative if there is no such point.
        """
        problem = self._problem

        def change_at(point: Point) -> float:
            linear = linear_change(problem.penalty, self._width, start, gradient, point.y)
            return linear + C * _total_remainder(problem.loss, Ax, point.image, problem.b)

        if not predicted < 0.0:
            return end, 0.0
        length, change = 1.0, change_at(end)
        good = change < _GOOD * predicted
        if self._any_floor:
            self._floors *= _KEPT_AFTER_GOOD if good else _KEPT_AFTER_POOR
            self._floors[self._floors < _NEGLIGIBLE] = 0.0
        if not good:
            self._stiffen(Ax, end.image)
        while not change <= _SUFFICIENT * length * predicted:
            if length < _SHORTEST:
                return end, 0.0
            length, end = 0.5 * length, Point(0.5 * (start + end.y), 0.5 * end.image)
            change = change_at(end)
            self._stiffen(Ax, end.image)
            self.backtracks += 1
        for _ in range(_MOST_STRETCHES if good and change < _BETTER * predicted else 0):
            longer = Point(end.y.copy(), end.image.copy())
            origin = Point(start.copy(), np.zeros(len(Ax)))
            extrapolate(plain, self._width, longer, origin, _STRETCH)
            if not (longer_change := change_at(longer)) < change:
                break
            length, end, change = (1.0 + _STRETCH) * length, longer, longer_change
        self.steps += 1
        self.total_length += length
        return end, change

    def warm_up(self, Ax: Floats) -> None:
        self.weights(Ax)
        self._stiffen(Ax, Ax)
        _total_remainder(self._problem.loss, Ax, Ax, self._problem.b)

    def _stiffen(self, Ax: Floats, Ad: Floats) -> None:
        _raise_floors(self._problem.loss, Ax, Ad, self._problem.b, self._floors)
        self._any_floor = True


@kernel
def _fill_weights(loss: Loss, Ax: Floats, b: Floats, floors: Floats, weights: Floats) -> bool:
    uniform = True
    for r in range(len(b)):
        # Magnitudes keep the model convex. A row with a slope needs curvature to keep it bounded.
        least = max(floors[r], _NEGLIGIBLE * abs(loss.derivative(Ax[r], b[r])))
        curvature = max(abs(loss.curvature(Ax[r], b[r])), least)
        weights[r] = min(curvature / loss.max_curvature, 1.0)
        uniform &= weights[r] == 1.0
    return uniform


@inlined
def _remainder(loss: Loss, z: float, dz: float, b: float) -> float:
    """A loss's change, less its linear part: that would magnify the rounding in dz."""
    return loss.change(z, dz, b) - dz * loss.derivative(z, b)


@kernel
def _total_remainder(loss: Loss, Ax: Floats, Ad: Floats, b: Floats) -> float:
    total = 0.0
    for r in range(len(b)):
        total += _remainder(loss, Ax[r], Ad[r], b[r])
    return total


@kernel
def _raise_floors(loss: Loss, Ax: Floats, Ad: Floats, b: Floats, floors: Floats) -> None:
    for r in range(len(b)):
        secant = 2.0 * _remainder(loss, Ax[r], Ad[r], b[r]) / (Ad[r] * Ad[r])
        if secant > 1.5 * abs(loss.curvature(Ax[r], b[r])):
            floors[r] = min(max(floors[r], 2.0 * secant), loss.max_curvature)
