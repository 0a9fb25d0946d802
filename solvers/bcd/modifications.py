"""Ways to make a Hessian block positive definite. Each changes a matrix or a diagonal in place."""

from typing import NamedTuple

import numpy as np

from ..numerics.arrays import Floats
from ..numerics.eigen import diagonalise, top_eigenvalue
from ..numerics.jit import compiled_methods, inlined
from ..numerics.lanes import square
from ..problem.problem import Problem

MODIFICATIONS = ("shift", "clip", "absolute", "gauss_newton")


@inlined
def _add_to_diagonal(H: Floats, shift: float) -> None:
    for j in range(len(H)):
        H[j, j] += shift


@compiled_methods
class Damp(NamedTuple):
    """Add damping * I, which is enough if no row's curvature is negative."""

    damping: float
    gauss_newton: bool

    def matrix(self, H: Floats) -> None:
        _add_to_diagonal(H, self.damping)

    def diagonal(self, h: Floats) -> None:
        for j in range(len(h)):
            h[j] += self.damping


@compiled_methods
class Shift(NamedTuple):
    """Add the least multiple of I that leaves no eigenvalue below `damping`."""

    damping: float
    space: Floats
    gauss_newton: bool = False

    def matrix(self, H: Floats) -> None:
        _add_to_diagonal(H, max(self.damping + top_eigenvalue(H, len(H), -1.0, self.space), 0.0))

    def diagonal(self, h: Floats) -> None:
        least = self.damping
        for j in range(len(h)):
            least = min(least, h[j])
        for j in range(len(h)):
            h[j] = (h[j] - least) + self.damping


@compiled_methods
class Spectral(NamedTuple):
    """Raise each eigenvalue below `damping` to it, or first take its absolute value."""

    damping: float
    absolute: bool
    space: Floats
    vectors: Floats
    gauss_newton: bool = False

    def raised(self, value: float) -> float:
        return max(abs(value) if self.absolute else value, self.damping)

    def matrix(self, H: Floats) -> None:
        n = len(H)
        if -top_eigenvalue(H, n, -1.0, self.space) >= self.damping:
            return
        V, values = square(self.vectors, n), self.space[0]
        diagonalise(H, V)
        for m in range(n):
            values[m] = self.raised(H[m, m])
        for j in range(n):
            for k in range(j + 1):
                entry = 0.0
                for m in range(n):
                    entry += values[m] * V[m, j] * V[m, k]
                H[j, k] = H[k, j] = entry

    def diagonal(self, h: Floats) -> None:
        for j in range(len(h)):
            h[j] = self.raised(h[j])


def make_modification(
    name: str, damping: float, problem: Problem, width: int
) -> Damp | Shift | Spectral:
    """For matrices up to that width. A convex loss has no indefinite block, so all are `Damp`."""
    if problem.loss.convex or name == "gauss_newton":
        return Damp(float(damping), not problem.loss.convex)
    space = np.empty((width + 3, width))
    if name == "shift":
        return Shift(float(damping), space)
    return Spectral(float(damping), name == "absolute", space, np.empty(width * width))
