# mypy: disable-error-code="assignment, no-any-return, return-value"
"""A matrix of sparse columns. Indices are unsigned, which spares Numba's test for negative ones."""

from typing import NamedTuple

from numpy import uint64

from .arrays import Floats, Integers
from .jit import compiled_methods
from .lanes import dot

_ONE, _TWO, _THREE, _FOUR = (uint64(n) for n in (1, 2, 3, 4))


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

    def dot_column(self, j: int, v: Floats) -> float:
        data, indices = self.data, self.indices
        p, stop = self.span(j)
        total = 0.0
        if stop - p >= 16:  # independent sums hide the adder's latency, at the price of a branch
            second = third = fourth = 0.0
            while p + _FOUR <= stop:
                total += data[p] * v[indices[p]]
                second += data[p + _ONE] * v[indices[p + _ONE]]
                third += data[p + _TWO] * v[indices[p + _TWO]]
                fourth += data[p + _THREE] * v[indices[p + _THREE]]
                p += _FOUR
            total = (total + second) + (third + fourth)
        while p < stop:
            total += data[p] * v[indices[p]]
            p += _ONE
        return total

    def add_column(self, j: int, scale: float, out: Floats) -> None:
        start, stop = self.span(j)
        for p in range(start, stop):
            out[self.indices[p]] += scale * self.data[p]

    def squared_norm(self, j: int) -> float:
        start, stop = self.span(j)
        return dot(self.data[start:stop], self.data[start:stop])
