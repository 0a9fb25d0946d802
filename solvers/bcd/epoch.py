"""An epoch of Lee and Wright's Algorithm 1. Algorithms 2 and 3 differ in their parts alone."""

import math
import operator
from typing import NamedTuple

from ..matrix.blocks import Blocks
from ..numerics.arrays import Floats, Integers
from ..numerics.jit import inlined, kernel
from ..numerics.lanes import prefetch
from ..numerics.vectors import short_dot
from ..terms.partition import Partition
from ..terms.penalty import Penalty, stays_at_zero
from .block import Block, Update
from .metric import Metric
from .schedule import Schedule
from .steps import Step, StepRule
from .subproblems import Subproblem
from .support import Support


class Method(NamedTuple):
    schedule: Schedule
    metric: Metric
    subproblem: Subproblem
    step_rule: StepRule


class State(NamedTuple):
    x: Floats
    support: Support
    smooth: Blocks  # f, which keeps Ax
    penalty: Penalty
    partition: Partition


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
def run_epoch(method: Method, state: State, space: Workspace) -> Totals:
    schedule, metric, subproblem, step_rule = method
    x, support, smooth, penalty, partition = state
    moves = backtracks = inner_iterations = work = 0
    step_sum = 0.0
    for k in range(partition.n_blocks):
        # Pick a block, and compute its partial gradient.
        i = schedule.block(k, smooth.A, partition)
        (first, last), psi = partition.span(i), partition.term(penalty, i)
        g, y, d = space.gradient[: last - first], space.y[: last - first], space.d[: last - first]
        block = Block(i, first, x[first:last], g, smooth, space.work)
        if support.holds(i):
            _announce(block, metric)
            read = smooth.gather_with_gradient(i, first, g)
        else:
            read = smooth.gradient(first, g)
            if stays_at_zero(psi, g, y):  # then d = 0 solves the subproblem, in any metric
                schedule.observe(_outcome(block, Step(0.0, 0.0, 0), read, d))
                work += read
                continue
            smooth.gather(first, len(g))

        # Choose H, solve the subproblem inexactly, and step towards its solution.
        space.work[0] = read
        solution = subproblem.solve(metric, psi, block, y)
        step = step_rule.take(metric, psi, block, y, solution.curvature, d)

        support.record(i, block.x)
        metric.observe(block, _outcome(block, step, space.work[0], d))
        schedule.observe(_outcome(block, step, space.work[0], d))
        moves += step.size > 0.0
        step_sum += step.size
        backtracks += step.backtracks
        inner_iterations += solution.iterations
        work += space.work[0]
    return Totals(moves, step_sum, backtracks, inner_iterations, work)


@inlined
def _announce(block: Block, metric: Metric) -> None:
    """Fetch what the update will need, while the gradient is computed."""
    prefetch(block.x, 0)
    prefetch(block.x, len(block.x) - 1)
    metric.prefetch(block.i)


@inlined
def _outcome(block: Block, step: Step, work: int, d: Floats) -> Update:
    norm = math.sqrt(short_dot(block.gradient, block.gradient))
    return Update(block.i, step.decrease, norm, work, step.size, d[: len(d) if step.size else 0])
