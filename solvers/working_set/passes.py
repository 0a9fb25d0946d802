"""Shuffled block-coordinate descent with momentum, on a quadratic model.

Minimise Q(y) = g.d + d^T H d / 2 + psi(y) - psi(x), d = y - x. A pass visits every block.
"""

from typing import NamedTuple

import numpy as np

from ..bcd.sparsa import SparsaSpace, make_sparsa_space, sparsa
from ..newton.regulariser import Regulariser, linear_change, sizes_of
from ..numerics.arrays import Floats, Integers
from ..numerics.jit import helper, inlined, kernel
from ..numerics.lanes import dot
from ..numerics.randomness import Random
from ..numerics.vectors import copy
from ..terms.partition import ListedBlocks
from ..terms.penalty import Penalty, stays_at_zero
from .hessian import WIDEST_FULL_METRIC, Hessian, block_metrics

_SPARSA_ITERATIONS = 10
_AHEAD = 4  # blocks


class Expansion(NamedTuple):
    """The smooth term near x: its Hessian is C A^T diag(weights) A."""

    x: Floats
    gradient: Floats
    weights: Floats
    C: float


class Model(NamedTuple):
    """H is `scale` times `hessian`."""

    x: Floats
    gradient: Floats
    hessian: Hessian
    scale: float
    diagonal: Floats  # of H
    metrics: Floats  # its diagonal blocks
    penalty: Penalty
    blocks: ListedBlocks
    has_kinks: bool


class Point(NamedTuple):
    y: Floats
    image: Floats  # of y - x


class _Workspace(NamedTuple):
    previous: Point  # before the latest pass
    values: Floats  # Q at the start and after each pass
    gradient: Floats  # of Q, on a block
    trial: Floats
    sparsa: SparsaSpace


class Passes(NamedTuple):
    value: float  # Q after them
    taken: int
    sufficed: bool


def make_model(
    x: Floats, gradient: Floats, hessian: Hessian, scale: float, regulariser: Regulariser
) -> Model:
    penalty, blocks, _, has_kinks = regulariser
    diagonal, metrics = block_metrics(hessian, blocks.starts, scale)
    return Model(x, gradient, hessian, scale, diagonal, metrics, penalty, blocks, has_kinks)


def take_passes(
    model: Model,
    point: Point,
    value: float,
    order: Integers,
    random: Random,
    limit: int,
    accuracy: float,
) -> Passes:
    """Move the point, until the later half of the passes gains only `accuracy` of Q's decrease."""
    widest = int(sizes_of(model.blocks.starts).max()) if len(model.x) > model.blocks.n_blocks else 1
    space = _Workspace(
        previous=Point(point.y.copy(), point.image.copy()),
        values=np.full(limit + 1, value),
        gradient=np.empty(widest),
        trial=np.empty(widest),
        sparsa=make_sparsa_space(widest),
    )
    count, sufficed = _descend(model, point, order, random, accuracy, space)
    return Passes(float(space.values[count]), count, sufficed)


@kernel
def _descend(
    model: Model, point: Point, order: Integers, random: Random, accuracy: float, space: _Workspace
) -> tuple[int, bool]:
    """Momentum grows from pass to pass, and is dropped when Q fails to fall."""
    previous, values, streak = space.previous, space.values, 0
    for count in range(1, len(values)):
        momentum = (streak + 1) / (streak + 5) if streak > 1 else 0.0
        _extrapolate(model, point, previous, momentum)
        random.shuffle(order)
        _visit(model, point, order, space)
        values[count] = model_value(model, point)
        streak += 1
        if not values[count] < values[count - 1]:
            copy(previous.y, point.y)
            copy(previous.image, point.image)
            values[count], streak = values[count - 1], 0
            if momentum == 0.0:
                return count, True
        elif count > 1 and values[count // 2] - values[count] <= -accuracy * values[count]:
            return count, True
    return len(values) - 1, False


@helper
def _visit(model: Model, point: Point, order: Integers, space: _Workspace) -> None:
    """The variable-metric step on each block in turn."""
    hessian, y, separable = model.hessian, point.y, model.penalty.separable
    for k in range(len(order)):
        _fetch_ahead(model, order, k)
        i = order[k]
        first, last = (i, i + 1) if separable else model.blocks.span(i)
        size = 1 if separable else last - first  # a constant lets the loops below fold away
        term = model.blocks.term(model.penalty, i)
        block, gradient, new = y[first:last], space.gradient[:size], space.trial[:size]
        at_zero = True
        for j in range(size):
            bend = hessian.product(first + j, point.image)
            gradient[j] = model.gradient[first + j] + model.scale * bend
            at_zero &= block[j] == 0.0
        if at_zero and stays_at_zero(term, gradient, new):
            continue
        if size == 1 or size > WIDEST_FULL_METRIC:
            length = 1.0 / model.metrics[first, 0]
            for j in range(size):
                new[j] = block[j] - length * gradient[j]
            term.prox(new, length)
        else:
            metric = model.metrics[first:last]
            sparsa(term, metric, block, gradient, new, _SPARSA_ITERATIONS, None, space.sparsa)
        for j in range(size):
            if new[j] != block[j]:
                hessian.add(first + j, new[j] - block[j], point.image)
                block[j] = new[j]


@inlined
def _fetch_ahead(model: Model, order: Integers, k: int) -> None:
    """Blocks come in a random order, so the processor cannot foresee their columns."""
    hessian, starts = model.hessian, model.blocks.starts
    if not hessian.is_gram and k + 2 * _AHEAD < len(order):
        far, near = order[k + 2 * _AHEAD], order[k + _AHEAD]
        if not model.penalty.separable:
            far, near = starts[far], starts[near]
        hessian.matrix.prefetch_pointers(hessian.columns[far], hessian.columns[far] + 1)
        hessian.matrix.prefetch_entries(hessian.columns[near], hessian.columns[near] + 1)


@helper
def _extrapolate(model: Model, point: Point, previous: Point, momentum: float) -> None:
    """Go on past `point`, away from `previous`, which it replaces. No block crosses a kink."""
    for r in range(len(point.image)):
        now = point.image[r]
        point.image[r] = now + momentum * (now - previous.image[r])
        previous.image[r] = now
    y = point.y
    for i in range(model.blocks.n_blocks):
        first, last = model.blocks.span(i)
        alignment = 0.0
        for j in range(first, last):
            now = y[j]
            y[j] = now + momentum * (now - previous.y[j])
            previous.y[j] = now
            alignment += now * y[j]
        if alignment <= 0.0 < momentum and model.has_kinks and model.blocks.weight(i) > 0.0:
            for j in range(first, last):
                if y[j] != 0.0:
                    model.hessian.add(j, -y[j], point.image)
                    y[j] = 0.0


@kernel
def model_value(model: Model, point: Point) -> float:
    """Q at the point."""
    x, y, image = model.x, point.y, point.image
    if model.hessian.is_gram:
        square = 0.0
        for j in range(len(x)):
            square += image[j] * (y[j] - x[j])
    else:
        square = dot(image[:-1], image) - image[-1] ** 2
    linear = linear_change(model.penalty, model.blocks, x, model.gradient, y)
    return linear + 0.5 * model.scale * square
