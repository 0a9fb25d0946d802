"""Shuffled block-coordinate descent with momentum, on a quadratic model.

Minimise Q(y) = g.d + d^T H d / 2 + psi(y) - psi(x), d = y - x.
"""

from typing import NamedTuple

from ..bcd.sampling import Sampler
from ..bcd.sparsa import sparsa
from ..numerics.arrays import Floats
from ..numerics.jit import helper, kernel
from ..numerics.lanes import dot
from ..terms.penalties import Penalty
from .hessian import Hessian

_SPARSA_ITERATIONS = 10


class Model(NamedTuple):
    """H is `scale` times `hessian`, and `metrics` holds its diagonal blocks."""

    x: Floats
    gradient: Floats
    hessian: Hessian
    scale: float
    metrics: Floats
    width: int  # of a block


class Point(NamedTuple):
    y: Floats
    image: Floats  # of y - x


@kernel
def descend(
    model: Model,
    penalty: Penalty,
    point: Point,
    previous: Point,
    sampler: Sampler,
    values: Floats,
    accuracy: float,
    space: Floats,
) -> tuple[int, bool]:
    """Sweep until the later half of the sweeps made up only `accuracy` of Q's whole decrease.

    Momentum grows from sweep to sweep, and is dropped when Q fails to fall. `previous` starts as a
    copy of `point`. `values` takes Q at the start and after each sweep, and so limits their number.
    Returns that number, and whether the accuracy was reached.
    """
    streak = 0
    for count in range(1, len(values)):
        momentum = (streak + 1) / (streak + 5) if streak > 1 else 0.0
        extrapolate(model.hessian, model.width, point, previous, momentum)
        sampler.draw(count)
        _sweep(model, penalty, point, sampler, space)
        values[count] = model_value(model, penalty, point)
        streak += 1
        if not values[count] < values[count - 1]:
            _copy(previous.y, point.y)
            _copy(previous.image, point.image)
            values[count], streak = values[count - 1], 0
            if momentum == 0.0:
                return count, True
        elif count > 1 and values[count // 2] - values[count] <= -accuracy * values[count]:
            return count, True
    return len(values) - 1, False


@helper
def _copy(source: Floats, target: Floats) -> None:
    for j in range(len(source)):
        target[j] = source[j]


@helper
def _sweep(model: Model, penalty: Penalty, point: Point, sampler: Sampler, space: Floats) -> None:
    """The variable-metric step on each block in turn. `space` has 6 rows as long as a block."""
    hessian, y = model.hessian, point.y
    width = 1 if penalty.separable else model.width  # a constant lets the loops below fold away
    for i in sampler.order:
        first = i * width
        size = 1 if penalty.separable else min(width, len(y) - first)
        block, gradient, new = y[first : first + size], space[4][:size], space[5][:size]
        at_zero = True
        for j in range(size):
            bend = hessian.product(first + j, point.image)
            gradient[j] = model.gradient[first + j] + model.scale * bend
            at_zero &= block[j] == 0.0
        if at_zero and penalty.pull(gradient) <= 1.0:
            continue
        if penalty.separable or model.metrics.shape[1] == 1:
            length = 1.0 / model.metrics[i, 0, 0]
            for j in range(size):
                new[j] = block[j] - length * gradient[j]
            penalty.prox(new, length)
        else:
            sparsa(penalty, model.metrics[i], block, gradient, _SPARSA_ITERATIONS, new, space)
        for j in range(size):
            if new[j] != block[j]:
                hessian.add(first + j, new[j] - block[j], point.image)
                block[j] = new[j]


@kernel
def extrapolate(
    hessian: Hessian, width: int, point: Point, previous: Point, momentum: float
) -> None:
    """Go on past `point`, away from `previous`, which it replaces. No block passes through zero."""
    for r in range(len(point.image)):
        now = point.image[r]
        point.image[r] = now + momentum * (now - previous.image[r])
        previous.image[r] = now
    y = point.y
    for first in range(0, len(y), width):
        last = min(first + width, len(y))
        alignment = 0.0
        for j in range(first, last):
            now = y[j]
            y[j] = now + momentum * (now - previous.y[j])
            previous.y[j] = now
            alignment += now * y[j]
        if alignment <= 0.0 < momentum:
            for j in range(first, last):
                if y[j] != 0.0:
                    hessian.add(j, -y[j], point.image)
                    y[j] = 0.0


@kernel
def model_value(model: Model, penalty: Penalty, point: Point) -> float:
    x, y, image = model.x, point.y, point.image
    if model.hessian.is_gram:
        square = 0.0
        for j in range(len(x)):
            square += image[j] * (y[j] - x[j])
    else:
        square = dot(image, image)
    return linear_change(penalty, model.width, x, model.gradient, y) + 0.5 * model.scale * square


@kernel
def linear_change(penalty: Penalty, width: int, x: Floats, gradient: Floats, y: Floats) -> float:
    """g.(y - x) + psi(y) - psi(x). The terms cancel block by block, so the sum stays accurate."""
    total = 0.0
    for first in range(0, len(x), width):
        last = min(first + width, len(x))
        change = penalty.change(x[first:last], y[first:last])
        for j in range(first, last):
            change += gradient[j] * (y[j] - x[j])
        total += change
    return total
