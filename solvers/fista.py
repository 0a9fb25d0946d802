"""FISTA (Beck and Teboulle): accelerated proximal gradient steps on all of x, for a convex loss."""

import math
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count

import numpy as np

from .keys import check_keys, key
from .matrix.columns import Matrix
from .numerics.arrays import NEGLIGIBLE, Floats
from .numerics.jit import kernel
from .numerics.lanes import total
from .problem.lipschitz import column_lipschitz, lipschitz
from .problem.problem import Problem
from .running.solver import Iterate, Solver
from .terms.losses import Loss
from .terms.penalties import Penalty

_SHRINK, _GROW = 0.9, 2.0  # what backtracking does to L before an iteration, and after a failure


@dataclass
class FISTA(Solver):
    """One iteration is an epoch.

    `restart` drops the momentum when it points uphill (O'Donoghue and Candes). `backtracking`
    lets L follow the local curvature down as well as up (Scheinberg, Goldfarb and Bai).
    """

    restart: bool = key(False, "fista: adaptive restart", role="method", released=True)
    backtracking: bool = key(
        False, "fista: search for the step, in place of 1/L", role="method", released=True
    )

    def __post_init__(self) -> None:
        check_keys(self)

    def skip_reason(self, problem: Problem) -> str | None:
        if problem.convex:
            return None
        return f"FISTA needs a convex loss, and {problem.loss_name} is not convex"

    def iterate(self, problem: Problem) -> Iterator[Iterate]:
        if self.backtracking:
            constants = column_lipschitz(problem)
            L = float(constants.max()) or 1.0
            # At least the true constant, so a step that short needs no test.
            ceiling = min(L * int(np.count_nonzero(constants)), sys.float_info.max) or 1.0
        else:
            L = ceiling = lipschitz(problem, rough=True) or 1.0
        x, x_before, x_next = (np.zeros(problem.n_features) for _ in range(3))
        Ax, Ax_before, Ax_next, Ay, slopes = (np.zeros(problem.n_rows) for _ in range(5))
        A, loss, b, C = problem.matrix, problem.loss, problem.b, problem.C
        fixed = A, loss, problem.penalty, b, C, Ay, slopes, np.empty((2, problem.block_size))
        t = step_sum = 0.0  # t = 0 gives t = 1 in the first iteration
        work = backtracks = 0
        length_squared = 0.0
        yield Iterate(x, Ax, 0, math.nan, 0)

        for epoch in count(1):
            L_before = L
            if self.backtracking and length_squared > 0.0:
                L = max(_SHRINK * L, 1e-30 * ceiling)
            while True:
                t_next = 0.5 + math.sqrt(0.25 + t * t * L / L_before)
                momentum = max(t - 1.0, 0.0) / t_next
                length_squared, uphill, moved, read = _step(
                    *fixed, x_before, x, x_next, Ax_before, Ax, Ax_next, momentum, 1.0 / L
                )
                work += read
                if ceiling <= L or length_squared == 0.0:
                    break
                if _excess(loss, b, C, Ay, Ax_next, slopes) <= 0.5 * L * length_squared:
                    break
                L = min(_GROW * L, ceiling)
                backtracks += 1
            t = 0.0 if self.restart and uphill > 0.0 else t_next
            x_before, x, x_next = x, x_next, x_before
            Ax_before, Ax, Ax_next = Ax, Ax_next, Ax_before
            step_sum += 1.0 / L
            stalled = not moved and length_squared == 0.0
            yield Iterate(x, Ax, work, step_sum / epoch, backtracks, False, stalled)


@kernel
def _step(
    A: Matrix,
    loss: Loss,
    penalty: Penalty,
    b: Floats,
    C: float,
    Ay: Floats,
    slopes: Floats,
    space: Floats,
    x_before: Floats,
    x: Floats,
    x_next: Floats,
    Ax_before: Floats,
    Ax: Floats,
    Ax_next: Floats,
    momentum: float,
    step: float,
) -> tuple[float, float, bool, int]:
    """x_next = prox(y - step * gradient(y)) at y = x + momentum * (x - x_before), and its Ax.

    A block's columns serve both products while they are in cache. Returns |x_next - y|^2,
    (y - x_next).(x_next - x), whether x_next differs from x, and the entries read.
    """
    for r in range(len(b)):
        Ay[r] = Ax[r] + momentum * (Ax[r] - Ax_before[r])
        slopes[r] = C * loss.derivative(Ay[r], b[r])
        Ax_next[r] = 0.0
    length_squared = uphill = 0.0
    moved, work = False, A.entries(0, len(x))
    size, y = space.shape[1], space[0]
    for first in range(0, len(x), size):
        block = space[1][: min(size, len(x) - first)]
        for k in range(len(block)):
            j = np.uint64(first + k)
            y[k] = x[j] + momentum * (x[j] - x_before[j])
            block[k] = y[k] - step * A.dot_column(first + k, slopes)
        penalty.prox(block, step)
        for k in range(len(block)):
            j = np.uint64(first + k)
            value = x_next[j] = 0.0 if abs(block[k]) < NEGLIGIBLE else block[k]
            length_squared += (value - y[k]) * (value - y[k])
            uphill += (y[k] - value) * (value - x[j])
            moved |= value != x[j]
            if value != 0.0:
                A.add_column(first + k, value, Ax_next)
                work += A.entries(first + k, first + k + 1)
    return length_squared, uphill, moved, work


@kernel
def _excess(loss: Loss, b: Floats, C: float, Ay: Floats, Ax: Floats, slopes: Floats) -> float:
    """f(x) - f(y) - gradient(y).(x - y), summed row by row. Overwrites the slopes."""
    for r in range(len(b)):
        dz = Ax[r] - Ay[r]
        slopes[r] = C * loss.change(Ay[r], dz, b[r]) - slopes[r] * dz
    return total(slopes)
