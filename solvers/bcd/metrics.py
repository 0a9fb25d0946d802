"""The built-in metrics. A field is the key of the same name."""

from dataclasses import dataclass

import numpy as np

from .. import defaults
from ..matrix.block_matrices import make_block_matrices
from ..numerics.arrays import Floats, unsigned
from ..numerics.lanes import prefetch, square
from ..numerics.vectors import short_dot
from ..problem.lipschitz import column_curvatures, why_no_constants
from ..problem.problem import Problem
from .block import Block, Update
from .lbfgs import LBFGS
from .metric import Metric
from .modifications import make_modification
from .room import why_too_large


def _why_too_wide(problem: Problem, entries: float) -> str | None:
    return why_too_large(
        entries, f"H is {problem.block_size:,} wide: use a smaller one, or metric=scalar"
    )


def _area_of_blocks(problem: Problem) -> float:
    return float((np.diff(problem.block_starts).astype(float) ** 2).sum())


@dataclass
class Variable(Metric):
    """Algorithm 1: H is the Hessian block, made positive definite."""

    damping: float = defaults.DAMPING
    modification: str = defaults.MODIFICATION

    def skip_reason(self, problem: Problem) -> str | None:
        return _why_too_wide(problem, (1 if problem.loss.convex else 2) * problem.block_size**2)

    def setup(self, problem: Problem) -> None:
        self.modify = make_modification(
            self.modification, self.damping, problem, problem.block_size
        )

    def matrix(self, block: Block, H: Floats) -> None:
        block.hessian(H, self.modify.gauss_newton)
        self.modify.matrix(H)


@dataclass
class Diagonal(Metric):
    """H is the Hessian block's diagonal, made positive."""

    damping: float = defaults.DAMPING
    modification: str = defaults.MODIFICATION

    def setup(self, problem: Problem) -> None:
        self.modify = make_modification(self.modification, self.damping, problem, 0)

    def diagonal(self, block: Block, h: Floats) -> None:
        block.hessian_diagonal(h, self.modify.gauss_newton)
        self.modify.diagonal(h)


@dataclass
class Fixed(Metric):
    """H is an upper bound on the Hessian block, computed once, so a unit step always descends."""

    line_search = False

    def skip_reason(self, problem: Problem) -> str | None:
        return why_no_constants(problem) or _why_too_wide(problem, _area_of_blocks(problem))

    def setup(self, problem: Problem) -> None:
        self.grams = problem.block_grams()

    def matrix(self, block: Block, H: Floats) -> None:
        self.grams.read(block.i, block.first, H)

    def prefetch(self, i: int) -> None:
        self.grams.prefetch(i)


@dataclass
class Scalar(Metric):
    """Algorithm 2: H = L_i I, and a unit step."""

    line_search = False

    def skip_reason(self, problem: Problem) -> str | None:
        return why_no_constants(problem)

    def setup(self, problem: Problem) -> None:
        self.constants = problem.block_lipschitz()

    def scalar(self, block: Block) -> float:
        return float(self.constants[unsigned(block.i)])

    def prefetch(self, i: int) -> None:
        prefetch(self.constants, i)


@dataclass
class ShortStep(Scalar):
    """Algorithm 3: H = Lmin I, and a step of Lmin / L_i."""

    def setup(self, problem: Problem) -> None:
        self.constants = constants = problem.block_lipschitz()
        self.least = float(constants[constants > 0].min()) if constants.any() else 0.0

    def scalar(self, block: Block) -> float:
        return min(self.least, float(self.constants[unsigned(block.i)]))

    def step_size(self, block: Block) -> float:
        constant = float(self.constants[unsigned(block.i)])
        return self.least / constant if constant else 1.0


@dataclass
class QuasiNewton(Metric):
    """H is a BFGS matrix for each block, which starts as the diagonal of the columns' constants.

    Other blocks move between two visits, so the change of gradient is taken across the step itself.
    Powell's damping keeps H positive definite where the loss's curvature is 0 or negative.
    """

    damping: float = defaults.DAMPING

    def skip_reason(self, problem: Problem) -> str | None:
        return _why_too_wide(problem, _area_of_blocks(problem))

    def setup(self, problem: Problem) -> None:
        diagonal = column_curvatures(problem, problem.predictions(problem.start()))
        self.matrices = make_block_matrices(problem.block_starts, diagonal)
        self.y, self.Bs = np.empty((2, problem.block_size))

    def matrix(self, block: Block, H: Floats) -> None:
        self.matrices.read(block.i, block.first, H)
        for j in range(len(H)):
            H[j, j] += self.damping

    def observe(self, block: Block, update: Update) -> None:
        s, n = update.d, len(update.d)
        if not short_dot(s, s) > 1e-16 * short_dot(block.x, block.x):
            return  # the change of gradient would be mostly rounding
        B = square(self.matrices.values[self.matrices.offset(block.i) :], n)
        y, Bs = self.y[:n], self.Bs[:n]
        block.new_gradient(y)
        for j in range(n):
            y[j] -= block.gradient[j]
            Bs[j] = short_dot(s, B[j])
        sy, sBs = short_dot(s, y), short_dot(s, Bs)
        if not sBs > 1e-300:
            return
        if sy < 0.2 * sBs:
            theta = 0.8 * sBs / (sBs - sy)
            for j in range(n):
                y[j] = theta * y[j] + (1.0 - theta) * Bs[j]
            sy = 0.2 * sBs
        to_y, to_Bs = 1.0 / sy, 1.0 / sBs
        for j in range(n):
            for k in range(n):
                B[j, k] += y[j] * y[k] * to_y - Bs[j] * Bs[k] * to_Bs

    def prefetch(self, i: int) -> None:
        self.matrices.prefetch(i)


METRICS: dict[str, type[Metric]] = {
    "variable": Variable,
    "fixed": Fixed,
    "scalar": Scalar,
    "short_step": ShortStep,
    "diagonal": Diagonal,
    "quasi_newton": QuasiNewton,
    "lbfgs": LBFGS,
}
