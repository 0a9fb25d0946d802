# mypy: disable-error-code="no-any-return"
"""The order of the blocks in an epoch. The seed alone fixes it, in any version of NumPy."""

from typing import NamedTuple

import numpy as np
from numpy import int64, uint64

from ..numerics.arrays import Floats, Integers
from ..numerics.jit import compiled_methods, inlined, kernel

SAMPLINGS = ("uniform", "lipschitz", "cyclic", "permutation", "power")
WEIGHTED = ("lipschitz", "power")
_CYCLIC, _PERMUTATION, _UNIFORM, _ALIAS = range(4)
_INCREMENT = uint64(0x9E3779B97F4A7C15)


@inlined
def _scramble(state: uint64) -> uint64:
    """The output function of SplitMix64 (Steele, Lea and Flood)."""
    bits = (state ^ (state >> uint64(30))) * uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> uint64(27))) * uint64(0x94D049BB133111EB)
    return bits ^ (bits >> uint64(31))


@inlined
def _uniform(stream: uint64, count: int) -> float:
    """The stream's count-th number in [0, 1)."""
    return int64(_scramble(stream + uint64(count) * _INCREMENT) >> uint64(11)) * 2.0**-53


@compiled_methods
class Sampler(NamedTuple):
    """Draws each epoch's blocks ahead of it, so that their data can be prefetched."""

    scheme: int
    seed: int
    order: Integers
    table: Floats  # the alias table: for each block, the chance to keep it and its stand-in

    def draw(self, epoch: int) -> None:
        """Fill `order`. Epochs must come in turn."""
        order, n = self.order, len(self.order)
        stream = _scramble(_scramble(uint64(self.seed) + _INCREMENT) + uint64(epoch) * _INCREMENT)
        if self.scheme == _UNIFORM:
            for k in range(n):
                order[k] = int(_uniform(stream, k) * n)
        elif self.scheme == _ALIAS:
            for k in range(n):
                i = uint64(int(_uniform(stream, 2 * k) * n))
                kept, alias = self.table[i, 0], self.table[i, 1]
                order[k] = int64(i) if _uniform(stream, 2 * k + 1) < kept else int64(alias)
        elif self.scheme == _PERMUTATION:
            for k in range(1, n):
                other = int(_uniform(stream, k) * (k + 1))
                order[k], order[other] = order[other], order[k]


def make_sampler(
    sampling: str, n_blocks: int, seed: int, constants: Floats | None = None, power: float = 1.0
) -> Sampler:
    """A weighted scheme needs the blocks' Lipschitz constants; it never draws an empty block."""
    order, table = np.arange(n_blocks), np.empty((0, 2))
    scheme = {"cyclic": _CYCLIC, "permutation": _PERMUTATION}.get(sampling, _UNIFORM)
    if sampling in WEIGHTED:
        assert constants is not None
        if (largest := constants.max()) > 0:
            weights = constants / largest
            if sampling == "power":
                weights = np.where(weights > 0, weights**power, 0.0)
            scheme, table = _ALIAS, np.empty((n_blocks, 2))
            _fill_alias_table(weights, order, table)
    return Sampler(scheme, int(seed), order, table)


@kernel
def _fill_alias_table(weights: Floats, stacks: Integers, table: Floats) -> None:
    """Vose's method. Blocks under their share stack up from the left, the others from the right."""
    n, total, heaviest = len(weights), 0.0, 0
    for i in range(n):
        total += weights[i]
        heaviest = i if weights[i] > weights[heaviest] else heaviest
    light, heavy = 0, n
    for i in range(n):
        # What rounding leaves unpaired is its own stand-in, unless it must never be drawn.
        table[i, 0], table[i, 1] = weights[i] * n / total, i if weights[i] > 0.0 else heaviest
        if table[i, 0] < 1.0:
            stacks[light] = i
            light += 1
        else:
            heavy -= 1
            stacks[heavy] = i
    while light > 0 and heavy < n:
        taker, giver = stacks[light - 1], stacks[heavy]
        table[taker, 1] = giver
        table[giver, 0] = (table[giver, 0] + table[taker, 0]) - 1.0
        if table[giver, 0] < 1.0:
            stacks[light - 1] = giver
            heavy += 1
        else:
            light -= 1


@kernel
def fill_uniform(out: Floats) -> None:
    """Fixed numbers that look random, in [-0.5, 1): a start that no data is orthogonal to."""
    for k in range(len(out)):
        out[k] = 1.5 * _uniform(_INCREMENT, k) - 0.5
