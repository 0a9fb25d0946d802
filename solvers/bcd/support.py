"""Which blocks of x are nonzero. A bit for each stays in cache, where x itself would not."""

from typing import NamedTuple

import numpy as np

from ..numerics.arrays import Floats, Integers, unsigned
from ..numerics.jit import compiled_methods
from ..numerics.vectors import any_nonzero


@compiled_methods
class Support(NamedTuple):
    words: Integers

    def holds(self, i: int) -> bool:
        return bool(self.words[unsigned(i >> 6)] >> (i & 63) & 1)

    def record(self, i: int, block: Floats) -> None:
        others = self.words[unsigned(i >> 6)] & ~(np.int64(1) << (i & 63))
        self.words[unsigned(i >> 6)] = others | np.int64(any_nonzero(block)) << (i & 63)


def support_of(x: Floats, block_starts: Integers) -> Support:
    n_blocks = len(block_starts) - 1
    flags = np.zeros(n_blocks + 64 - n_blocks % 64, bool)
    if x.any():
        flags[:n_blocks] = np.logical_or.reduceat(x != 0.0, block_starts[:-1])
    return Support(np.packbits(flags, bitorder="little").view("<i8").astype(np.int64))
