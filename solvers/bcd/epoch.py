"""An epoch of Lee and Wright's Algorithm 1. Algorithms 2 and 3 differ in their parts alone."""

import math
import operator
from typing import NamedTuple

from ..matrix.blocks import Blocks
from ..numerics.arrays import Floats, Integers
from ..numerics.jit import inlined, kernel
from ..numerics.lanes import prefetch
from ..numerics.vectors import short_dot
from ..terms.penalty import stays_at_zero
from .block import Block, Update
from .directions import Direction
from .metric import Metric
from .selections import Selection
from .steps import Stepper, StepTaken


class Method(NamedTuple):
    selection: Selection  # which keeps x
    metric: Metric
    direction: Direction
    stepper: Stepper


class Workspace(NamedTuple):
    gradient: Floats
    y: Floats  # the subproblem's solution
    d: Floats  # the change in x
    work: Integers  # one counter of the entries that the current update has read


class Totals(NamedTuple):
    moves: int
    step_sum: float
    backtracks: int
    inner_iterations: int
    work: int

    def plus(self, other: "Totals") -> "Totals":
        return Totals._make(map(operator.add, self, other))


@kernel
def run_epoch(method: Method, smooth: Blocks, space: Workspace) -> Totals:
    selection, metric, direction, stepper = method
    moves = backtracks = inner_iterations = work = 0
    step_sum = 0.0
    for k in range(selection.n_updates):
        # Pick a block, and compute its partial gradient.
        i, first, x, psi = selection.pick(k)
        g, y, d = space.gradient[: len(x)], space.y[: len(x)], space.d[: len(x)]
        block = Block(i, first, x, g, smooth, space.work)
        if not psi.convex or selection.may_be_nonzero(i, x):
            _announce(block, metric)
            read = smooth.gather_with_gradient(i, first, g)
        else:
            read = smooth.gradient(first, g)
            if stays_at_zero(psi, g, y):  # then d = 0 solves the subproblem, in any metric
                selection.finish(block, psi, _outcome(block, StepTaken(0.0, 0.0, 0), read, d))
                work += read
                continue
            smooth.gather(first, len(g))

        # Choose H, solve the subproblem inexactly, and step towards its solution.
        space.work[0] = read
        solved = direction.solve(metric, psi, block, y)
        step = stepper.take(psi, block, y, solved, d)

        metric.observe(block, _outcome(block, step, space.work[0], d))
        selection.finish(block, psi, _outcome(block, step, space.work[0], d))
        moves += step.size > 0.0
        step_sum += step.size
        backtracks += step.backtracks
        inner_iterations += solved.iterations
        work += space.work[0]
    return Totals(moves, step_sum, backtracks, inner_iterations, work)


@inlined
def _announce(block: Block, metric: Metric) -> None:
    """Prefetch what the update will need, so that it arrives while the gradient is computed."""
    prefetch(block.x, 0)
    prefetch(block.x, len(block.x) - 1)
    metric.prefetch(block.i)


@inlined
def _outcome(block: Block, step: StepTaken, work: int, d: Floats) -> Update:
    norm = math.sqrt(short_dot(block.gradient, block.gradient))
    return Update(block.i, step.decrease, norm, work, step.size, d[: len(d) if step.size else 0])
