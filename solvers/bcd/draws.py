"""Asks a sampling rule for blocks, and keeps those of one update distinct."""

from typing import NamedTuple, Protocol

import numpy as np

from ..errors import NotApplicable
from ..numerics.arrays import Integers, unsigned
from ..numerics.jit import compiled_methods, inlined
from ..numerics.randomness import Random

_MOST_REPEATS = 100


class Source(Protocol):
    """A sampling rule, with the arguments that it takes."""

    @property
    def random(self) -> Random: ...

    def ask(self, k: int) -> int: ...


@inlined
def _checked(source: Source, k: int, n_blocks: int) -> int:
    i = int(source.ask(k))
    if not 0 <= i < n_blocks:
        raise IndexError("the sampling rule drew a number that is not from 0 to n_blocks - 1")
    return i


@compiled_methods
class SingleDraws(NamedTuple):
    n_blocks: int

    def draw(self, source: Source, k: int) -> int:
        return _checked(source, k, self.n_blocks)

    def holds(self, i: int) -> bool:
        return False


@compiled_methods
class DistinctDraws(NamedTuple):
    """Samples without replacement, by asking the rule again whenever it repeats a block.

    A rule may give nearly all its probability to blocks that the update already has. After
    `_MOST_REPEATS` tries, one of the other blocks is therefore drawn uniformly.
    """

    size: int  # of an update
    is_randomised: bool
    blocks: Integers  # a permutation of all the blocks, which starts with the update's
    places: Integers  # each block's position in `blocks`
    taken: Integers  # one counter of the update's blocks so far

    def draw(self, source: Source, k: int) -> int:
        blocks, places = self.blocks, self.places
        count = self.taken[0] = k % self.size
        for _ in range(_MOST_REPEATS):
            i = _checked(source, k, len(blocks))
            if not self.holds(i):
                break
        else:
            if not self.is_randomised:
                raise NotApplicable(
                    "blocks_per_update needs distinct blocks, and the sampling rule keeps to one "
                    "that the update has: let it ask oracle.is_drawn"
                )
            i = int(blocks[count + source.random.integer(len(blocks) - count)])
        other, place = blocks[count], places[i]
        blocks[place], places[other] = other, place
        blocks[count], places[i] = i, count
        return i

    def holds(self, i: int) -> bool:
        return bool(self.places[unsigned(i)] < self.taken[0])


Draws = SingleDraws | DistinctDraws


def make_draws(n_blocks: int, size: int | None, is_randomised: bool) -> Draws:
    """For unions of that size, or for single blocks."""
    if size is None:
        return SingleDraws(n_blocks)
    order = np.arange(n_blocks)
    return DistinctDraws(size, bool(is_randomised), order, order.copy(), np.zeros(1, np.int64))
