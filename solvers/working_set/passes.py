"""Shuffled block-coordinate descent with momentum, on a quadratic model.

A pass visits every block.
"""

from typing import NamedTuple

import numpy as np

from ..inner.forms import StoredMatrix
from ..inner.solver import Iterations, make_iterations
from ..inner.sparsa import Sparsa
from ..numerics.arrays import Floats, Integers
from ..numerics.jit import helper, inlined, kernel
from ..numerics.randomness import Random
from ..numerics.vectors import copy
from ..terms.penalty import stays_at_zero
from ..terms.sums import one_term
from .heuristics import Heuristics
from .model import Model, Trial, model_value

MOST_PASSES = 1000  # in one call
_AHEAD = 4  # blocks


class PassSpace(NamedTuple):
    order: Integers  # of the visits
    random: Random
    previous: Trial  # before the latest pass
    values: Floats  # Q at the start and after each pass
    gradient: Floats  # of Q, on a block
    new: Floats  # the block, after its step
    sparsa: Iterations
    has_momentum: bool


def make_pass_space(
    n: int, length: int, order: Integers, random: Random, widest: int, heuristics: Heuristics
) -> PassSpace:
    previous, values = Trial(np.zeros(n), np.zeros(length + 1)), np.empty(MOST_PASSES + 1)
    (sparsa := Sparsa()).setup(None, widest)
    iterations = make_iterations(sparsa, widest, heuristics.sparsa_iterations, None)
    on_block = np.empty(widest), np.empty(widest), iterations
    return PassSpace(order, random, previous, values, *on_block, heuristics.has_momentum)


@kernel
def take_passes(
    model: Model, trial: Trial, accuracy: float, limit: int, space: PassSpace
) -> tuple[float, int, bool]:
    """Move the trial, until the later half of the passes gains only `accuracy` of Q's decrease.

    Returns Q, the number of passes, and whether they sufficed. Momentum grows from pass to pass,
    and is dropped when Q fails to fall.
    """
    previous, values, streak = space.previous, space.values[: limit + 1], 0
    values[0] = model_value(model, trial)
    for count in range(1, len(values)):
        momentum = (streak + 1) / (streak + 5) if streak > 1 and space.has_momentum else 0.0
        _extrapolate(model, trial, previous, momentum)
        space.random.shuffle(space.order)
        _visit(model, trial, space.order, space)
        values[count] = value = model_value(model, trial)
        streak += 1
        if not value < values[count - 1]:
            copy(previous.y, trial.y)
            copy(previous.image, trial.image)
            values[count], streak = values[count - 1], 0
            if momentum == 0.0:
                return values[count], count, True
        elif count > 1 and values[count // 2] - value <= -accuracy * value:
            return value, count, True
    return values[-1], len(values) - 1, False


@helper
def _visit(model: Model, trial: Trial, order: Integers, space: PassSpace) -> None:
    """The variable-metric step on each block in turn."""
    hessian, y = model.hessian, trial.y
    penalty, blocks = model.regulariser.penalty, model.regulariser.blocks
    for k in range(len(order)):
        _fetch_ahead(model, order, k)
        i = order[k]
        first, last = (i, i + 1) if penalty.separable else blocks.span(i)
        size = 1 if penalty.separable else last - first  # a constant lets the loops below fold away
        term = blocks.term(penalty, i)
        block, gradient, new = y[first:last], space.gradient[:size], space.new[:size]
        hessian.block_product(first, size, trial.image, gradient)
        at_zero = True
        for j in range(size):
            gradient[j] = model.gradient[first + j] + model.C * gradient[j]
            at_zero &= block[j] == 0.0
        if at_zero and stays_at_zero(term, gradient, new):
            continue
        if size == 1 or size > model.metrics.shape[1]:
            length = 1.0 / model.metrics[first, 0]
            for j in range(size):
                new[j] = block[j] - length * gradient[j]
            term.prox(new, length)
        else:
            H = StoredMatrix(model.metrics[first:last], new[:0], new[:0])  # SpaRSA needs no room
            space.sparsa.solve(H, one_term(term, size), block, gradient, new)
        hessian.move(first, size, block, new, trial.image)
        for j in range(size):
            block[j] = new[j]


@inlined
def _fetch_ahead(model: Model, order: Integers, k: int) -> None:
    """Blocks come in a random order, so the processor cannot foresee their columns."""
    hessian, starts = model.hessian, model.regulariser.blocks.starts
    if not hessian.is_gram and k + 2 * _AHEAD < len(order):
        far, near = order[k + 2 * _AHEAD], order[k + _AHEAD]
        if not model.regulariser.penalty.separable:
            far, near = starts[far], starts[near]
        hessian.matrix.prefetch_pointers(hessian.columns[far], hessian.columns[far] + 1)
        hessian.matrix.prefetch_entries(hessian.columns[near], hessian.columns[near] + 1)


@helper
def _extrapolate(model: Model, trial: Trial, previous: Trial, momentum: float) -> None:
    """Go on past `trial`, away from `previous`, which it replaces. No block crosses a kink."""
    for r in range(len(trial.image)):
        now = trial.image[r]
        trial.image[r] = now + momentum * (now - previous.image[r])
        previous.image[r] = now
    y, blocks = trial.y, model.regulariser.blocks
    for i in range(blocks.n_blocks):
        first, last = blocks.span(i)
        alignment = 0.0
        for j in range(first, last):
            now = y[j]
            y[j] = now + momentum * (now - previous.y[j])
            previous.y[j] = now
            alignment += now * y[j]
        if alignment <= 0.0 < momentum and model.regulariser.has_kinks and blocks.weight(i) > 0.0:
            for j in range(first, last):
                if y[j] != 0.0:
                    model.hessian.add(j, -y[j], trial.image)
                    y[j] = 0.0
