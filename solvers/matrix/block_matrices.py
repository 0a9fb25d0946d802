"""A square matrix for each block, all in one array."""

from typing import NamedTuple

import numpy as np

from ..numerics.arrays import Floats, Integers, unsigned
from ..numerics.jit import compiled_methods
from ..numerics.lanes import prefetch
from ..numerics.vectors import square


@compiled_methods
class BlockMatrices(NamedTuple):
    values: Floats
    area: int  # of each but the last, if they are equal; otherwise 0, and `offsets` is used
    offsets: Integers

    def offset(self, i: int) -> int:
        return i * self.area if self.area else int(self.offsets[unsigned(i)])

    def of(self, i: int, first: int, width: int) -> Floats:
        """A view of block i's matrix."""
        return square(self.values[self.offset(i) :], width)

    def prefetch(self, i: int) -> None:
        start = self.offset(i)
        for ahead in range(0, min(self.area or 32, 64) + 7, 8):  # a cache line holds 8
            prefetch(self.values, start + ahead)


def make_block_matrices(block_starts: Integers) -> BlockMatrices:
    areas = np.diff(block_starts) ** 2
    if (areas[:-1] == areas[0]).all():
        return BlockMatrices(np.zeros(areas.sum()), int(areas[0]), np.empty(0, np.int64))
    return BlockMatrices(np.zeros(areas.sum()), 0, np.cumsum(areas) - areas)
