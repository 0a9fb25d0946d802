"""What a sampling rule may ask about the current point."""

import math
from typing import NamedTuple

import numpy as np

from ..errors import NotApplicable
from ..matrix.blocks import Blocks
from ..numerics.arrays import Floats, Integers
from ..numerics.jit import compiled_methods
from ..numerics.vectors import short_dot
from ..problem.problem import Problem
from ..terms.partition import Partition
from ..terms.penalty import Penalty, minimise_model
from .draws import Draws


@compiled_methods
class Oracle(NamedTuple):
    """The run as it stands. A question about block i costs a pass over it, and adds that to `work`.

    Attributes:
        x: All the coefficients. It is the run's own array: do not change it.
        n_blocks: The number of blocks.
    """

    x: Floats
    n_blocks: int
    smooth: Blocks
    penalty: Penalty
    partition: Partition
    draws: Draws
    ceiling: float  # F at the start, which no term of the penalty exceeds at a solution
    g: Floats
    y: Floats  # where the proximal step ends
    u: Floats  # a dual point
    work: Integers  # one counter of the entries read

    def span(self, i: int) -> tuple[int, int]:
        """Block i is `x[first:last]`."""
        if not 0 <= i < self.n_blocks:
            raise IndexError("the sampling rule asked about a block that does not exist")
        return self.partition.span(i)

    def is_drawn(self, i: int) -> bool:
        """Whether block i is in this update already, under `blocks_per_update`. This is free."""
        self.span(i)
        return self.draws.holds(i)

    def gradient(self, i: int, g: Floats) -> None:
        """Fill the start of g with the partial gradient of f."""
        first, last = self.span(i)
        if len(g) < last - first:
            raise IndexError("the sampling rule gave an array that is shorter than the block")
        self.work[0] += self.smooth.gradient(first, g[: last - first])

    def proximal_step(self, i: int, L: float, d: Floats) -> None:
        """Fill the start of d with the step that solves the subproblem for H = L I."""
        first, last = self.span(i)
        if len(d) < last - first:
            raise IndexError("the sampling rule gave an array that is shorter than the block")
        self.decrease(i, L)
        for j in range(last - first):
            d[j] = self.y[j] - self.x[first + j]

    def decrease(self, i: int, L: float) -> float:
        """The model's decrease in `proximal_step`. With L = L_i, F falls by at least this."""
        first, last = self.span(i)
        x, g, y = self.x[first:last], self.g[: last - first], self.y[: last - first]
        psi = self.partition.term(self.penalty, i)
        self.gradient(i, g)
        value = 0.5 * minimise_model(psi, x, g, L, y) + psi.change(x, y)
        for j in range(len(x)):
            value += g[j] * (y[j] - x[j])
        return max(-value, 0.0)

    def gap(self, i: int) -> float:
        """Block i's share of the duality gap, psi(x_i) + psi*(-g) + g.x_i. At a solution, 0.

        For a convex loss the shares add up to at least F(x) - F*. A norm's conjugate psi* is
        infinite for large g, so x_i is held to where psi is below F at the start, as in Dunner et
        al. (2016). The share can still be infinite for a block that is free or only constrained.
        The run is skipped if the penalty is not convex, or has no `conjugate`.
        """
        if not self.penalty.convex:
            raise NotApplicable("the sampling rule asks for gaps, and the penalty is not convex")
        if not self.penalty.has_conjugate:
            raise NotApplicable("the sampling rule asks for gaps, and the penalty has no conjugate")
        first, last = self.span(i)
        x, g, u = self.x[first:last], self.g[: last - first], self.u[: last - first]
        psi = self.partition.term(self.penalty, i)
        self.gradient(i, g)
        scale = max(psi.dual_scale(g), 1.0)
        if scale == math.inf:
            return math.inf
        for j in range(len(u)):
            u[j] = -g[j] / scale
        conjugate = scale * psi.conjugate(u) + (scale - 1.0) * self.ceiling
        return max(psi.value(x) + conjugate + short_dot(x, g), 0.0)


def make_oracle(problem: Problem, x: Floats, Ax: Floats, smooth: Blocks, draws: Draws) -> Oracle:
    terms, ceiling = (smooth, problem.penalty, problem.partition), problem.objective_at(x, Ax)
    g, y, u = np.empty((3, problem.block_size))
    return Oracle(x, problem.n_blocks, *terms, draws, ceiling, g, y, u, np.zeros(1, np.int64))
