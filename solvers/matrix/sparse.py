"""A matrix of sparse columns. Indices are unsigned, which spares Numba's test for negative ones."""

from typing import NamedTuple

from ..numerics.arrays import Floats, Integers, unsigned
from ..numerics.jit import compiled_methods, inlined
from ..numerics.lanes import dot, prefetch, prefetch_far
from ..numerics.quads import Positions, four_from, gather, lane_sum, quad, scatter
from . import by_columns

_ONE, _FOUR = unsigned(1), unsigned(4)
MOST_PREFETCHED = 256  # entries of a block to come


@inlined
def row_of(indices: Integers, start: int, p: int) -> int:
    """The row of entry p, in a column that begins at `start`. Dense columns list no indices."""
    return unsigned(indices[unsigned(p)]) if len(indices) else unsigned(p - start)


@compiled_methods
class Sparse(NamedTuple):
    """The three arrays of the CSC format."""

    indptr: Integers
    indices: Integers
    data: Floats

    def entries(self, first: int, last: int) -> int:
        count: int = self.indptr[unsigned(last)] - self.indptr[unsigned(first)]
        return count

    def span(self, j: int) -> tuple[int, int]:
        """Where column j's entries start and stop."""
        return unsigned(self.indptr[unsigned(j)]), unsigned(self.indptr[unsigned(j + 1)])

    def rows_from(self, p: int) -> Positions:
        """The rows of four entries from p on."""
        p, q, u, v = four_from(p)
        return self.indices[p], self.indices[q], self.indices[u], self.indices[v]

    def dot_column(self, j: int, v: Floats) -> float:
        data, indices = self.data, self.indices
        p, stop = self.span(j)
        total = 0.0
        if stop - p >= 16:  # four sums hide the adder's latency, at the price of a branch
            sums = quad(0.0, 0.0, 0.0, 0.0)
            while p + _FOUR <= stop:
                sums += gather(data, four_from(p)) * gather(v, self.rows_from(p))
                p += _FOUR
            total = lane_sum(sums)
        while p < stop:
            total += data[p] * v[indices[p]]
            p += _ONE
        return total

    def add_column(self, j: int, scale: float, out: Floats) -> None:
        p, stop = self.span(j)
        while p + _FOUR <= stop:
            rows = self.rows_from(p)
            scatter(out, rows, gather(out, rows) + scale * gather(self.data, four_from(p)))
            p += _FOUR
        while p < stop:
            out[self.indices[p]] += scale * self.data[p]
            p += _ONE

    def dot_block(self, first: int, v: Floats, out: Floats) -> None:
        """out = the products with v of the columns from `first` on."""
        by_columns.dot_columns(self, first, v, out)

    def add_block(self, first: int, d: Floats, out: Floats) -> int:
        """out += those columns times d. Returns the entries read, which are none where d is 0."""
        return by_columns.add_columns(self, first, d, out)

    def add_weighted_column(self, j: int, scale: float, weights: Floats, out: Floats) -> None:
        start, stop = self.span(j)
        for p in range(start, stop):
            out[self.indices[p]] += scale * self.data[p] * weights[self.indices[p]]

    def prefetch_pointers(self, first: int, last: int) -> None:
        prefetch(self.indptr, first)
        prefetch(self.indptr, last)

    def prefetch_entries(self, first: int, last: int) -> None:
        """Start to fetch the columns. A cache line holds 8 values, or 16 indices."""
        indptr, indices, data = self
        start, end = indptr[unsigned(first)], indptr[unsigned(last)] - 1
        prefetch_far(indices, start)
        prefetch_far(data, start)
        prefetch_far(indices, min(start + 16, end))  # most blocks end here, and need no branch
        prefetch_far(data, min(start + 8, end))
        prefetch_far(data, min(start + 16, end))
        for p in range(start + 24, min(end, start + MOST_PREFETCHED), 16):
            prefetch_far(indices, p + 8)
            prefetch_far(data, p)
            prefetch_far(data, p + 8)

    def weighted_dot(self, j: int, k: int, weights: Floats) -> float:
        """Of columns j and k, by a merge of their sorted rows."""
        (p, p_stop), (q, q_stop), total = self.span(j), self.span(k), 0.0
        while p < p_stop and q < q_stop:
            r, other = self.indices[p], self.indices[q]
            if r == other:
                total += weights[r] * self.data[p] * self.data[q]
            p, q = p + unsigned(r <= other), q + unsigned(other <= r)
        return total

    def weighted_squared_norm(self, j: int, weights: Floats) -> float:
        start, stop = self.span(j)
        total = 0.0
        for p in range(start, stop):
            total += weights[self.indices[p]] * self.data[p] * self.data[p]
        return total

    def squared_norm(self, j: int) -> float:
        start, stop = self.span(j)
        return dot(self.data[start:stop], self.data[start:stop])
