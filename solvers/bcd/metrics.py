"""The paper's block updates, one for each choice of the metric H_i.

Each `update` is given a block x of the iterate and its partial gradient g. It changes x and Ax,
and returns the step size (0 if x did not move), the backtracks and the entries it read.
Its `prefetch` announces a block that is likely to need an update.
"""

from typing import NamedTuple

from ..matrix.blocks import Blocks
from ..matrix.stage import Stage
from ..numerics.arrays import NEGLIGIBLE, Floats
from ..numerics.eigen import top_eigenvalue
from ..numerics.jit import compiled_methods, helper, inlined
from ..numerics.lanes import prefetch
from ..terms.penalties import Penalty
from .sparsa import sparsa

_SHORTEST_STEP = 1e-40  # Lemma 1 bounds steps far above this, so only rounding gets here

Outcome = tuple[float, int, int]


@compiled_methods
class Scalar(NamedTuple):
    """Algorithm 2: H = L_i I and a unit step. Algorithm 3: H = Lmin I and a step of Lmin / L_i."""

    constants: Floats
    least_constant: float  # Lmin for Algorithm 3; 0 for Algorithm 2
    space: Floats
    stage: None = None

    def prefetch(self, i: int) -> None:
        prefetch(self.constants, i)

    def update(
        self, blocks: Blocks, penalty: Penalty, i: int, first: int, x: Floats, g: Floats
    ) -> Outcome:
        if self.constants[i] == 0.0:
            return 0.0, 0, 0
        y, d = self.space[0][: len(x)], self.space[1][: len(x)]
        curvature = self.least_constant or self.constants[i]
        length, alpha = 1.0 / curvature, curvature / self.constants[i]
        for j in range(len(x)):
            y[j] = x[j] - length * g[j]
        penalty.prox(y, length)
        if not _interpolate(x, y, alpha, y, d):
            return 0.0, 0, 0
        _copy(y, x)
        return alpha, 0, blocks.move(first, d)


@compiled_methods
class Fixed(NamedTuple):
    """H is an upper bound on the Hessian block, computed once, so a unit step always descends."""

    grams: Floats
    t: int
    space: Floats
    stage: None = None

    def prefetch(self, i: int) -> None:
        area = self.grams.shape[1] * self.grams.shape[2]
        for offset in range(0, min(area, 64) + 7, 8):
            prefetch(self.grams, i * area + offset)

    def update(
        self, blocks: Blocks, penalty: Penalty, i: int, first: int, x: Floats, g: Floats
    ) -> Outcome:
        y, d = self.space[4][: len(x)], self.space[5][: len(x)]
        sparsa(penalty, self.grams[i], x, g, self.t, y, self.space)
        if not _interpolate(x, y, 1.0, y, d):
            return 0.0, 0, 0
        _copy(y, x)
        return 1.0, 0, blocks.move(first, d)


@compiled_methods
class Variable(NamedTuple):
    """Algorithm 1: H is the Hessian block made positive definite, and the step is Armijo's."""

    t: int
    beta: float
    gamma: float
    damping: float
    H: Floats
    space: Floats
    eigen_space: Floats | None  # None for a convex loss
    stage: Stage

    def prefetch(self, i: int) -> None:
        prefetch(self.stage.link_starts, i)

    def update(
        self, blocks: Blocks, penalty: Penalty, i: int, first: int, x: Floats, g: Floats
    ) -> Outcome:
        n, H, stage = len(x), self.H, self.stage
        y, d, trial = self.space[4][:n], self.space[5][:n], self.space[6][:n]
        work = blocks.hessian(i, first, n, stage, H)
        shift = _shift(H, n, self.damping, self.eigen_space)
        for j in range(n):
            H[j, j] += shift
        sparsa(penalty, H, x, g, self.t, y, self.space)
        _interpolate(x, y, 1.0, y, d)
        delta = penalty.change(x, y)
        for j in range(n):
            delta += g[j] * d[j]
        if delta >= 0.0:  # d = 0, or nothing but rounding
            return 0.0, 0, work

        z, dz, b, read = blocks.direction(i, first, d, stage)
        alpha, backtracks = 1.0, 0
        while alpha > _SHORTEST_STEP and _interpolate(x, y, alpha, trial, d):
            change = blocks.trial(first, alpha, z, dz, b, stage) + penalty.change(x, trial)
            if change <= alpha * self.gamma * delta:
                _copy(trial, x)
                blocks.settle(first, alpha, z, dz)
                return alpha, backtracks, work + read
            if backtracks == 0 and -delta <= _rounding_error(blocks, z, dz, b):
                break
            alpha *= self.beta
            backtracks += 1
        blocks.settle(first, 0.0, z, dz)
        return 0.0, backtracks, work + read


Metric = Scalar | Fixed | Variable


@helper
def _shift(H: Floats, n: int, damping: float, eigen_space: Floats | None) -> float:
    """The multiple of I to add to the Hessian block."""
    if eigen_space is None:
        return damping
    return max(damping + top_eigenvalue(H, n, -1.0, eigen_space), 0.0)


@inlined
def _rounding_error(blocks: Blocks, z: Floats, dz: Floats, b: Floats) -> float:
    """A decrease below this cannot be measured, so a shorter step would fare no better."""
    magnitude = 0.0
    for r in range(len(z)):
        magnitude += abs(blocks.loss.derivative(z[r], b[r]) * dz[r])
    return 2.0**-48 * blocks.C * magnitude


@inlined
def _interpolate(x: Floats, y: Floats, alpha: float, out: Floats, d: Floats) -> bool:
    """out = x + alpha (y - x), and d = out - x. Returns whether d is nonzero."""
    moved = False
    for j in range(len(x)):
        value = y[j] if alpha == 1.0 else x[j] + alpha * (y[j] - x[j])
        out[j] = 0.0 if abs(value) < NEGLIGIBLE else value
        d[j] = out[j] - x[j]
        moved |= d[j] != 0.0
    return moved


@inlined
def _copy(source: Floats, target: Floats) -> None:
    for j in range(len(target)):
        target[j] = source[j]
