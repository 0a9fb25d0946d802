"""The method of multipliers for a loss with a kink, with semismooth Newton steps (Li, Sun and Toh).

It finishes what coordinate ascent begins, at a rate that dependent rows and unscaled columns do not
spoil. For multipliers u and a stiffness s, the augmented Lagrangian's penalty parameter, it
minimises the function whose gradient is D x + A^T clip(u + s (Ax - b)). The clipped values are the
next u, and D is the ridge.

A row is *free* if it is not clipped, and only the free rows are in the Hessian. An elastic net's
|x_j| is one more row with a kink.
"""

import math
from collections.abc import Iterator
from typing import cast

import numpy as np
import scipy.sparse
from scipy.linalg import lapack

from ..dual.problem import DualProblem
from ..matrix.columns import multiply, multiply_transposed
from ..matrix.products import count_entries
from ..matrix.sparse import Sparse
from ..newton.systems import conjugate_gradients
from ..numerics.arrays import DataMatrix, Floats, Integers, unsigned
from ..numerics.jit import kernel
from ..terms.losses import Kinked

_MOST_FACTORISED = 3000  # the order of a system; a larger one gets conjugate gradients
_ALWAYS_BY_COLUMNS = 150  # the system in the rows is less accurate, and saves nothing below this
_GRADIENT_STEPS, _GRADIENT_TOLERANCE = 500, 1e-8
_MOST_NEWTON_STEPS = 50  # for one u
_FEW_NEWTON_STEPS = 4  # after which the stiffness grows fast
_FAST_GROWTH, _SLOW_GROWTH = 10.0, 3.0
_INEXACTNESS = 0.1  # the squared gradient at which u moves on, over the squared length of its move
_CLOSED_GAP, _NEARLY_CLOSED = 1e-14, 1e-10
_ROUNDING = 1e-13  # of the largest target
_MOST_MOVES = 60  # of u
_PATIENCE = 4  # moves that do not halve the gap, once little but rounding is left
# Costs, in units of an entry that a sparse product reads.
_OVERHEAD, _PER_ROW, _SPARSE_PAIR, _DENSE_OPERATION = 3e5, 15.0, 4.0, 0.05


def bounds_of(dual: DualProblem) -> tuple[Floats, Floats]:
    """The least and the greatest value of each u."""
    loss = dual.primal.loss_part
    assert isinstance(loss, Kinked)
    c = dual.rows.c * dual.rows.b if loss.classification else dual.rows.c
    one, other = (c * slope for slope in loss.slopes(1.0))
    return np.minimum(one, other), np.maximum(one, other)


def cost_of_step(dual: DualProblem, n_free: int) -> float:
    """Of one Newton step, in units of an entry that is read."""
    length, order = dual.n_entries / dual.n_blocks, min(n_free, dual.n_rows)
    products = _OVERHEAD + _PER_ROW * dual.n_blocks + 1.5 * dual.n_entries
    if order > _MOST_FACTORISED:
        return products + 2.0 * _GRADIENT_STEPS * n_free * length
    if scipy.sparse.issparse(dual.data):
        return products + _SPARSE_PAIR * n_free * length * min(length, order) + _cholesky(order)
    return products + _DENSE_OPERATION * n_free * dual.n_rows * order + _cholesky(order)


def _cholesky(order: int) -> float:
    return order**2 * (_SPARSE_PAIR + _DENSE_OPERATION * order / 3)


class Multipliers:
    """Moves the x and the u that it is given, in place. x is no longer a function of u."""

    def __init__(self, dual: DualProblem, x: Floats, u: Floats, work: Integers) -> None:
        self._dual, self._x, self._u, self._work = dual, x, u, work
        weights = np.ones(dual.n_rows) if dual.row_weights is None else dual.row_weights
        self._ridge, self._has_l1 = 1.0 / (dual.C * weights), bool(dual.b.any())
        (self._low, self._high), self._b = bounds_of(dual), dual.rows.b
        self._shares = dual.rows.c / dual.rows.c.mean()  # of the stiffness
        if self._has_l1:
            self._low, self._high = np.append(self._low, -dual.b), np.append(self._high, dual.b)
            self._b = np.append(self._b, np.zeros(dual.n_rows))
            squares = (dual.data**2) @ self._shares
            self._shares = np.append(self._shares, np.where(squares > 0.0, squares, 1.0))

    def run(self, violation: float) -> Iterator[None]:
        """Yield after each step. `violation` is a typical error in a free row's prediction."""
        x, u, m = self._x.copy(), self._u.copy(), len(self._u)
        scale = float(np.abs(u).sum()) / (int(np.count_nonzero(u)) or 1) or float(self._high.max())
        if self._has_l1:
            u = np.append(u, np.clip(-self._dual.predictions(u), self._low[m:], self._high[m:]))
        stiffness, floor, idle = scale / violation, _ROUNDING * np.abs(self._b).max(), 0
        least, best = math.inf, (self._x.copy(), self._u.copy())
        residuals = self._times(x) - self._b
        for _ in range(_MOST_MOVES):
            steps = 0
            for following in self._minimise(x, u, stiffness * self._shares, residuals):
                self._show(x, following)
                steps += 1
                yield
            # Under a large C, the rounding of the free rows' predictions keeps the gap open.
            is_lost = (np.abs(following - u)[:m] <= floor * stiffness * self._shares[:m]).all()
            u, residuals = following, self._times(x) - self._b
            gap = self._relative_gap(x, u, residuals)
            idle = 0 if gap < 0.5 * least else idle + (least < _NEARLY_CLOSED or is_lost)
            if gap < least:
                least, best = gap, (self._x.copy(), self._u.copy())
            if not gap > _CLOSED_GAP or idle == _PATIENCE:
                break
            if steps < _MOST_NEWTON_STEPS:
                stiffness *= _FAST_GROWTH if steps <= _FEW_NEWTON_STEPS else _SLOW_GROWTH
        self._x[:], self._u[:] = best
        yield

    def _show(self, x: Floats, u: Floats) -> None:
        """Copy an iterate into the caller's x and u, with exact zeros under the 1-norm."""
        m = len(self._u)
        self._x[:], self._u[:] = x, u[:m]
        if self._has_l1:
            self._x[np.abs(u[m:]) < self._high[m:]] = 0.0

    def _minimise(
        self, x: Floats, u: Floats, stiffness: Floats, residuals: Floats
    ) -> Iterator[Floats]:
        """Newton's method, which moves x. After each step it yields what the next u would be."""
        # Updated step by step: the stiffness would magnify the rounding errors of a fresh Ax.
        unclipped = u + stiffness * residuals
        # A greater stiffness clips many free rows, and line searches would free them again one by
        # one. So the first step treats the rows that were free as still free.
        is_free = (self._low < u) & (u < self._high)
        gradient = self._gradient(x, np.where(is_free, unclipped, u))
        x += (d := self._solve(np.flatnonzero(is_free), stiffness, -gradient))
        unclipped += stiffness * self._times(d)
        following = self._clipped(unclipped)
        gradient, exact_steps = self._gradient(x, following), 0
        for _ in range(_MOST_NEWTON_STEPS):
            free = np.flatnonzero((self._low < unclipped) & (unclipped < self._high))
            d = self._solve(free, stiffness, -gradient)
            image = self._times(d)
            length = self._step_length(unclipped, stiffness, image, d, float(gradient @ d))
            x += length * d
            unclipped += length * stiffness * image
            following = self._clipped(unclipped)
            yield following
            gradient = self._gradient(x, following)
            moved = np.flatnonzero(following != u)
            progress = float(((following[moved] - u[moved]) ** 2 / stiffness[moved]).sum())
            exact_steps += abs(length - 1.0) < 1e-6 or not length  # the rest is then rounding
            if gradient @ (gradient / self._ridge) <= _INEXACTNESS * progress or exact_steps == 2:
                return

    def _step_length(
        self, unclipped: Floats, stiffness: Floats, image: Floats, d: Floats, slope: float
    ) -> float:
        """An exact line search up to 1. The slope is linear between rows' meetings with bounds."""
        if not slope < 0.0:
            return 0.0
        rates = stiffness * image
        rows = np.flatnonzero(self._clipped(unclipped + rates) != self._clipped(unclipped))
        times = (np.array([self._low[rows], self._high[rows]]) - unclipped[rows]) / rates[rows]
        times = np.clip(np.concatenate((times.min(axis=0), times.max(axis=0), [0.0, 1.0])), 0, 1)
        jumps, order = rates[rows] * image[rows], np.argsort(times)
        curvatures = np.concatenate((jumps, -jumps, [0.0, 0.0]))[order].cumsum()[:-1]
        rises = (np.maximum(curvatures, 0.0) + d @ (self._ridge * d)) * np.diff(times[order])
        return float(np.interp(-slope, np.append(0.0, rises.cumsum()), times[order]))

    def _solve(self, free: Integers, stiffness: Floats, right: Floats) -> Floats:
        """(D + A_free^T s A_free) d = right."""
        dual, m, diagonal = self._dual, len(self._u), self._ridge.copy()
        rows, zeros = free[free < m], free[free >= m]
        diagonal[zeros - m] += stiffness[zeros]
        entries = int(count_entries(dual.matrix, rows).sum())
        self._work[0] += entries
        is_sparse, n = scipy.sparse.issparse(dual.data), len(right)
        is_by_columns = n <= max(len(rows), _ALWAYS_BY_COLUMNS)
        if is_sparse and is_by_columns and n <= _MOST_FACTORISED:
            _add_outer_products(cast(Sparse, dual.matrix), rows, stiffness, H := np.zeros((n, n)))
            return _solve_positive(H, diagonal, right)
        # In these units the matrix is I + B B^T.
        unit = diagonal**-0.5
        B, right = _scaled(dual.data[:, rows], unit, np.sqrt(stiffness[rows])), unit * right
        if min(B.shape) > _MOST_FACTORISED:

            def times(v: Floats) -> Floats:
                self._work[0] += 2 * entries
                return np.asarray(v + B @ (B.T @ v))

            limits = _GRADIENT_TOLERANCE, _GRADIENT_STEPS
            return unit * conjugate_gradients(times, np.ones(n), right, *limits)[0]
        if is_by_columns:
            return unit * _solve_positive(B @ B.T, 1.0, right)
        if not len(rows):
            return unit * right
        gram = (B.T @ B).toarray() if is_sparse else B.T @ B
        return np.asarray(unit * (right - B @ _solve_positive(gram, 1.0, B.T @ right)))

    def _relative_gap(self, x: Floats, u: Floats, residuals: Floats) -> float:
        slopes, gradient = np.where(residuals > 0.0, self._high, self._low), self._gradient(x, u)
        gap = (slopes - u) @ residuals + 0.5 * gradient @ (gradient / self._ridge)
        return float(gap / (slopes @ residuals + 0.5 * x @ (self._ridge * x) or 1.0))

    def _clipped(self, u: Floats) -> Floats:
        return np.minimum(np.maximum(u, self._low), self._high)

    def _times(self, x: Floats) -> Floats:
        multiply_transposed(self._dual.matrix, x, z := np.empty(len(self._u)))
        self._work[0] += self._dual.n_entries
        return np.append(z, x) if self._has_l1 else z

    def _gradient(self, x: Floats, u: Floats) -> Floats:
        m, image = len(self._u), np.empty(len(x))
        self._work[0] += multiply(self._dual.matrix, u[:m], image)
        return self._ridge * x + (image + u[m:] if self._has_l1 else image)


def _scaled(B: DataMatrix, of_rows: Floats, of_columns: Floats) -> DataMatrix:
    if not scipy.sparse.issparse(B):
        return B * of_rows[:, None] * of_columns
    B.data = B.data * of_rows[B.indices] * of_columns.repeat(np.diff(B.indptr))
    return B


@kernel
def _add_outer_products(A: Sparse, chosen: Integers, weights: Floats, H: Floats) -> None:
    """Of A's chosen columns, to H's lower triangle. SciPy takes longer to set about it."""
    for r in chosen:
        start, stop = A.span(r)
        for p in range(start, stop):
            row, scale = H[A.indices[p]], weights[r] * A.data[p]
            for q in range(start, p + unsigned(1)):
                row[A.indices[q]] += scale * A.data[q]


def _solve_positive(gram: Floats, ridge: Floats | float, right: Floats) -> Floats:
    """With a Gram matrix's lower triangle. If rounding swamps the ridge, it is raised."""
    diagonal = ridge + gram.diagonal()
    for power in range(-15, 2, 2):
        np.fill_diagonal(gram, (1.0 + 10.0**power) * diagonal)
        factor, failure = lapack.dpotrf(gram.T, clean=0)
        if not failure:
            break
    return np.asarray(lapack.dpotrs(factor, right)[0])
