# mypy: disable-error-code="arg-type, assignment, no-any-return"
"""`Blocks` on sparse columns, which are read in place, so that workers share one copy."""

from typing import NamedTuple

from numpy import uint64

from .arrays import Floats, Integers
from .jit import compiled_methods
from .lanes import dot, prefetch
from .losses import Loss
from .sparse import Sparse
from .stage import BACK, COLUMN, EARLIER_COLUMN, EARLIER_SLOT, SLOT, Stage

_ONE, _TWO = uint64(1), uint64(2)
_BURST, _NEAR = 16, 4  # blocks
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
        n_features = len(indptr) - 1
        # Each block lies on pages of its own. Asked for in a burst, their look-ups overlap.
        if k % _BURST == 0 and k + 3 * _BURST <= len(order):
            for ahead in range(k + _BURST, k + 2 * _BURST):
                prefetch(indptr, order[uint64(ahead + _BURST)] * size)
                prefetch(indptr, order[uint64(ahead + _BURST)] * size + size)
                start = indptr[uint64(order[uint64(ahead)] * size)]
                prefetch(indices, start)
                prefetch(data, start)
        if k + _NEAR < len(order):
            first = order[uint64(k + _NEAR)] * size
            start, stop = indptr[uint64(first)], indptr[uint64(min(first + size, n_features))]
            prefetch(indices, min(start + 16, stop))  # most blocks end here, and need no branch
            prefetch(data, min(start + 8, stop))
            prefetch(data, min(start + 16, stop))
            for p in range(start + 24, min(stop, start + _MOST_PREFETCHED), 16):
                prefetch(indices, p + 8)
                prefetch(data, p)
                prefetch(data, p + 8)

    def gradient(self, first: int, g: Floats, stage: Stage | None) -> int:
        A = self.A
        base, end = A.span(first)[0], A.span(first + len(g) - 1)[1]
        for j in range(len(g)):
            start, stop = A.span(first + j)
            even = odd = 0.0  # two sums hide the adder's latency
            if (stop - start) & _ONE:
                even = self.term(start, base, stage)
                start += _ONE
            while start < stop:
                ahead = min(start + _STREAM, end)
                prefetch(A.data, ahead)
                prefetch(A.indices, ahead)
                odd += self.term(start, base, stage)
                even += self.term(start + _ONE, base, stage)
                start += _TWO
            g[j] = self.C * (even + odd)
        return A.entries(first, first + len(g))

    def term(self, p: int, base: int, stage: Stage | None) -> float:
        """What entry p adds to the gradient, less the factor C."""
        r = _TWO * self.A.indices[p]
        z, b = self.rows[r], self.rows[r + _ONE]
        if stage is not None:  # the rest of the update then runs on contiguous arrays
            stage.values[0, p - base], stage.values[2, p - base] = z, b
        return self.A.data[p] * self.loss.derivative(z, b)

    def move(self, first: int, d: Floats) -> int:
        A, work = self.A, 0
        for j in range(len(d)):
            scale = d[j]
            if scale != 0.0:
                start, stop = A.span(first + j)
                for p in range(start, stop):
                    self.rows[_TWO * A.indices[p]] += scale * A.data[p]
                work += A.entries(first + j, first + j + 1)
        return work

    def hessian(self, i: int, first: int, width: int, stage: Stage, H: Floats) -> int:
        A, links = self.A, stage.links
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
        for link in range(uint64(stage.link_starts[i]), uint64(stage.link_starts[i + 1])):
            column, weight, earlier = links[link, COLUMN], weighted[links[link, SLOT]], link
            while True:
                other = data[links[earlier, EARLIER_SLOT]]
                H[column, links[earlier, EARLIER_COLUMN]] += weight * other
                if links[earlier, BACK] == 0:
                    break
                earlier -= links[earlier, BACK]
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

    def advance(self, first: int, alpha: float, z: Floats, dz: Floats) -> None:
        indices = self.A.indices[self.A.indptr[first] :]
        for slot in range(len(z)):
            self.rows[_TWO * indices[slot]] = z[slot] + alpha * dz[slot]
