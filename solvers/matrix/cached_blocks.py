"""`Blocks` on sparse columns, for a costly loss or weighted rows: each row's slope is kept.

A block that stays at zero then costs one product. One that moves has its rows gathered into
contiguous slots, where LLVM vectorises the loss, and scattered back.
"""

from typing import NamedTuple

import numpy as np

from ..numerics.arrays import Floats, Integers, unsigned
from ..numerics.jit import compiled_methods, inlined
from ..numerics.quads import four_from, gather_pairs, scatter
from ..numerics.vectors import gather_rows, weigh
from ..terms.loss import Loss
from .ray import Ray, excess_bound, floored, total_change
from .shared_rows import SharedRows, prefetch_links
from .sparse import Sparse
from .sparse_blocks import row_positions

_ONE, _TWO, _FOUR = unsigned(1), unsigned(2), unsigned(4)
_VECTOR = 8  # the loss runs on a multiple of this many slots, which spares it a scalar remainder


class CachedSlots(NamedTuple):
    """Contiguous arrays with a slot for each entry of the current block, about that entry's row."""

    z: Floats
    b: Floats
    curvatures: Floats  # C w loss'', before the step
    weighted: Floats  # the entry times that
    dz: Floats  # A_i d
    weights: Floats | None


def make_slots(size: int, weighted: bool, b: float) -> CachedSlots:
    """The loss also meets the slots past a block's end, so they start with valid values."""
    slots = CachedSlots(*np.zeros((6, size + _VECTOR)))
    slots.b[:] = b
    return slots if weighted else slots._replace(weights=None)


@compiled_methods
class CachedSparseBlocks(NamedTuple):
    A: Sparse
    loss: Loss
    C: float
    weights: Floats | None
    rows: Floats  # Ax[0], b[0], Ax[1], b[1], ...
    slopes: Floats  # C w loss'(Ax)
    slots: CachedSlots
    shared: SharedRows  # None if no second-order method was asked for
    new_slopes: Floats  # scratch: a tile of slopes, before they are scattered to `slopes`
    terms: Floats  # scratch: a tile of the terms of a sum

    def gradient(self, first: int, g: Floats) -> int:
        for j in range(len(g)):
            g[j] = self.A.dot_column(first + j, self.slopes)
        return self.A.entries(first, first + len(g))

    def move(self, first: int, d: Floats) -> int:
        A, slots, work = self.A, self.slots, 0
        for j in range(len(d)):
            if d[j] != 0.0:
                start, stop = A.span(first + j)
                indices, data, scale = A.indices[start:stop], A.data[start:stop], d[j]
                self.load(start, stop)
                for slot in range(len(data)):
                    slots.z[slot] += scale * data[slot]
                self.store(indices)
                work += len(data)
        return work

    def load(self, start: int, stop: int) -> None:
        """Fill the slots from the rows of these entries."""
        A, slots, p = self.A, self.slots, start
        while p + _FOUR <= stop:
            z, b = gather_pairs(self.rows, row_positions(A, p))
            scatter(slots.z, four_from(p - start), z)
            scatter(slots.b, four_from(p - start), b)
            p += _FOUR
        while p < stop:
            r = _TWO * A.indices[p]
            slots.z[p - start], slots.b[p - start] = self.rows[r], self.rows[r + _ONE]
            p += _ONE
        gather_rows(self.weights, A.indices[start:stop], slots.weights)

    def store(self, indices: Integers) -> None:
        """Give these rows the slots' predictions, and their slopes. A row's last slot counts."""
        z, b, _, _, _, weights = self.slots
        for top in range(0, len(indices), len(self.new_slopes)):
            slopes, rows = self.new_slopes, indices[top : top + len(self.new_slopes)]
            for k in range(_padded(len(rows))):
                slot = unsigned(top + k)
                slopes[k] = weigh(weights, slot, self.C * self.loss.derivative(z[slot], b[slot]))
            for k in range(len(rows)):
                self.rows[_TWO * rows[k]], self.slopes[rows[k]] = z[unsigned(top + k)], slopes[k]

    def gather(self, first: int, width: int) -> None:
        self.load_curvatures(first, width, self.shared)

    def load_curvatures(self, first: int, width: int, shared: SharedRows | None) -> None:
        if shared is not None:
            self.load(self.A.span(first)[0], self.A.span(first + width - 1)[1])
            z, b, curvatures, _, _, weights = self.slots
            for slot in range(_padded(self.A.entries(first, first + width))):
                curvature = self.C * self.loss.curvature(z[slot], b[slot])
                curvatures[slot] = weigh(weights, slot, curvature)

    def gather_with_gradient(self, i: int, first: int, g: Floats) -> int:
        prefetch_links(self.shared, i)
        work = self.gradient(first, g)
        self.gather(first, len(g))
        return work

    def weigh_entries(self, first: int, width: int, gauss_newton: bool) -> None:
        data = self.A.data[self.A.indptr[first] : self.A.indptr[first + width]]
        slots = self.slots
        for slot in range(len(data)):
            slots.weighted[slot] = floored(slots.curvatures[slot], gauss_newton) * data[slot]

    def hessian(self, i: int, first: int, H: Floats, gauss_newton: bool) -> int:
        self.weigh_entries(first, len(H), gauss_newton)
        return self.shared.gram(i, first, self.slots.weighted, H)

    def hessian_diagonal(self, first: int, h: Floats, gauss_newton: bool) -> int:
        self.weigh_entries(first, len(h), gauss_newton)
        return self.shared.diagonal(first, self.slots.weighted, h)

    def ray(self, i: int, first: int, d: Floats) -> Ray:
        count, (z, b, _, _, dz, weights) = self.A.entries(first, first + len(d)), self.slots
        self.shared.multiply(i, first, d, dz)
        return Ray(first, z[:count], dz[:count], b[:count], weights, count)

    def excess_bound(self, ray: Ray) -> float:
        return excess_bound(self.loss, self.C, ray, self.slots.curvatures, self.terms)

    def trial(self, ray: Ray, alpha: float) -> float:
        return self.C * total_change(self.loss, ray, alpha, self.terms)

    def settle(self, ray: Ray, alpha: float) -> None:
        if alpha != 0.0:
            for slot in range(len(ray.z)):
                ray.z[slot] += alpha * ray.dz[slot]
            self.store(self.A.indices[self.A.indptr[ray.first] :][: len(ray.z)])


@inlined
def _padded(count: int) -> int:
    return (count + _VECTOR - 1) & -_VECTOR
