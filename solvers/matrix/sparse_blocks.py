"""`Blocks` on sparse columns, for a loss so cheap that its derivative is not worth keeping.

The columns are read in place, so that workers share one copy.
"""

import math
from typing import NamedTuple

from ..numerics.arrays import Floats, unsigned
from ..numerics.jit import compiled_methods, inlined
from ..numerics.lanes import prefetch_far
from ..numerics.quads import (
    Positions,
    Quad,
    four_from,
    gather,
    gather_pairs,
    lane_sum,
    quad,
    scatter,
)
from ..terms.loss import Loss
from .ray import Ray, floored
from .shared_rows import SharedRows, prefetch_links
from .sparse import MOST_PREFETCHED, Sparse

_ONE, _TWO, _FOUR = unsigned(1), unsigned(2), unsigned(4)
_LINE = unsigned(8)  # entries in a cache line
_STREAM = unsigned(MOST_PREFETCHED)


class Slots(NamedTuple):
    """Contiguous arrays with a slot for each entry of the current block, about that entry's row."""

    z: Floats
    b: Floats
    weighted: Floats  # the entry times its row's curvature
    dz: Floats  # A_i d


@inlined
def row_positions(A: Sparse, p: int) -> Positions:
    """Where interleaved rows hold Ax for four entries from p on."""
    r, s, t, u = A.rows_from(p)
    return _TWO * r, _TWO * s, _TWO * t, _TWO * u


@compiled_methods
class SparseBlocks(NamedTuple):
    """Rows are met at random, so Ax and b are interleaved: one cache line serves an entry."""

    A: Sparse
    loss: Loss
    C: float
    rows: Floats  # Ax[0], b[0], Ax[1], b[1], ...
    slots: Slots  # these two are None if no second-order method was asked for
    shared: SharedRows

    def gradient(self, first: int, g: Floats) -> int:
        return self.sum_terms(first, g, None)

    def gather_with_gradient(self, i: int, first: int, g: Floats) -> int:
        prefetch_links(self.shared, i)
        return self.sum_terms(first, g, self.slots)

    def gather(self, first: int, width: int) -> None:
        self.fill_slots(first, width, self.slots)

    def sum_terms(self, first: int, g: Floats, slots: Slots | None) -> int:
        A = self.A
        base, end = A.span(first)[0], A.span(first + len(g) - 1)[1]
        for j in range(len(g)):
            p, stop = A.span(first + j)
            total = 0.0
            if p + _FOUR <= stop:
                sums = self.terms(p, base, slots)
                p += _FOUR
                while p + _LINE <= stop:
                    ahead = min(p + _STREAM, end)
                    prefetch_far(A.data, ahead)
                    prefetch_far(A.indices, ahead)
                    sums += self.terms(p, base, slots) + self.terms(p + _FOUR, base, slots)
                    p += _LINE
                total = lane_sum(sums)
            while p < stop:
                total += self.term(p, base, slots)
                p += _ONE
            g[j] = self.C * total
        return A.entries(first, first + len(g))

    def term(self, p: int, base: int, slots: Slots | None) -> float:
        """What entry p adds to the gradient, less the factor C. The block starts at `base`."""
        r = _TWO * self.A.indices[p]
        z, b = self.rows[r], self.rows[r + _ONE]
        if slots is not None:
            slots.z[p - base], slots.b[p - base] = z, b
        return float(self.A.data[p] * self.loss.derivative(z, b))

    def terms(self, p: int, base: int, slots: Slots | None) -> Quad:
        """`term` for four entries from p on."""
        z, b = gather_pairs(self.rows, row_positions(self.A, p))
        if slots is not None:
            scatter(slots.z, four_from(p - base), z)
            scatter(slots.b, four_from(p - base), b)
        return gather(self.A.data, four_from(p)) * self.loss.derivative(z, b)

    def fill_slots(self, first: int, width: int, slots: Slots | None) -> None:
        if slots is not None:
            base = self.A.span(first)[0]
            for p in range(base, self.A.span(first + width - 1)[1]):
                self.term(p, base, slots)

    def move(self, first: int, d: Floats) -> int:
        A, work = self.A, 0
        for j in range(len(d)):
            scale = d[j]
            if scale != 0.0:
                p, stop = A.span(first + j)
                while p + _FOUR <= stop:
                    at, step = row_positions(A, p), scale * gather(A.data, four_from(p))
                    scatter(self.rows, at, gather(self.rows, at) + step)
                    p += _FOUR
                while p < stop:
                    self.rows[_TWO * A.indices[p]] += scale * A.data[p]
                    p += _ONE
                work += A.entries(first + j, first + j + 1)
        return work

    def weigh_entries(self, first: int, width: int, gauss_newton: bool) -> None:
        data = self.A.data[self.A.indptr[first] : self.A.indptr[first + width]]
        z, b, weighted, _ = self.slots
        for slot in range(len(data)):
            curvature = floored(self.loss.curvature(z[slot], b[slot]), gauss_newton)
            weighted[slot] = self.C * curvature * data[slot]

    def hessian(self, i: int, first: int, H: Floats, gauss_newton: bool) -> int:
        self.weigh_entries(first, len(H), gauss_newton)
        return self.shared.gram(i, first, self.slots.weighted, H)

    def hessian_diagonal(self, first: int, h: Floats, gauss_newton: bool) -> int:
        self.weigh_entries(first, len(h), gauss_newton)
        return self.shared.diagonal(first, self.slots.weighted, h)

    def ray(self, i: int, first: int, d: Floats) -> Ray:
        count, (z, b, _, dz) = self.A.entries(first, first + len(d)), self.slots
        self.shared.multiply(i, first, d, dz)
        return Ray(first, z[:count], dz[:count], b[:count], None, count)

    def excess_bound(self, ray: Ray) -> float:
        return math.inf  # the change itself costs no more

    def trial(self, ray: Ray, alpha: float) -> float:
        # Most trials are accepted, so Ax moves now, and the arithmetic hides the scattered writes.
        z, dz, b = ray.z, ray.dz, ray.b
        base, count = self.A.span(ray.first)[0], unsigned(len(z))
        whole = count - count % _FOUR
        sums = quad(0.0, 0.0, 0.0, 0.0)
        for slot in range(unsigned(0), whole, _FOUR):
            at = four_from(slot)
            before, step = gather(z, at), alpha * gather(dz, at)
            sums += self.loss.change(before, step, gather(b, at))
            scatter(self.rows, row_positions(self.A, base + slot), before + step)
        change = lane_sum(sums)
        for slot in range(whole, count):
            change += self.loss.change(z[slot], alpha * dz[slot], b[slot])
            self.rows[_TWO * self.A.indices[base + slot]] = z[slot] + alpha * dz[slot]
        return self.C * change

    def settle(self, ray: Ray, alpha: float) -> None:
        if alpha == 0.0:
            indices = self.A.indices[self.A.indptr[ray.first] :]
            for slot in range(len(ray.z)):
                self.rows[_TWO * indices[slot]] = ray.z[slot]
