# mypy: disable-error-code="no-any-return"
"""A matrix of dense columns."""

from typing import NamedTuple

from ..numerics.arrays import Floats
from ..numerics.jit import compiled_methods
from ..numerics.lanes import dot


@compiled_methods
class Dense(NamedTuple):
    """The transpose in C order, so that columns[j] is contiguous."""

    columns: Floats

    def entries(self, first: int, last: int) -> int:
        """The number of stored entries in columns first to last - 1."""
        return (last - first) * self.columns.shape[1]

    def dot_column(self, j: int, v: Floats) -> float:
        return dot(self.columns[j], v)

    def add_column(self, j: int, scale: float, out: Floats) -> None:
        column = self.columns[j]
        for r in range(len(out)):
            out[r] += scale * column[r]

    def squared_norm(self, j: int) -> float:
        return dot(self.columns[j], self.columns[j])
