"""A matrix of dense columns."""

from typing import NamedTuple

from ..numerics.arrays import Floats, Integers
from ..numerics.jit import compiled_methods
from ..numerics.lanes import dot, triple_dot
from . import by_columns


@compiled_methods
class Dense(NamedTuple):
    """The transpose in C order, so that columns[j] is contiguous."""

    columns: Floats

    def entries(self, first: int, last: int) -> int:
        """The number of stored entries in columns first to last - 1."""
        return (last - first) * int(self.columns.shape[1])

    def dot_column(self, j: int, v: Floats) -> float:
        return dot(self.columns[j], v)

    def add_column(self, j: int, scale: float, out: Floats) -> None:
        column = self.columns[j]
        for r in range(len(out)):
            out[r] += scale * column[r]

    def dot_block(self, first: int, v: Floats, out: Floats) -> None:
        """out = the products with v of the columns from `first` on."""
        by_columns.dot_columns(self, first, v, out)

    def add_block(self, first: int, d: Floats, out: Floats) -> int:
        """out += those columns times d. Returns the entries read, which are none where d is 0."""
        return by_columns.add_columns(self, first, d, out)

    def add_weighted_column(self, j: int, scale: float, weights: Floats, out: Floats) -> None:
        column = self.columns[j]
        for r in range(len(out)):
            out[r] += scale * column[r] * weights[r]

    def add_columns(self, chosen: Integers, d: Floats, out: Floats) -> int:
        """out += A[:, chosen] d. Four columns share a pass over `out` where none is skipped."""
        columns, j, read = self.columns, 0, 0
        while j < len(d):
            if j + 4 <= len(d) and d[j] and d[j + 1] and d[j + 2] and d[j + 3]:
                p, q = columns[chosen[j]], columns[chosen[j + 1]]
                u, v = columns[chosen[j + 2]], columns[chosen[j + 3]]
                dp, dq, du, dv = d[j], d[j + 1], d[j + 2], d[j + 3]
                for r in range(len(out)):
                    out[r] += (dp * p[r] + dq * q[r]) + (du * u[r] + dv * v[r])
                j, read = j + 4, read + 4
                continue
            if d[j] != 0.0:
                self.add_column(chosen[j], d[j], out)
                read += 1
            j += 1
        return read * len(out)

    def prefetch_pointers(self, first: int, last: int) -> None:
        pass

    def prefetch_entries(self, first: int, last: int) -> None:
        pass  # the processor's own prefetcher follows a dense column

    def weighted_dot(self, j: int, k: int, weights: Floats) -> float:
        return triple_dot(weights, self.columns[j], self.columns[k])

    def weighted_squared_norm(self, j: int, weights: Floats) -> float:
        return triple_dot(weights, self.columns[j], self.columns[j])

    def squared_norm(self, j: int) -> float:
        return dot(self.columns[j], self.columns[j])
