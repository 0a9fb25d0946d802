# mypy: disable-error-code="arg-type, assignment, no-any-return, operator, return-value"
"""`Blocks` on sparse columns, which are read in place, so that workers share one copy."""

from typing import NamedTuple

from numpy import uint64

from ..numerics.arrays import Floats, Integers
from ..numerics.jit import compiled_methods
from ..numerics.lanes import dot, prefetch, prefetch_far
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
from ..terms.losses import Loss
from ..terms.quad_losses import changes, derivatives
from .sparse import Sparse
from .stage import EARLIER_SLOT, SLOT, Stage, add_shared_rows

_ONE, _TWO, _FOUR = uint64(1), uint64(2), uint64(4)
_LINE = uint64(8)  # entries in a cache line
_AHEAD = 8  # blocks
_MOST_PREFETCHED = 256  # entries of a block to come
_STREAM = uint64(_MOST_PREFETCHED)


@compiled_methods
class SparseBlocks(NamedTuple):
    """Rows are met at random, so Ax and b are interleaved: one cache line serves an entry."""

    A: Sparse
    loss: Loss
    C: float
    rows: Floats  # Ax[0], b[0], Ax[1], b[1], ...

    def prefetch(self, order: Integers, k: int, size: int) -> None:
        indptr, indices, data = self.A
        if k + 2 * _AHEAD >= len(order):
            return
        first = order[uint64(k + 2 * _AHEAD)] * size
        prefetch(indptr, first)
        prefetch(indptr, first + size)
        first = order[uint64(k + _AHEAD)] * size
        start = indptr[uint64(first)]
        last = indptr[uint64(min(first + size, len(indptr) - 1))] - 1
        prefetch_far(indices, start)
        prefetch_far(data, start)
        prefetch_far(indices, min(start + 16, last))  # most blocks end here, and need no branch
        prefetch_far(data, min(start + 8, last))
        prefetch_far(data, min(start + 16, last))
        for p in range(start + 24, min(last, start + _MOST_PREFETCHED), 16):
            prefetch_far(indices, p + 8)
            prefetch_far(data, p)
            prefetch_far(data, p + 8)

    def gradient(self, first: int, g: Floats, stage: Stage | None) -> int:
        A = self.A
        base, end = A.span(first)[0], A.span(first + len(g) - 1)[1]
        for j in range(len(g)):
            p, stop = A.span(first + j)
            total = 0.0
            if p + _FOUR <= stop:
                sums = self.terms(p, base, stage)
                p += _FOUR
                while p + _LINE <= stop:
                    ahead = min(p + _STREAM, end)
                    prefetch_far(A.data, ahead)
                    prefetch_far(A.indices, ahead)
                    sums += self.terms(p, base, stage) + self.terms(p + _FOUR, base, stage)
                    p += _LINE
                total = lane_sum(sums)
            while p < stop:
                total += self.term(p, base, stage)
                p += _ONE
            g[j] = self.C * total
        return A.entries(first, first + len(g))

    def term(self, p: int, base: int, stage: Stage | None) -> float:
        """What entry p adds to the gradient, less the factor C."""
        r = _TWO * self.A.indices[p]
        z, b = self.rows[r], self.rows[r + _ONE]
        if stage is not None:  # the rest of the update then runs on contiguous arrays
            stage.values[0, p - base], stage.values[2, p - base] = z, b
        return self.A.data[p] * self.loss.derivative(z, b)

    def terms(self, p: int, base: int, stage: Stage | None) -> Quad:
        """`term` for four entries from p on."""
        z, b = gather_pairs(self.rows, self.row_positions(p))
        if stage is not None:
            scatter(stage.values[0], four_from(p - base), z)
            scatter(stage.values[2], four_from(p - base), b)
        return gather(self.A.data, four_from(p)) * derivatives(self.loss, z, b)

    def row_positions(self, p: int) -> Positions:
        """Where `rows` holds Ax for four entries from p on."""
        r, s, t, u = self.A.rows_from(p)
        return _TWO * r, _TWO * s, _TWO * t, _TWO * u

    def fill_stage(self, first: int, width: int, stage: Stage | None) -> None:
        if stage is not None:
            base = self.A.span(first)[0]
            for p in range(base, self.A.span(first + width - 1)[1]):
                self.term(p, base, stage)

    def move(self, first: int, d: Floats) -> int:
        A, work = self.A, 0
        for j in range(len(d)):
            scale = d[j]
            if scale != 0.0:
                p, stop = A.span(first + j)
                while p + _FOUR <= stop:
                    at, step = self.row_positions(p), scale * gather(A.data, four_from(p))
                    scatter(self.rows, at, gather(self.rows, at) + step)
                    p += _FOUR
                while p < stop:
                    self.rows[_TWO * A.indices[p]] += scale * A.data[p]
                    p += _ONE
                work += A.entries(first + j, first + j + 1)
        return work

    def hessian(self, i: int, first: int, width: int, stage: Stage, H: Floats) -> int:
        A = self.A
        z, b, weighted = stage.values[0], stage.values[2], stage.values[1]
        base = A.indptr[first]
        data = A.data[base : A.indptr[first + width]]
        for slot in range(len(data)):
            weighted[slot] = self.C * self.loss.curvature(z[slot], b[slot]) * data[slot]
        for j in range(width):
            start, stop = A.indptr[first + j] - base, A.indptr[first + j + 1] - base
            for k in range(width):
                H[j, k] = 0.0
            H[j, j] = dot(weighted[start:stop], data[start:])
        add_shared_rows(stage, i, weighted, data, H)
        for j in range(width):
            for k in range(j):
                H[k, j] = H[j, k]
        return len(data)

    def direction(
        self, i: int, first: int, d: Floats, stage: Stage
    ) -> tuple[Floats, Floats, Floats, int]:
        A, links, count = self.A, stage.links, self.A.entries(first, first + len(d))
        dz, base = stage.values[1][:count], A.span(first)[0]
        for j in range(len(d)):
            start, stop = A.span(first + j)
            scale = d[j]
            for p in range(start, stop):
                dz[p - base] = scale * A.data[p]
        for link in range(uint64(stage.link_starts[i]), uint64(stage.link_starts[i + 1])):
            dz[links[link, SLOT]] += dz[links[link, EARLIER_SLOT]]
            dz[links[link, EARLIER_SLOT]] = 0.0
        return stage.values[0][:count], dz, stage.values[2][:count], count

    def trial(
        self, first: int, alpha: float, z: Floats, dz: Floats, b: Floats, stage: Stage
    ) -> float:
        # Most trials are accepted, so Ax moves now, and the arithmetic hides the scattered writes.
        base, count = self.A.span(first)[0], uint64(len(z))
        whole = count - count % _FOUR
        sums = quad(0.0, 0.0, 0.0, 0.0)
        for slot in range(uint64(0), whole, _FOUR):
            at = four_from(slot)
            before, step = gather(z, at), alpha * gather(dz, at)
            sums += changes(self.loss, before, step, gather(b, at))
            scatter(self.rows, self.row_positions(base + slot), before + step)
        change = lane_sum(sums)
        for slot in range(whole, count):
            change += self.loss.change(z[slot], alpha * dz[slot], b[slot])
            self.rows[_TWO * self.A.indices[base + slot]] = z[slot] + alpha * dz[slot]
        return self.C * change

    def settle(self, first: int, alpha: float, z: Floats, dz: Floats) -> None:
        if alpha == 0.0:
            indices = self.A.indices[self.A.indptr[first] :]
            for slot in range(len(z)):
                self.rows[_TWO * indices[slot]] = z[slot]
