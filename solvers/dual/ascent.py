"""Dual coordinate ascent (Shalev-Shwartz and Zhang), with the shrinking of Hsieh et al. (2008).

Its steps are those of `form=dual metric=scalar sampling=permutation`. Unlike an epoch of BCD, a
pass may leave rows out and return to others, which is what makes it quick for a loss with a kink.
"""

import math
from typing import NamedTuple, cast

import numpy as np

from ..matrix.blocks import Smooth
from ..matrix.columns import Layout, as_flat_columns
from ..matrix.sparse import Sparse, row_of
from ..numerics.arrays import Floats, Integers, unsigned
from ..numerics.jit import compiled_methods, inlined, kernel
from ..numerics.lanes import prefetch
from ..numerics.randomness import Random, make_random
from ..numerics.vectors import weigh
from ..terms.losses import Squared
from .loss_conjugates import LONGEST_STEP, LossConjugate
from .problem import DualProblem

_AHEAD = 4  # rows
# Shares of the previous pass's violation. A row that does not move, and whose |z - b| is above the
# first, is left out. One that moves, and is above the second, is "restless", and is visited again.
_MARGIN = _RESTLESS = 0.25
_B, _C, _U, _LENGTH = range(4)  # what is kept for each row, in one cache line


class Passes(NamedTuple):
    """What the last of some passes found, and what all of them read."""

    n_active: int
    violation: float  # the largest |z - b| among the rows that moved
    movement: float  # the sum of the steps' squared lengths
    read: int
    visits: int


@compiled_methods
class _Ridge(NamedTuple):
    """The primal point under the ridge penalty. It is x = -A^T u, so nothing else is kept."""

    A: Layout
    x: Floats

    def squared_norm(self, r: int) -> float:
        return self.A.squared_norm(r)

    def move(self, r: int, change: float) -> None:
        self.A.add_column(r, -change, self.x)


@compiled_methods
class _AnyPenalty(NamedTuple):
    """The primal point under any other penalty, where x is a function of A^T u, which is kept."""

    A: Layout
    x: Floats
    smooth: Smooth
    flat: Sparse  # A again, in the one form that lists the entries of both layouts
    image: Floats  # A^T u

    def squared_norm(self, r: int) -> float:
        return self.smooth.C * _squared_norm(self.A, r, self.smooth.weights)

    def move(self, r: int, change: float) -> None:
        (_, loss, C, b, weights), (start, stop) = self.smooth, self.flat.span(r)
        for p in range(start, stop):
            j = row_of(self.flat.indices, start, p)
            self.image[j] += change * self.flat.data[p]
            self.x[j] = 0.0 - weigh(weights, j, C * loss.derivative(self.image[j], b[j]))


@inlined
def _squared_norm(A: Layout, r: int, weights: Floats | None) -> float:
    if weights is None:
        return A.squared_norm(r)
    return A.weighted_squared_norm(r, weights)


class _State(NamedTuple):
    point: _Ridge | _AnyPenalty
    conjugate: LossConjugate
    kept: Floats
    restless: Integers  # room for the rows whose steps were the longest of a pass
    random: Random


class Ascent:
    """On the dual of one output, from its start.

    Attributes:
        active: The rows that the next pass visits.
    """

    def __init__(self, dual: DualProblem, seed: int) -> None:
        A, u = cast(Layout, dual.matrix), dual.start()
        image = dual.predictions(u) if u.any() else np.zeros(dual.n_rows)
        self.x = dual.primal_point(image) if u.any() else np.zeros(dual.n_rows)
        point: _Ridge | _AnyPenalty = _Ridge(A, self.x)
        if not (type(dual.loss_part) is Squared and dual.row_weights is None):
            point = _AnyPenalty(A, self.x, dual.smooth_term, Sparse(*as_flat_columns(A)), image)
        kept = np.zeros((len(u), 4))
        kept[:, _B], kept[:, _C], kept[:, _U] = dual.rows.b, dual.rows.c, u
        self.u, self._order = kept[:, _U], np.arange(len(u))
        self.active, restless = self._order, np.empty(len(u), np.int64)
        self._state = _State(
            point, cast(LossConjugate, dual.penalty), kept, restless, make_random(seed)
        )

    def take_pass(self) -> Passes:
        """One pass over the active rows, which leaves none out."""
        return self.take_passes(math.inf, 0.0, 0)

    def take_passes(self, violation: float, goal: float, most_read: int) -> Passes:
        """One pass, and more until the violation is down to `goal` or `most_read` entries are read.

        `violation` is that of the pass before. A row that rests at its bound is left out from then
        on if its |z - b| is large beside it.
        """
        done = _take_passes(self._state, self.active, (violation, goal, most_read))
        self.active = self._order[: done.n_active]
        return done

    def restore_rows(self) -> None:
        self.active = self._order


@kernel
def _take_passes(state: _State, order: Integers, limits: tuple[float, float, int]) -> Passes:
    """Rows that are left out go to the end of `order`."""
    (before, goal, most_read), A, restless = limits, state.point.A, state.restless
    n_active, read, visits = len(order), 0, 0
    while True:
        state.random.shuffle(order[:n_active])
        last, n_active, n_restless, violation, movement = n_active - 1, 0, 0, 0.0, 0.0
        for k in range(last + 1):
            far, near, r = order[min(k + 2 * _AHEAD, last)], order[min(k + _AHEAD, last)], order[k]
            A.prefetch_pointers(far, far + 1)
            A.prefetch_entries(near, near + 1)
            prefetch(state.kept[unsigned(near)], 0)
            residual, squared_step, entries = _visit(state, r)
            read += entries
            if squared_step:
                violation, movement = max(violation, residual), movement + squared_step
                restless[unsigned(n_restless)] = r
                n_restless += residual > _RESTLESS * before
            if squared_step or residual <= _MARGIN * before:
                order[k], order[unsigned(n_active)] = order[unsigned(n_active)], r
                n_active += 1
        # Rows that are nearly parallel undo each other's steps, and need far more of them.
        for _ in range(n_active // n_restless if n_restless else 0):
            largest = 0.0
            for r in restless[:n_restless]:
                residual, squared_step, entries = _visit(state, r)
                read, largest = read + entries, max(largest, residual if squared_step else 0.0)
            visits += n_restless
            if largest <= _RESTLESS * _RESTLESS * before:
                break
        before, visits = violation, visits + last + 1
        if violation <= goal or read + visits >= most_read:
            return Passes(n_active, violation, movement, read, visits)


@inlined
def _visit(state: _State, r: int) -> tuple[float, float, int]:
    """Returns |z - b| before the step, the step's squared length, and the entries read."""
    point, row = state.point, state.kept[unsigned(r)]
    if row[_LENGTH] == 0.0:  # found now, while the row is in cache
        row[_LENGTH] = 1.0 / max(point.squared_norm(r), 1.0 / LONGEST_STEP)
    z, u, entries = point.A.dot_column(r, point.x), row[_U], point.A.entries(r, r + 1)
    new = row[_U] = state.conjugate.step(u, z, row[_LENGTH], row[_B], row[_C], z)[0]
    if new == u:
        return abs(z - row[_B]), 0.0, entries
    point.move(r, new - u)
    return abs(z - row[_B]), (new - u) * (new - u) / row[_LENGTH], 2 * entries
