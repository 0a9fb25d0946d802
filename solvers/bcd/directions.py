"""Finds an update's direction: solves its subproblem, in the way that suits the metric's form."""

from typing import Any, NamedTuple, Protocol

import numpy as np

from ..inner.forms import StoredDiagonal, StoredMatrix
from ..inner.solver import Iterations
from ..numerics.arrays import Floats
from ..numerics.jit import compiled_methods
from ..numerics.lanes import square
from ..numerics.parts import provides
from ..numerics.vectors import short_dot
from ..problem.problem import Problem
from ..terms.penalty import minimise_model
from ..terms.sums import Terms
from .block import Block
from .metric import Metric, OperatorMetric


class Solved(NamedTuple):
    """What is known of the minimiser y, besides y itself. The compiler drops what is not used."""

    iterations: int
    curvature: float  # (y - x)^T H (y - x)
    step_size: float  # the metric's own, which is used if there is no line search


@compiled_methods
class ScalarDirection(NamedTuple):
    def solve(self, metric: Metric, psi: Terms, block: Block, y: Floats) -> Solved:
        curvature = minimise_model(psi, block.x, block.gradient, metric.scalar(block), y)
        return Solved(1, curvature, metric.step_size(block))


@compiled_methods
class SeparableDirection(NamedTuple):
    """With a diagonal H and a separable penalty, each coordinate is solved on its own."""

    h: Floats

    def solve(self, metric: Metric, psi: Terms, block: Block, y: Floats) -> Solved:
        x, g, h, curvature = block.x, block.gradient, self.h[: len(y)], 0.0
        metric.diagonal(block, h)
        for m in range(psi.n_blocks):
            (start, stop), term = psi.span(m), psi.term(m)
            for j in range(start, stop):
                curvature += minimise_model(term, x[j : j + 1], g[j : j + 1], h[j], y[j : j + 1])
        return Solved(1, curvature, metric.step_size(block))


@compiled_methods
class DiagonalDirection(NamedTuple):
    iterations: Iterations
    room: StoredDiagonal

    def solve(self, metric: Metric, psi: Terms, block: Block, y: Floats) -> Solved:
        x, h, curvature = block.x, self.room.values[: len(y)], 0.0
        metric.diagonal(block, h)
        count = self.iterations.solve(StoredDiagonal(h, self.room.Hu), psi, x, block.gradient, y)
        for j in range(len(y)):
            curvature += (y[j] - x[j]) * (h[j] * (y[j] - x[j]))
        return Solved(count, curvature, metric.step_size(block))


@compiled_methods
class MatrixDirection(NamedTuple):
    iterations: Iterations
    room: StoredMatrix  # space for H, as a flat array

    def solve(self, metric: Metric, psi: Terms, block: Block, y: Floats) -> Solved:
        x, H, curvature = block.x, square(self.room.values, len(y)), 0.0
        metric.matrix(block, H)
        form = StoredMatrix(H, self.room.Hu, self.room.factor)
        count = self.iterations.solve(form, psi, x, block.gradient, y)
        for j in range(len(y)):
            product = 0.0
            for k in range(len(y)):
                product += H[j, k] * (y[k] - x[k])
            curvature += (y[j] - x[j]) * product
        return Solved(count, curvature, metric.step_size(block))


@compiled_methods
class OperatorDirection(NamedTuple):
    iterations: Iterations
    d: Floats
    Hd: Floats

    def solve(self, metric: OperatorMetric, psi: Terms, block: Block, y: Floats) -> Solved:
        H, d, Hd = metric.operator(block), self.d[: len(y)], self.Hd[: len(y)]
        count = self.iterations.solve(H, psi, block.x, block.gradient, y)
        if metric.line_search:  # which has no use for the curvature, and it costs a product
            return Solved(count, np.nan, 1.0)
        for j in range(len(y)):
            d[j] = y[j] - block.x[j]
        H.product(d, Hd)
        return Solved(count, short_dot(d, Hd), 1.0)


class Direction(Protocol):
    def solve(self, metric: Any, psi: Terms, block: Block, y: Floats) -> Solved:
        """Choose H, and fill y with the subproblem's solution."""


def has_closed_form(metric: Metric, problem: Problem) -> bool:
    """Whether the subproblem needs no inner solver."""
    splits = problem.penalty_part.separable or problem.block_size == 1
    return provides(metric, "scalar") or (provides(metric, "diagonal") and splits)


def closed_form(metric: Metric, width: int) -> Direction:
    return ScalarDirection() if provides(metric, "scalar") else SeparableDirection(np.empty(width))


def iterative(metric: Metric, width: int, iterations: Iterations) -> Direction:
    if isinstance(metric, OperatorMetric):
        return OperatorDirection(iterations, *np.empty((2, width)))
    if provides(metric, "diagonal"):
        return DiagonalDirection(iterations, StoredDiagonal(*np.empty((2, width))))
    factor = np.empty(width * width if iterations.criterion.applies() else 0)
    return MatrixDirection(iterations, StoredMatrix(np.empty(width**2), np.empty(width), factor))
