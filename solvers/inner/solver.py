"""What an inner solver is, and how one is called."""

from typing import NamedTuple

import numpy as np

from ..numerics.arrays import Floats
from ..numerics.jit import compiled_methods
from ..numerics.parts import Part, compiled, optional
from ..numerics.vectors import fill
from ..problem.problem import Problem
from ..terms.penalty import minimise_model
from ..terms.sums import Terms
from .forms import Form
from .subproblem import MOST_ITERATIONS, Criterion, Subproblem, make_criterion


class InnerSolver(Part):
    """Solves the subproblem of an update, inexactly.

    Define `solve`. Dataclass fields are the solver's parameters. `setup` is plain Python, and
    `solve` is compiled. It can read every attribute, and change the entries of arrays. Each run has
    a copy of its own.

    It is not called where the solution has a closed form: for a single coefficient, for H = h I, or
    for a diagonal H with a separable penalty.
    """

    kind = "inner"

    def skip_reason(self, problem: Problem) -> str | None:
        """Why the solver does not apply to the problem, or None if it does."""
        return None

    def setup(self, problem: Problem, width: int) -> None:
        """Set the attributes that a run needs. It is on the run's clock.

        No subproblem has more than `width` coefficients, which may be those of several blocks.
        """

    @optional
    def solve(self, Q: Subproblem, y: Floats) -> int:
        """Move y, which starts as `Q.x`, to a point where Q is lower. Returns the iterations taken.

        Take at most `Q.t`, and stop once `Q.is_solved(y)`.
        """
        raise NotImplementedError


@compiled_methods
class Iterations(NamedTuple):
    """An inner solver, and when it is to stop."""

    solver: InnerSolver
    t: int
    criterion: Criterion
    difference: Floats

    def solve(self, H: Form, psi: Terms, x: Floats, g: Floats, y: Floats) -> int:
        n, largest = len(x), 0.0
        for j in range(n):
            y[j] = x[j]
            largest = max(largest, H.diagonal(j))
        if largest == 0.0:  # f does not depend on the block, and psi is least at 0
            fill(y, 0.0)
            return 0
        if n == 1:  # a step of length 1 / H is exact
            minimise_model(psi, x, g, largest, y)
            return int(y[0] != x[0])
        self.criterion.prepare(H)
        Q = Subproblem(x, g, H, psi, self.t, largest, self.criterion, self.difference[:n])
        return self.solver.solve(Q, y)


def make_iterations(solver: InnerSolver, width: int, t: int, eta: float | None) -> Iterations:
    """For a solver that has been set up."""
    limit = int(t) if eta is None else MOST_ITERATIONS
    return Iterations(compiled(solver), limit, make_criterion(eta, width), np.empty(width))
