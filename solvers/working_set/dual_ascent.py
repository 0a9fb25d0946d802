"""Stochastic dual coordinate ascent (Shalev-Shwartz and Zhang), for the ridge penalty alone.

Each row has a dual variable u, which at the optimum is C w loss'(a.x), and x = -A^T u. A pass makes
each row's u agree with its own prediction in turn. On wide data, or where rows are short, this
needs far fewer passes than any method on the columns.
"""

import math

import numpy as np

from ..matrix.blocks import Smooth
from ..matrix.columns import Matrix, transposed
from ..matrix.dense import Dense
from ..newton.face import Norms
from ..newton.regulariser import Regulariser
from ..numerics.arrays import Floats, Integers
from ..numerics.jit import inlined, kernel
from ..numerics.lanes import dot
from ..numerics.randomness import Random, make_random
from ..numerics.vectors import weigh
from ..problem.objective import Objective
from ..terms.loss import Loss, is_quadratic
from .tuning import Tuning

_SETTLED = 1e-20  # a pass's movement, over that of the first
_MOST_NEWTON_STEPS = 20
_AHEAD = 4  # rows


def applies(problem: Objective, regulariser: Regulariser) -> bool:
    is_ridge = regulariser.norms == Norms(0.0, 0.0, 1.0) and problem.block_weights is None
    is_ridge &= problem.n_outputs == 1
    return is_ridge and problem.convex and problem.loss.max_curvature < math.inf


def suits(problem: Objective, regulariser: Regulariser, tuning: Tuning) -> bool:
    """Whether it is likely to be the quicker way."""
    if not (tuning.ascends_dual and applies(problem, regulariser)):
        return False
    if problem.n_features >= problem.n_rows:
        return True
    A = problem.matrix
    if is_quadratic(problem.loss_part) or isinstance(A, Dense):  # a Gram matrix is quicker
        return False
    entries = A.data
    sample = entries[:: len(entries) // 10_000 + 1]
    squares = dot(sample, sample) * len(entries) / max(len(sample), 1) / problem.n_rows
    return bool(problem.C * problem.loss.max_curvature * squares <= tuning.well_conditioned)


class DualAscent:
    def __init__(self, problem: Objective, seed: int, tuning: Tuning, work: Integers) -> None:
        self._rows = problem.smooth_term._replace(A=transposed(problem.matrix, problem.n_rows))
        self._u, self._squares = np.zeros(problem.n_rows), np.full(problem.n_rows, -1.0)
        self._order, self._random = np.arange(problem.n_rows), make_random(seed)
        self._movements: list[float] = []
        self._work, self._slow = work, tuning.slow_ascent
        work[0] += problem.A.size

    def take_pass(self, x: Floats) -> bool:
        """x starts at zero. Returns whether another pass is worth its cost."""
        moved, read = _pass(self._rows, self._squares, self._order, self._random, self._u, x)
        self._work[0] += read
        self._movements.append(moved)
        before = self._movements[-3] if len(self._movements) > 2 else math.inf
        return _SETTLED * self._movements[0] < moved < self._slow * before


@kernel
def _pass(
    rows: Smooth, squares: Floats, order: Integers, random: Random, u: Floats, x: Floats
) -> tuple[float, int]:
    """Returns the sum of the steps' squared lengths, and the entries read."""
    A: Matrix = rows.A
    moved, read, last = 0.0, 0, len(order) - 1
    random.shuffle(order)
    for k in range(len(order)):
        far, near, r = order[min(k + 2 * _AHEAD, last)], order[min(k + _AHEAD, last)], order[k]
        A.prefetch_pointers(far, far + 1)
        A.prefetch_entries(near, near + 1)
        if squares[r] < 0.0:
            squares[r] = A.squared_norm(r)
        scale = weigh(rows.weights, r, rows.C)
        new = _agreeing(rows.loss, scale, rows.b[r], A.dot_column(r, x), u[r], squares[r])
        read += A.entries(r, r + 1)
        if new != u[r]:
            A.add_column(r, u[r] - new, x)
            moved += squares[r] * (new - u[r]) * (new - u[r])
            read += A.entries(r, r + 1)
            u[r] = new
    return moved, read


@inlined
def _agreeing(
    loss: Loss, scale: float, b: float, prediction: float, u: float, square: float
) -> float:
    """The u' = scale * loss'(z) at which z is the new prediction, `prediction` - square (u' - u).

    The mismatch rises with z at a slope of at least 1, which gives Newton's method a bracket.
    """
    z, new = prediction, scale * loss.derivative(prediction, b)
    mismatch = square * (new - u)
    low, high, enough = min(z, z - mismatch), max(z, z - mismatch), 1e-3 * abs(mismatch)
    enough /= 1.0 + square * scale * loss.max_curvature
    for _ in range(_MOST_NEWTON_STEPS):
        if abs(mismatch) <= enough:
            break
        z -= mismatch / (1.0 + square * scale * loss.curvature(z, b))
        z = z if low <= z <= high else 0.5 * (low + high)
        new = scale * loss.derivative(z, b)
        mismatch = z - prediction + square * (new - u)
        low, high = (low, z) if mismatch > 0.0 else (z, high)
    return new
