"""Newton steps on a quadratic model, over the blocks that are not zero: there psi is smooth."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..matrix.dense import Dense
from ..numerics.arrays import Floats, Integers
from ..numerics.jit import helper, kernel
from ..numerics.lanes import dot
from ..terms.penalties import Penalty
from .hessian import image_of, products, times
from .passes import Model, Point, model_value

_RIDGE = 1e-11  # relative to the diagonal; columns may be linearly dependent
_MOST_PINNED = 256  # variables that one factorisation may send to zero
_GRADIENT_TOLERANCE = 1e-4  # on the squared residual
_GRADIENT_STEPS = 50, 6400  # the least and greatest limits on conjugate gradients
_MOST_HALVINGS = 5


class Newton:
    """Adapts its damping and its effort to how the earlier steps of a run fared."""

    def __init__(self, penalty: Penalty) -> None:
        self._penalty, self._damping = penalty, 0.0
        self.most_gradient_steps = _GRADIENT_STEPS[0]

    def step(
        self, model: Model, point: Point, value: float, thorough: bool = False
    ) -> tuple[Point, float]:
        """A point with a lower Q and that Q; or, failing that, the same point and value."""
        support = _find_support(model, self._penalty, point, self._damping)
        if not len(support.y):
            return point, value
        if model.hessian.is_gram:
            (step, pinned_step), exact = _solve_by_factors(model, support), True
        else:
            tolerance = _GRADIENT_TOLERANCE**3 if thorough else _GRADIENT_TOLERANCE
            step, exact = _solve_by_gradients(model, support, tolerance, self.most_gradient_steps)
            pinned_step = step
        for halvings, end in _trials(support, model.width, step, pinned_step):  # noqa: B007
            image = image_of(model.hessian, support.variables, end - support.y)
            trial = Point(point.y.copy(), point.image + image)
            trial.y[support.variables] = end
            if (trial_value := model_value(model, self._penalty, trial)) < value:
                point, value = trial, trial_value
                break
        if halvings:
            self._damping = min(max(10.0 * self._damping, 0.01), 1.0)
        else:
            self._damping /= 10.0
            if not exact:
                self.most_gradient_steps = min(2 * self.most_gradient_steps, _GRADIENT_STEPS[1])
        return point, value


class Support(NamedTuple):
    """The nonzero blocks. On each, psi's Hessian is across * I + (along - across) * u u^T."""

    variables: Integers
    starts: Integers  # of the blocks, among these variables
    y: Floats
    gradient: Floats  # of Q
    u: Floats  # y, each block scaled to unit length
    across: Floats
    along: Floats


def _find_support(model: Model, penalty: Penalty, point: Point, damping: float) -> Support:
    """`damping`, from 0 to 1, stiffens blocks that are near zero. At 1, the model bounds psi."""
    width = model.width
    norms = np.sqrt(np.add.reduceat(point.y**2, np.arange(0, len(point.y), width)))
    norms = np.repeat(norms, width)[: len(point.y)]
    variables = np.flatnonzero(norms)
    y, norms = point.y[variables], norms[variables]
    slopes, along = penalty.radial_derivatives(norms)
    u, zeros = y / norms, np.zeros(len(y))
    bend = products(model.hessian, variables, point.image)
    gradient = model.gradient[variables] + model.scale * bend + slopes * u
    across = slopes / norms if width > 1 else zeros
    if width == 1:  # where psi is flat, as for x >= 0, Coleman and Li's scaling holds a step back
        slopes = np.maximum(slopes, np.abs(gradient))
    along = along + damping * slopes / norms
    return Support(variables, np.arange(0, len(y), width), y, gradient, u, across, along)


def _trials(
    support: Support, width: int, step: Floats, pinned_step: Floats
) -> Iterator[tuple[int, Floats]]:
    """Where to try ending the step, each with the number of times that it was halved."""
    for halvings in range(_MOST_HALVINGS + 1):
        if width == 1 or halvings == 0:
            end = support.y + 0.5**halvings * pinned_step
            crossed = np.add.reduceat(end * support.y, support.starts) <= 0.0
            end[np.repeat(crossed, width)[: len(end)]] = 0.0
            yield halvings, end
        if width > 1:  # a group may have to swing around zero, and not stop there
            yield halvings, support.y + 0.5**halvings * step


def _solve_by_gradients(
    model: Model, support: Support, tolerance: float, limit: int
) -> tuple[Floats, bool]:
    """Preconditioned conjugate gradients. Returns the step, and whether it met the tolerance."""
    variables, width, u = support.variables, model.width, support.u
    side = model.metrics.shape[1]
    diagonal = model.metrics[variables // width, variables % side, variables % side]
    ridge = support.across + _RIDGE * diagonal
    radial = (support.along - support.across) * u
    diagonal = diagonal + np.maximum(ridge + radial * u, 0.0)
    step, residual = np.zeros(len(u)), -support.gradient
    direction = residual / diagonal
    size = first_size = (residual * direction).sum()
    for _ in range(limit):
        lengths = np.repeat(np.add.reduceat(u * direction, support.starts), width)[: len(u)]
        product = model.scale * times(model.hessian, variables, direction)
        product += ridge * direction + radial * lengths
        curvature = (direction * product).sum()
        if not curvature > 0.0:
            break
        step += size / curvature * direction
        residual -= size / curvature * product
        preconditioned = residual / diagonal
        size, previous = (residual * preconditioned).sum(), size
        if size <= tolerance * first_size:
            return step, True
        direction = preconditioned + size / previous * direction
    return step, False


def _solve_by_factors(model: Model, support: Support) -> tuple[Floats, Floats]:
    """Cholesky's method, given the Gram matrix. Returns the step without pins, and with them."""
    n, gram = len(support.y), model.hessian.matrix
    assert isinstance(gram, Dense)
    factor = np.empty((n, n))
    _factorise(gram, model.scale, model.width, support, factor)
    step, pins = -support.gradient, np.empty((min(n, _MOST_PINNED + model.width), n))
    _solve(factor, step)
    end = support.y + step
    _pin_at_zero(factor, model.width, support.y.copy(), end, pins, np.empty(len(pins), np.int64))
    return step, end - support.y


@kernel
def _factorise(gram: Dense, scale: float, width: int, support: Support, factor: Floats) -> None:
    """The lower Cholesky factor of Q's Hessian on the support."""
    variables, u = support.variables, support.u
    for j in range(len(variables)):
        row, products = factor[j], gram.columns[variables[j]]
        for k in range(j + 1):
            row[k] = scale * products[variables[k]]
        for k in range(j - j % width, j + 1):
            row[k] += (support.along[j] - support.across[j]) * u[j] * u[k]
        ridge = _RIDGE * (scale * products[variables[j]] + support.across[j]) + 1e-150
        for k in range(j):
            row[k] = (row[k] - dot(row[:k], factor[k])) / factor[k, k]
        row[j] = np.sqrt(max(row[j] + support.across[j] - dot(row[:j], row), 0.0) + ridge)


@kernel
def _solve(factor: Floats, v: Floats) -> None:
    for j in range(len(v)):
        v[j] = (v[j] - dot(factor[j][:j], v)) / factor[j, j]
    for j in range(len(v) - 1, -1, -1):
        v[j] /= factor[j, j]
        _subtract(v[j], factor[j], v[:j])


@helper
def _subtract(multiple: float, v: Floats, out: Floats) -> None:
    for j in range(len(out)):
        out[j] -= multiple * v[j]


@kernel
def _pin_at_zero(
    factor: Floats, width: int, y: Floats, end: Floats, pins: Floats, pinned: Integers
) -> None:
    """Follow a Newton step from y to `end`, and correct `end` on the way.

    A block that the step would carry through zero is pinned there, and the step is aimed anew at
    the minimum over the others. That takes two triangular solves, and no new factor.
    """
    count = 0
    while True:
        fraction, blocked = 1.0, -1
        for first in range(0, len(y), width):
            block = y[first : first + width]
            square, alignment = dot(block, block), dot(block, end[first:])
            if square > 0.0 and square < fraction * (square - alignment):
                fraction, blocked = square / (square - alignment), first
        if blocked < 0:
            return
        for j in range(len(y)):
            y[j] += fraction * (end[j] - y[j])
        for j in range(blocked, min(blocked + width, len(y))):
            y[j] = 0.0
            if count == len(pins):
                continue
            # How all the variables respond when j is forced to move and earlier pins hold.
            response = pins[count]
            for k in range(len(y)):
                response[k] = k == j
            _solve(factor, response)
            for k in range(count):
                _subtract(response[pinned[k]] / pins[k, pinned[k]], pins[k], response)
                response[pinned[k]] = 0.0
            _subtract(end[j] / response[j], response, end)
            end[j], pinned[count] = 0.0, j
            count += 1
        if count == len(pins):
            for j in range(len(y)):
                end[j] = y[j]
            return
