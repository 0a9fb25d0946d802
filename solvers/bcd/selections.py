"""What an update takes: one block, the union of several, or the whole of x.

`pick` gives the update's number and first column, its coefficients and its penalty. The step
changes those coefficients in place, and `finish` ends the update.
"""

import math
from typing import NamedTuple

import numpy as np

from ..matrix.columns import Matrix
from ..numerics.arrays import Floats, Integers, unsigned
from ..numerics.jit import compiled_methods
from ..numerics.vectors import any_nonzero, copy, short_dot
from ..problem.problem import Problem
from ..terms.partition import Partition
from ..terms.penalties import PENALTIES
from ..terms.penalty import Penalty
from ..terms.sums import Terms, one_term, several_terms
from .block import Block, Update
from .schedule import Schedule
from .support import Support

Picked = tuple[int, int, Floats, Terms]


@compiled_methods
class SingleBlocks(NamedTuple):
    n_updates: int
    schedule: Schedule
    x: Floats
    support: Support
    A: Matrix
    penalty: Penalty
    partition: Partition

    def pick(self, k: int) -> Picked:
        i = self.schedule.block(k, self.A, self.partition)
        (first, last), psi = self.partition.span(i), self.partition.term(self.penalty, i)
        return i, first, self.x[first:last], one_term(psi, last - first)

    def may_be_nonzero(self, i: int, x: Floats) -> bool:
        return self.support.holds(i)

    def finish(self, block: Block, psi: Terms, update: Update) -> None:
        if update.step_size:
            self.support.record(block.i, block.x)
        self.schedule.observe(update)


@compiled_methods
class Unions(NamedTuple):
    """The drawn blocks are laid side by side, as one block at the start of `columns`."""

    n_updates: int
    schedule: Schedule
    x: Floats
    A: Matrix
    penalty: Penalty
    partition: Partition
    members: Integers  # the drawn blocks. The epoch's last update may have fewer
    starts: Integers  # of each, in the two arrays below
    columns: Integers
    coefficients: Floats

    def pick(self, k: int) -> Picked:
        earlier, width = k * len(self.members), 0  # the draws of earlier updates
        members = self.members[: self.partition.n_blocks - earlier]
        for m in range(len(members)):
            members[m] = self.schedule.block(earlier + m, self.A, self.partition)
            first, last = self.partition.span(members[m])
            for j in range(first, last):
                self.columns[unsigned(width)] = j
                self.coefficients[unsigned(width)] = self.x[unsigned(j)]
                width += 1
            self.starts[m + 1] = width
        psi = several_terms(self.penalty, self.partition, members, self.starts)
        return 0, 0, self.coefficients[:width], psi

    def may_be_nonzero(self, i: int, x: Floats) -> bool:
        return any_nonzero(x)

    def finish(self, block: Block, psi: Terms, update: Update) -> None:
        """Write the step back to x, and report each block to the sampling rule.

        The blocks share the decrease in proportion to |d|^2, and the work evenly. Those that did
        not move are reported first, since they were judged at the x from before the others moved.
        """
        squares, work = short_dot(update.d, update.d), update.work // psi.n_blocks
        for have_moved in False, True:
            for m in range(psi.n_blocks):
                i, (start, stop) = psi.members[m], psi.span(m)
                g, d = block.gradient[start:stop], update.d[start:stop]
                if any_nonzero(d) != have_moved:
                    continue
                norm = math.sqrt(short_dot(g, g))
                own = Update(i, 0.0, norm, work, 0.0, d[:0])
                if have_moved:
                    first, last = self.partition.span(i)
                    copy(block.x[start:stop], self.x[first:last])
                    share = short_dot(d, d) / squares if 0.0 < squares < math.inf else 0.0
                    own = Update(i, share * update.decrease, norm, work, update.step_size, d)
                self.schedule.observe(own)


@compiled_methods
class WholeOfX(NamedTuple):
    n_updates: int
    x: Floats
    psi: Terms

    def pick(self, k: int) -> Picked:
        return 0, 0, self.x, self.psi

    def may_be_nonzero(self, i: int, x: Floats) -> bool:
        return True

    def finish(self, block: Block, psi: Terms, update: Update) -> None:
        pass


Selection = SingleBlocks | Unions | WholeOfX


def make_unions(problem: Problem, schedule: Schedule, x: Floats, size: int, width: int) -> Unions:
    """`size` blocks to an update, which have at most `width` columns."""
    terms = problem.matrix, problem.penalty, problem.partition
    places = np.zeros(size, np.int64), np.zeros(size + 1, np.int64), np.zeros(width, np.int64)
    return Unions(-(-problem.n_blocks // size), schedule, x, *terms, *places, np.empty(width))


def whole_penalty(problem: Problem) -> Terms:
    is_ours = problem.penalty_name in PENALTIES  # a user's may have room for one block alone
    if is_ours and problem.penalty.separable and problem.block_weights is None:
        return one_term(problem.penalty, problem.n_features)
    members, starts = np.arange(problem.n_blocks), problem.block_starts
    return several_terms(problem.penalty, problem.partition, members, starts)
