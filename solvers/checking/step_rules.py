"""Checks a step rule on a small problem."""

import copy
from typing import cast

import numpy as np

from ..bcd.block import Block
from ..bcd.directions import Solved
from ..bcd.step_rule import StepRule
from ..bcd.steps import SearchedStep, StepTaken, make_stepper
from ..matrix.blocks import make_blocks
from ..numerics.arrays import Floats
from ..numerics.jit import kernel
from ..problem.problem import Problem
from ..terms.sums import Terms, one_term
from .faults import require, require_methods
from .small import as_plain, small_problem
from .trial import rehearse

_LENGTHS = 0.01, 30.0, 1.0  # of the proximal steps, an epoch each. The second overshoots


def check_step_rule(rule: StepRule) -> None:
    require_methods(rule, "step_size")
    if (problem := small_problem(rule)) is None:
        return
    rehearse(rule, lambda: _step_sizes(rule, problem, compile_=False))
    plain = _step_sizes(rule, problem, compile_=False)
    require(any(plain), "it never takes a step")
    require(
        np.allclose(plain, _step_sizes(rule, problem, compile_=True), 1e-6, 0),
        "compiled, it takes other steps: keep state in arrays",
    )


def _step_sizes(rule: StepRule, problem: Problem, compile_: bool) -> list[float]:
    """Along some epochs of cyclic proximal gradient steps."""
    rule, x, sizes = copy.deepcopy(rule), problem.start(), []
    rule.setup(problem.for_one_run())
    stepper = cast(SearchedStep, make_stepper(rule, problem.block_size, problem.penalty))
    take = _take
    if not compile_:
        stepper, take = stepper._replace(rule=rule), as_plain(_take)
    smooth, _ = make_blocks(problem.smooth_term, problem.block_starts, problem.predictions(x), True)
    for length in _LENGTHS:
        for i in range(problem.n_blocks):
            first, last = problem.partition.span(i)
            block = Block(i, first, x[first:last], np.empty(last - first), smooth, np.zeros(1, int))
            smooth.gather_with_gradient(i, first, block.gradient)
            psi = one_term(problem.partition.term(problem.penalty, i), last - first)
            psi.prox(y := block.x - length * block.gradient, length)
            sizes.append(take(stepper, psi, block, y, np.empty(len(y))).size)
    return sizes


@kernel
def _take(stepper: SearchedStep, psi: Terms, block: Block, y: Floats, d: Floats) -> StepTaken:
    return stepper.take(psi, block, y, Solved(1, 0.0, 1.0), d)
