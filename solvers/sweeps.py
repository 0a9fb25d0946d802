"""Shuffled block-coordinate descent with momentum, on a quadratic model.

Minimise Q(y) = g.d + d^T H d / 2 + psi(y) - psi(x), d = y - x.
"""

from typing import NamedTuple

from .arrays import Floats
from .jit import helper, kernel
from .lanes import dot
from .penalties import Penalty
from .quadratic import Hessian
from .sampling import Sampler
from .sparsa import sparsa

_SPARSA_ITERATIONS = 10


class Model(NamedTuple):
    """H is `scale` times `hessian`, whose diagonal blocks `metrics` holds, also times `scale`."""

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
def model_value(model: Model, penalty: Penalty, point: Point) -> float:
    x, y, image = model.x, point.y, point.image
    linear = quadratic = 0.0
    for first in range(0, len(x), model.width):
        last = min(first + model.width, len(x))
        linear += penalty.change(x[first:last], y[first:last])
        for j in range(first, last):
            linear += model.gradient[j] * (y[j] - x[j])
            if model.hessian.is_gram:
                quadratic += image[j] * (y[j] - x[j])
    if not model.hessian.is_gram:
        quadratic = dot(image, image)
    return linear + 0.5 * model.scale * quadratic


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
        if alignment <= 0.0:
            for j in range(first, last):
                if y[j] != 0.0:
                    hessian.add(j, -y[j], point.image)
                    y[j] = 0.0


@kernel
def sweep(
    model: Model, penalty: Penalty, point: Point, sampler: Sampler, count: int, space: Floats
) -> None:
    """The variable-metric step on each block, in a new order. `space` is 6 by the blocks' width."""
    hessian, width, y = model.hessian, model.width, point.y
    sampler.draw(count)
    for i in sampler.order:
        first = i * width
        block = y[first : first + width]
        gradient, new = space[4][: len(block)], space[5][: len(block)]
        at_zero = True
        for j in range(len(block)):
            bend = hessian.product(first + j, point.image)
            gradient[j] = model.gradient[first + j] + model.scale * bend
            at_zero &= block[j] == 0.0
        if at_zero and penalty.pull(gradient) <= 1.0:
            continue
        if model.metrics.shape[1] == 1:
            length = 1.0 / model.metrics[i, 0, 0]
            for j in range(len(block)):
                new[j] = block[j] - length * gradient[j]
            penalty.prox(new, length)
        else:
            sparsa(penalty, model.metrics[i], block, gradient, _SPARSA_ITERATIONS, new, space)
        for j in range(len(block)):
            if new[j] != block[j]:
                hessian.add(first + j, new[j] - block[j], point.image)
                block[j] = new[j]
