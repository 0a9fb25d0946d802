"""A metric of single blocks, on a union of them: H has each block's own matrix on its diagonal.

The subproblem then splits, and each block is solved as if it were alone. But their steps add up in
the rows that they share. If at most w blocks meet in a row, the union's Hessian is at most w times
its diagonal blocks (Richtarik and Takac). So a metric that takes no line search is multiplied by w.
"""

from typing import NamedTuple

from ..matrix.blocks import Blocks
from ..matrix.row_lists import Overlap
from ..numerics.arrays import Floats, Integers
from ..numerics.jit import compiled_methods
from ..numerics.vectors import any_nonzero, fill
from ..terms.penalty import stays_at_zero
from ..terms.sums import Terms, one_term
from .block import Block, Update
from .directions import Direction, Solved
from .metric import Metric


@compiled_methods
class ScaledMetric(NamedTuple):
    metric: Metric
    factor: float

    def scalar(self, block: Block) -> float:
        return self.factor * self.metric.scalar(block)

    def diagonal(self, block: Block, h: Floats) -> None:
        self.metric.diagonal(block, h)
        for j in range(len(h)):
            h[j] *= self.factor

    def matrix(self, block: Block, H: Floats) -> None:
        self.metric.matrix(block, H)
        for j in range(len(H)):
            for k in range(len(H)):
                H[j, k] *= self.factor

    def step_size(self, block: Block) -> float:
        return self.metric.step_size(block)


@compiled_methods
class BlockDiagonal(NamedTuple):
    """Takes the metric's place in `run_epoch`, whose calls would show the metric a whole union."""

    of_blocks: Metric

    def observe(self, block: Block, update: Update) -> None:
        pass

    def prefetch(self, i: int) -> None:
        pass


@compiled_methods
class BlockByBlock(NamedTuple):
    """The `Direction` of a union, which solves the subproblem of each block on its own."""

    of_block: Direction
    smooth: Blocks  # with the problem's own columns
    overlap: Overlap
    places: Integers  # in the union, of the blocks that may move
    movers: Integers  # their numbers

    def solve(self, metric: BlockDiagonal, psi: Terms, block: Block, y: Floats) -> Solved:
        x, g, count = block.x, block.gradient, 0
        for m in range(psi.n_blocks):
            start, stop = psi.span(m)
            own = y[start:stop]
            if any_nonzero(x[start:stop]) or not stays_at_zero(psi.term(m), g[start:stop], own):
                self.places[count], self.movers[count] = m, psi.members[m]
                count += 1
            else:
                fill(own, 0.0)
        factor = 1.0
        if count > 1 and not metric.of_blocks.line_search:
            factor = float(self.overlap.most_in_a_row(self.movers[:count], block.work))
        scaled = ScaledMetric(metric.of_blocks, factor)
        iterations, curvature, step_size = 0, 0.0, 1.0
        for k in range(count):
            m, i = self.places[k], self.movers[k]
            (start, stop), first = psi.span(m), psi.partition.span(i)[0]
            member = Block(i, first, x[start:stop], g[start:stop], self.smooth, block.work)
            term = one_term(psi.term(m), stop - start)
            solved = self.of_block.solve(scaled, term, member, y[start:stop])
            iterations, curvature = iterations + solved.iterations, curvature + solved.curvature
            step_size = min(step_size, solved.step_size)
        return Solved(iterations, curvature, step_size)
