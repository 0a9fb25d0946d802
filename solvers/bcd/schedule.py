"""Hands a sampling rule's draws to the epoch, and prefetches for those that are known early."""

from typing import NamedTuple

import numpy as np

from ..matrix.columns import Matrix
from ..numerics.arrays import Floats, Integers
from ..numerics.jit import compiled_methods, kernel
from ..numerics.parts import compiled, provides
from ..numerics.randomness import Random
from ..terms.partition import Partition
from .block import Update
from .draws import Draws, SingleDraws
from .oracle import Oracle
from .sampling import Sampling

# How many updates ahead a block's span, column pointers and entries are prefetched. Each gives the
# address of the next.
_SPAN_AHEAD, _POINTERS_AHEAD, _ENTRIES_AHEAD = 24, 16, 8


@compiled_methods
class Drawing(NamedTuple):
    rule: Sampling
    random: Random

    def ask(self, k: int) -> int:
        return self.rule.draw(k, self.random)


@compiled_methods
class Choosing(NamedTuple):
    rule: Sampling
    random: Random
    oracle: Oracle

    def ask(self, k: int) -> int:
        return self.rule.choose(k, self.random, self.oracle)


@compiled_methods
class DrawnAhead(NamedTuple):
    """A schedule whose blocks are all drawn before the epoch, so that their data is prefetched.

    The epoch's kernel only reads the order, so all rules without `observe` share one compilation.
    """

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
    """A schedule that asks for each block when it is due, for a rule that follows the run."""

    order: Integers  # as drawn so far
    source: Drawing | Choosing
    draws: Draws

    def block(self, k: int, A: Matrix, partition: Partition) -> int:
        self.order[k] = i = self.draws.draw(self.source, k)
        return i

    def observe(self, update: Update) -> None:
        self.source.rule.observe(update)


Schedule = DrawnAhead | DrawnInTurn


def consults_oracle(sampling: Sampling) -> bool:
    """A rule that has `draw` may have a `choose` for some purpose of its own."""
    return provides(sampling, "choose") and not provides(sampling, "draw")


class Scheduler:
    """Prepares the schedule of each epoch, which has a random stream of its own."""

    def __init__(
        self,
        sampling: Sampling,
        n_blocks: int,
        random: Random,
        draws: Draws | None = None,
        oracle: Oracle | None = None,
    ) -> None:
        rule, self._draws = compiled(sampling), draws or SingleDraws(n_blocks)
        self._source = Choosing(rule, random, oracle) if oracle else Drawing(rule, random)
        order, observes = np.zeros(n_blocks + _SPAN_AHEAD, np.int64), provides(sampling, "observe")
        self.order = self._ahead = order[:n_blocks]
        self.schedule: Schedule = DrawnAhead(order, rule if observes else compiled(Sampling()))
        if (observes or oracle) and not sampling.draws_ahead:
            self.schedule, self._ahead = DrawnInTurn(order, self._source, self._draws), order[:0]

    def start(self, epoch: int, x: Floats) -> None:
        _start_epoch(self._source, self._draws, epoch, x, self._ahead)


@kernel
def _start_epoch(
    source: Drawing | Choosing, draws: Draws, epoch: int, x: Floats, order: Integers
) -> None:
    source.random.start_stream(epoch)
    source.rule.start_epoch(epoch, x, source.random)
    for k in range(len(order)):
        order[k] = draws.draw(source, k)
