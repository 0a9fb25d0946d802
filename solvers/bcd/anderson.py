"""Anderson extrapolation of the epochs' iterates, as in Bertrand and Massias (2021)."""

import numpy as np

from ..matrix.columns import multiply
from ..numerics.arrays import Floats
from ..numerics.cholesky import factorise, solve_lower, solve_upper
from ..numerics.jit import kernel
from ..numerics.lanes import dot, total
from ..numerics.vectors import fill
from ..problem.problem import Problem

_RIDGE = 1e-10  # relative to the diagonal: the differences tend to be nearly parallel


class Anderson:
    """After every `depth` epochs, tries the combination of their iterates that moves least."""

    def __init__(self, problem: Problem, depth: int, x: Floats) -> None:
        self._problem, self._previous = problem, x.copy()
        self._differences = np.empty((depth, len(x)))
        self._count = self.work = 0

    def improve(self, x: Floats, Ax: Floats) -> Floats | None:
        """Record an epoch's x. If extrapolation lowers F, overwrite x, and return the new Ax."""
        problem, depth, new_Ax = self._problem, len(self._differences), None
        np.subtract(x, self._previous, out=self._differences[self._count])
        self._count = (self._count + 1) % depth
        if self._count == 0:
            candidate, (gram, factor) = x.copy(), np.empty((2, depth, depth))
            _extrapolate(self._differences, gram, factor, np.empty(depth), candidate)
            image = np.empty(problem.n_rows)
            self.work += multiply(problem.matrix, candidate, image)
            if problem.objective_at(candidate, image) < problem.objective_at(x, Ax):
                x[:], new_Ax = candidate, image
        self._previous[:] = x
        return new_Ax


@kernel
def _extrapolate(U: Floats, gram: Floats, factor: Floats, c: Floats, x: Floats) -> None:
    """Replace the last iterate x by sum_k c_k x_k, where c minimises |U^T c| and sums to 1."""
    for j in range(len(U)):
        for k in range(j + 1):
            gram[j, k] = dot(U[j], U[k])
        gram[j, j] *= 1.0 + _RIDGE
    factorise(gram, factor)
    fill(c, 1.0)
    solve_lower(factor, c)
    solve_upper(factor, c)
    whole, earlier = total(c), 0.0
    for k in range(1, len(U)):  # each iterate before the k-th lacks the k-th difference
        earlier += c[k - 1] / whole
        for j in range(len(x)):
            x[j] -= earlier * U[k, j]
