"""Hands a sampling rule's draws to the epoch, and prefetches for those that are known early."""

from typing import NamedTuple

import numpy as np

from ..matrix.columns import Matrix
from ..numerics.arrays import Floats, Integers
from ..numerics.jit import compiled_methods, inlined, kernel
from ..numerics.parts import compiled, provides
from ..numerics.randomness import Random
from ..terms.partition import Partition
from .block import Update
from .sampling import Sampling

# Updates ahead. Each fetch needs what the one before it brought.
_SPAN_AHEAD, _POINTERS_AHEAD, _ENTRIES_AHEAD = 24, 16, 8


@inlined
def _checked_draw(sampling: Sampling, k: int, random: Random, n_blocks: int) -> int:
    i = int(sampling.draw(k, random))
    if not 0 <= i < n_blocks:
        raise IndexError("the sampling rule drew a number that is not from 0 to n_blocks - 1")
    return i


@compiled_methods
class DrawnAhead(NamedTuple):
    """The epoch's kernel only reads the order, so one serves all the rules that do not observe."""

    order: Integers  # with room to look past the end
    observer: Sampling

    def block(self, k: int, A: Matrix, partition: Partition) -> int:
        order = self.order
        partition.prefetch(order[k + _SPAN_AHEAD])
        A.prefetch_pointers(*partition.span(order[k + _POINTERS_AHEAD]))
        A.prefetch_entries(*partition.span(order[k + _ENTRIES_AHEAD]))
        return int(order[k])

    def observe(self, update: Update) -> None:
        self.observer.observe(update)


@compiled_methods
class DrawnInTurn(NamedTuple):
    order: Integers  # as drawn so far
    sampling: Sampling
    random: Random

    def block(self, k: int, A: Matrix, partition: Partition) -> int:
        self.order[k] = i = _checked_draw(self.sampling, k, self.random, partition.n_blocks)
        return i

    def observe(self, update: Update) -> None:
        self.sampling.observe(update)


Schedule = DrawnAhead | DrawnInTurn


class Scheduler:
    """Prepares the schedule of each epoch, which has a random stream of its own."""

    def __init__(self, sampling: Sampling, n_blocks: int, random: Random) -> None:
        self._rule, self._random = compiled(sampling), random
        order, observes = np.zeros(n_blocks + _SPAN_AHEAD, np.int64), provides(sampling, "observe")
        self.order = self._ahead = order[:n_blocks]
        self.schedule: Schedule = DrawnAhead(
            order, self._rule if observes else compiled(Sampling())
        )
        if observes and not sampling.draws_ahead:
            self.schedule, self._ahead = DrawnInTurn(order, self._rule, random), order[:0]

    def start(self, epoch: int, x: Floats) -> None:
        _start_epoch(self._rule, self._random, epoch, x, self._ahead)


@kernel
def _start_epoch(
    sampling: Sampling, random: Random, epoch: int, x: Floats, order: Integers
) -> None:
    random.start_stream(epoch)
    sampling.start_epoch(epoch, x, random)
    for k in range(len(order)):
        order[k] = _checked_draw(sampling, k, random, len(order))
