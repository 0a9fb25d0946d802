# mypy: disable-error-code="assignment, no-any-return, return-value"
"""A matrix of sparse columns. Indices are unsigned, which spares Numba's test for negative ones."""

from typing import NamedTuple

from numpy import uint64

from ..numerics.arrays import Floats, Integers
from ..numerics.jit import compiled_methods
from ..numerics.lanes import dot
from ..numerics.quads import Positions, four_from, gather, lane_sum, quad, scatter

_ONE, _FOUR = uint64(1), uint64(4)


@compiled_methods
class Sparse(NamedTuple):
    """The three arrays of the CSC format."""

    indptr: Integers
    indices: Integers
    data: Floats

    def entries(self, first: int, last: int) -> int:
        return self.indptr[uint64(last)] - self.indptr[uint64(first)]

    def span(self, j: int) -> tuple[int, int]:
        """Where column j's entries start and stop."""
        return uint64(self.indptr[uint64(j)]), uint64(self.indptr[uint64(j + 1)])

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

    def squared_norm(self, j: int) -> float:
        start, stop = self.span(j)
        return dot(self.data[start:stop], self.data[start:stop])
