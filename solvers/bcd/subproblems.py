"""Solves a block's subproblem, in the way that suits the form of its metric."""

from typing import NamedTuple

import numpy as np

from ..numerics.arrays import Floats
from ..numerics.jit import compiled_methods, inlined
from ..numerics.lanes import square
from ..numerics.parts import provides
from ..numerics.vectors import fill
from ..problem.problem import Problem
from ..terms.penalty import Penalty
from .block import Block
from .metric import Metric
from .sparsa import EtaCriterion, SparsaSpace, make_sparsa_space, sparsa

MOST_ITERATIONS = 1000  # under the eta criterion


class Solution(NamedTuple):
    """What is known of the minimiser y, besides y itself."""

    iterations: int
    curvature: float  # (y - x)^T H (y - x); unless a part observes it, the compiler drops it


@inlined
def _proximal_step(psi: Penalty, x: Floats, g: Floats, h: float, y: Floats) -> float:
    """The exact solution for H = h I. Returns its curvature."""
    if not h > 0.0:
        if h != 0.0:
            raise ValueError("the metric gave an H that is negative or NaN")
        fill(y, 0.0)  # f does not depend on the block, and psi is least at 0
        return 0.0
    length, squares = 1.0 / h, 0.0
    for j in range(len(x)):
        y[j] = x[j] - length * g[j]
    psi.prox(y, length)
    for j in range(len(x)):
        squares += (y[j] - x[j]) * (y[j] - x[j])
    return h * squares


@compiled_methods
class ScalarSubproblem(NamedTuple):
    def solve(self, metric: Metric, psi: Penalty, block: Block, y: Floats) -> Solution:
        return Solution(1, _proximal_step(psi, block.x, block.gradient, metric.scalar(block), y))


@compiled_methods
class SeparableSubproblem(NamedTuple):
    """With a diagonal H and a separable penalty, each coordinate is solved on its own."""

    h: Floats

    def solve(self, metric: Metric, psi: Penalty, block: Block, y: Floats) -> Solution:
        x, g, h, curvature = block.x, block.gradient, self.h[: len(y)], 0.0
        metric.diagonal(block, h)
        for j in range(len(y)):
            curvature += _proximal_step(psi, x[j : j + 1], g[j : j + 1], h[j], y[j : j + 1])
        return Solution(1, curvature)


@compiled_methods
class _Iterations(NamedTuple):
    t: int
    criterion: EtaCriterion | None
    space: SparsaSpace

    def solve(self, H: Floats, psi: Penalty, block: Block, y: Floats) -> Solution:
        count = sparsa(psi, H, block.x, block.gradient, y, self.t, self.criterion, self.space)
        curvature = 0.0
        for j in range(len(y)):
            curvature += (y[j] - block.x[j]) * _row_times_difference(H, j, y, block.x)
        return Solution(count, curvature)


@inlined
def _row_times_difference(H: Floats, j: int, y: Floats, x: Floats) -> float:
    if H.ndim == 1:
        return float(H[j] * (y[j] - x[j]))
    product = 0.0
    for k in range(len(H)):
        product += H[j, k] * (y[k] - x[k])
    return product


@compiled_methods
class DiagonalSubproblem(NamedTuple):
    h: Floats
    iterations: _Iterations

    def solve(self, metric: Metric, psi: Penalty, block: Block, y: Floats) -> Solution:
        h = self.h[: len(y)]
        metric.diagonal(block, h)
        return self.iterations.solve(h, psi, block, y)


@compiled_methods
class MatrixSubproblem(NamedTuple):
    room: Floats
    iterations: _Iterations

    def solve(self, metric: Metric, psi: Penalty, block: Block, y: Floats) -> Solution:
        H = square(self.room, len(y))
        metric.matrix(block, H)
        return self.iterations.solve(H, psi, block, y)


Subproblem = ScalarSubproblem | SeparableSubproblem | DiagonalSubproblem | MatrixSubproblem


def make_subproblem(metric: Metric, problem: Problem, t: int, eta: float | None) -> Subproblem:
    width, is_diagonal = problem.block_size, provides(metric, "diagonal")
    if provides(metric, "scalar"):
        return ScalarSubproblem()
    if is_diagonal and (problem.penalty_part.separable or width == 1):
        return SeparableSubproblem(np.empty(width))
    room, criterion = np.empty(width if is_diagonal else width * width), None
    if eta is not None:
        t, criterion = MOST_ITERATIONS, EtaCriterion(float(eta), room.copy(), np.empty(width))
    iterations = _Iterations(int(t), criterion, make_sparsa_space(width))
    return (DiagonalSubproblem if is_diagonal else MatrixSubproblem)(room, iterations)
