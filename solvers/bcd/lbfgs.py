"""Limited-memory BFGS, as in Nocedal and Wright's section 7.2, for all of x at once."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .. import defaults
from ..numerics.arrays import Floats
from ..numerics.jit import compiled_methods
from ..numerics.lanes import dot
from ..numerics.vectors import add_multiple, copy, fill
from ..problem.lipschitz import column_curvatures
from ..problem.problem import Problem
from .block import Block
from .metric import OperatorMetric
from .room import why_too_large

_LEAST_COSINE = 1e-10  # between s and y; a pair without positive curvature is dropped
_LEAST_DIAGONAL = 1e-14  # of sigma: the sums below can cancel


class _Room(NamedTuple):
    diagonal: Floats
    u: Floats
    Yu: Floats
    Zu: Floats


@compiled_methods
class Unrolled(NamedTuple):
    """H = sigma I + sum_k (y_k y_k^T - z_k z_k^T), as an inner `Form`.

    Each pair is scaled to s_k.y_k = 1, which leaves BFGS as it is. With B_k the matrix before
    pair k, z_k = B_k s_k / sqrt(s_k.B_k s_k). The rows are a ring, which starts at `oldest`.
    """

    sigma: float
    S: Floats
    Y: Floats
    Z: Floats
    oldest: int
    room: _Room

    def product(self, v: Floats, out: Floats) -> None:
        self.product_of_first(len(self.S), v, out)

    def product_of_first(self, pairs: int, v: Floats, out: Floats) -> None:
        for j in range(len(v)):
            out[j] = self.sigma * v[j]
        for age in range(pairs):
            y, z = self.Y[self.row(age)], self.Z[self.row(age)]
            along_y, along_z = dot(y, v), dot(z, v)
            for j in range(len(v)):
                out[j] += along_y * y[j] - along_z * z[j]

    def row(self, age: int) -> int:
        return (self.oldest + age) % len(self.S)

    def unroll(self) -> bool:
        """Fill Z and the diagonal. Returns False if rounding has made H indefinite."""
        diagonal = self.room.diagonal
        fill(diagonal, self.sigma)
        for age in range(len(self.S)):
            s, y, z = self.S[self.row(age)], self.Y[self.row(age)], self.Z[self.row(age)]
            self.product_of_first(age, s, z)
            sBs = dot(s, z)
            if not 0.0 < sBs < math.inf:
                return False
            scale = 1.0 / math.sqrt(sBs)
            for j in range(len(z)):
                z[j] *= scale
                diagonal[j] += y[j] * y[j] - z[j] * z[j]
        return True

    def entry(self, j: int, k: int) -> float:
        if j == k:
            return self.diagonal(j)
        total = 0.0
        for pair in range(len(self.S)):
            total += self.Y[pair, j] * self.Y[pair, k] - self.Z[pair, j] * self.Z[pair, k]
        return total

    def diagonal(self, j: int) -> float:
        return max(float(self.room.diagonal[j]), _LEAST_DIAGONAL * self.sigma)

    def reset(self) -> None:
        fill(self.room.u, 0.0)
        fill(self.room.Yu, 0.0)
        fill(self.room.Zu, 0.0)

    def add(self, j: int, step: float) -> None:
        self.room.u[j] += step
        for pair in range(len(self.S)):
            self.room.Yu[pair] += step * self.Y[pair, j]
            self.room.Zu[pair] += step * self.Z[pair, j]

    def row_times(self, j: int) -> float:
        total = self.sigma * self.room.u[j]
        for pair in range(len(self.S)):
            total += self.Y[pair, j] * self.room.Yu[pair] - self.Z[pair, j] * self.room.Zu[pair]
        return float(total)

    def factorise(self) -> None:
        pass

    def inverse_square(self, v: Floats) -> float:
        """The first of the two-loop recursion's loops is enough for v.H^-1 v."""
        total = 0.0
        for age in range(len(self.S) - 1, -1, -1):
            alpha = dot(self.S[self.row(age)], v)
            add_multiple(-alpha, self.Y[self.row(age)], v)
            total += alpha * alpha
        return total + dot(v, v) / self.sigma


@dataclass
class LBFGS(OperatorMetric):
    """H comes from the latest steps s, and the changes y of the gradient across them.

    It starts from sigma I, with sigma = y.y / s.y for the latest pair. Before the first, sigma is
    the largest of the columns' constants.
    """

    lbfgs_memory: int = defaults.LBFGS_MEMORY

    def skip_reason(self, problem: Problem) -> str | None:
        return why_too_large(3.0 * self.lbfgs_memory * problem.n_features, "lower lbfgs_memory")

    def setup(self, problem: Problem) -> None:
        n, pairs = problem.n_features, self.lbfgs_memory
        constants = column_curvatures(problem, problem.predictions(problem.start()))
        self.sigma = np.array([constants.max() or 1.0])
        self.S, self.Y, self.Z = np.empty((3, pairs, n))
        self.s, self.y = np.empty((2, n))  # the pair that is being judged
        self.last_x, self.last_gradient = np.full((2, n), np.nan)
        self.learnt = np.zeros(1, np.int64)  # pairs
        self.room = _Room(*np.empty((2, n)), *np.empty((2, pairs)))

    def operator(self, block: Block) -> Unrolled:
        self.learn(block)
        while True:
            learnt, capacity = self.learnt[0], len(self.S)
            count, oldest = min(learnt, capacity), max(learnt - capacity, 0) % capacity
            H = Unrolled(
                self.sigma[0], self.S[:count], self.Y[:count], self.Z[:count], oldest, self.room
            )
            if H.unroll():
                return H
            self.learnt[0] = 0

    def learn(self, block: Block) -> None:
        s, y = self.s, self.y
        for j in range(len(s)):
            s[j], y[j] = block.x[j] - self.last_x[j], block.gradient[j] - self.last_gradient[j]
        copy(block.x, self.last_x)
        copy(block.gradient, self.last_gradient)
        ss, sy, yy = dot(s, s), dot(s, y), dot(y, y)
        if not ss > 1e-16 * dot(block.x, block.x):  # y would be mostly rounding
            return
        if sy > _LEAST_COSINE * math.sqrt(ss) * math.sqrt(yy) > 0.0:
            row, scale = self.learnt[0] % len(self.S), 1.0 / math.sqrt(sy)
            for j in range(len(s)):
                self.S[row, j], self.Y[row, j] = scale * s[j], scale * y[j]
            self.sigma[0] = yy / sy
            self.learnt[0] += 1
