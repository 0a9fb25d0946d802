"""A square matrix for each block, all in one array."""

from typing import NamedTuple

import numpy as np

from ..numerics.arrays import Floats, Integers, unsigned
from ..numerics.jit import compiled_methods
from ..numerics.lanes import prefetch


@compiled_methods
class BlockMatrices(NamedTuple):
    values: Floats
    area: int  # of each but the last, if they are equal; otherwise 0, and `offsets` is used
    offsets: Integers

    def offset(self, i: int) -> int:
        return i * self.area if self.area else int(self.offsets[unsigned(i)])

    def read(self, i: int, first: int, H: Floats) -> None:
        """Copy the matrix of block i, which starts at column `first`, into H."""
        n = len(H)
        source = self.values[self.offset(i) :]
        for j in range(n):
            for k in range(n):
                H[j, k] = source[unsigned(j * n + k)]

    def prefetch(self, i: int) -> None:
        start = self.offset(i)
        for ahead in range(0, min(self.area or 32, 64) + 7, 8):  # a cache line holds 8
            prefetch(self.values, start + ahead)


def make_block_matrices(block_starts: Integers, diagonal: Floats | None = None) -> BlockMatrices:
    """All zero, except for a diagonal with an entry for each column."""
    widths = np.diff(block_starts)
    areas = widths**2
    values, offsets = np.zeros(areas.sum()), np.cumsum(areas) - areas
    if diagonal is not None:
        places = np.arange(len(diagonal)) - block_starts[:-1].repeat(widths)
        values[offsets.repeat(widths) + places * (widths.repeat(widths) + 1)] = diagonal
    return BlockMatrices(values, int(areas[0]) if (areas[:-1] == areas[0]).all() else 0, offsets)
