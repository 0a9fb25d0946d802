"""Dual coordinate ascent (Shalev-Shwartz and Zhang), with the shrinking of Hsieh et al. (2008).

Its steps are those of `form=dual metric=scalar sampling=permutation`. Unlike an epoch of BCD, a
pass may leave rows out, and that is where the time goes for a loss with a kink.
"""

import math
from typing import NamedTuple, cast

import numpy as np

from ..matrix.blocks import Smooth
from ..matrix.columns import Layout, as_flat_columns
from ..matrix.products import row_of
from ..matrix.sparse import Sparse
from ..numerics.arrays import Floats, Integers, unsigned
from ..numerics.jit import compiled_methods, inlined, kernel
from ..numerics.lanes import prefetch
from ..numerics.randomness import Random, make_random
from ..numerics.vectors import weigh
from ..terms.losses import Squared
from .loss_conjugates import LONGEST_STEP, LossConjugate
from .problem import DualProblem

_AHEAD = 4  # rows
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
    """x = -A^T u, so nothing else is kept."""

    A: Layout
    x: Floats

    def squared_norm(self, r: int) -> float:
        return self.A.squared_norm(r)

    def move(self, r: int, change: float) -> None:
        self.A.add_column(r, -change, self.x)


@compiled_methods
class _AnyPenalty(NamedTuple):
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


class Ascent:
    """On the dual of one output, from its start.

    Attributes:
        active: The rows that the next pass visits.
    """

    def __init__(self, dual: DualProblem, seed: int) -> None:
        A, u = cast(Layout, dual.matrix), dual.start()
        image = dual.predictions(u) if u.any() else np.zeros(dual.n_rows)
        self.x = dual.primal_point(image) if u.any() else np.zeros(dual.n_rows)
        self._point: _Ridge | _AnyPenalty = _Ridge(A, self.x)
        if not (type(dual.loss_part) is Squared and dual.row_weights is None):
            flat = Sparse(*as_flat_columns(A))
            self._point = _AnyPenalty(A, self.x, dual.smooth_term, flat, image)
        self._kept = kept = np.zeros((len(u), 4))
        kept[:, _B], kept[:, _C], kept[:, _U] = dual.rows.b, dual.rows.c, u
        self.u, self._conjugate = kept[:, _U], cast(LossConjugate, dual.penalty)
        self.active = self._order = np.arange(len(u))
        self._random = make_random(seed)

    def take_passes(
        self, margin: float = math.inf, goal: float = 0.0, most_read: int = 0
    ) -> Passes:
        """One pass, and more until the violation is down to `goal` or `most_read` entries are read.

        A row that stays at its bound is left out from then on if |z - b| exceeds the `margin`. After
        the first pass, that is the violation of the pass before.
        """
        state = self._point, self._conjugate, self._kept, self.active, self._random
        done = _take_passes(*state, margin, goal, most_read)
        self.active = self._order[: done.n_active]
        return done

    def restore_rows(self) -> None:
        self.active = self._order


@kernel
def _take_passes(
    point: _Ridge | _AnyPenalty,
    conjugate: LossConjugate,
    kept: Floats,
    order: Integers,
    random: Random,
    margin: float,
    goal: float,
    most_read: int,
) -> Passes:
    """Rows that are left out go to the end of `order`."""
    A, n_active, read, visits = point.A, len(order), 0, 0
    while True:
        random.shuffle(order[:n_active])
        last, n_active, violation, movement = n_active - 1, 0, 0.0, 0.0
        for k in range(last + 1):
            far, near = order[min(k + 2 * _AHEAD, last)], order[min(k + _AHEAD, last)]
            A.prefetch_pointers(far, far + 1)
            A.prefetch_entries(near, near + 1)
            prefetch(kept[unsigned(near)], 0)
            r = order[k]
            row = kept[unsigned(r)]
            if row[_LENGTH] == 0.0:  # found now, while the row is in cache
                row[_LENGTH] = 1.0 / max(point.squared_norm(r), 1.0 / LONGEST_STEP)
            z, u = A.dot_column(r, point.x), row[_U]
            new = conjugate.step(u, z, row[_LENGTH], row[_B], row[_C], z)[0]
            read += A.entries(r, r + 1)
            if new != u:
                point.move(r, new - u)
                row[_U], read = new, read + A.entries(r, r + 1)
                violation = max(violation, abs(z - row[_B]))
                movement += (new - u) * (new - u) / row[_LENGTH]
            if new != u or abs(z - row[_B]) <= margin:
                order[k], order[unsigned(n_active)] = order[unsigned(n_active)], r
                n_active += 1
        margin, visits = violation, visits + last + 1
        if violation <= goal or read + visits >= most_read:
            return Passes(n_active, violation, movement, read, visits)
