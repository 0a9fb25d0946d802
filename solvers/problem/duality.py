"""The duality gap of a convex problem: a bound on F(x) - F* that needs no F*.

The dual point is u = C * loss'(Ax), scaled down until -A^T u is in the domain of psi's conjugate.
Where that domain is a cone, as for x >= 0, scaling is of no use. The point then serves if it is
feasible to within rounding, or if it becomes so when taken at x + t * (1, ..., 1).
"""

import math
from typing import TYPE_CHECKING
from weakref import WeakKeyDictionary

import numpy as np

from ..matrix.columns import Matrix
from ..numerics.arrays import Floats
from ..numerics.jit import kernel
from ..terms.losses import Loss
from ..terms.penalties import Penalty

if TYPE_CHECKING:
    from .problem import Problem

_ROUNDING = 32 * float(np.finfo(np.float64).eps)
_PROBE = 1e-6  # the relative length of a finite difference
_SECONDS_FOR_A_BOUND = 60.0
_lower_bounds: "WeakKeyDictionary[Problem, float]" = WeakKeyDictionary()


def relative_gap(
    problem: "Problem", x: Floats, Ax: Floats, gradient: Floats, objective: float
) -> float:
    """(F(x) - D) / F(x) for a dual value D <= F*. If F* = 0, F(x) / F(0).

    If scaling yields no dual point, the working-set solver finds one, once for each problem.
    """
    gap = _scaled_gap(problem, Ax, gradient, objective)
    if math.isfinite(gap) or not math.isfinite(objective):
        return gap
    if problem not in _lower_bounds:
        from ..working_set.optimum import find_optimum

        optimum = find_optimum(problem, _SECONDS_FOR_A_BOUND)
        bound = optimum.f_star * (1.0 - optimum.gap)
        _lower_bounds[problem] = bound if bound > 0.0 or optimum.certified else -math.inf
    bound = _lower_bounds[problem]
    if bound == 0.0:
        return objective / (_objective_at_zero(problem) or 1.0)
    return min(abs(objective - bound) / objective, 1.0)


def own_gap(problem: "Problem", Ax: Floats, gradient: Floats, objective: float) -> float:
    """(F(x) - D) / F(x) for the dual point that x yields, or infinity if it yields none."""
    gap = _scaled_gap(problem, Ax, gradient, objective)
    if gap != math.inf:
        return gap
    # Raising every coordinate raises the whole gradient, unless columns work against each other.
    shift, wrong = problem.predictions(np.ones(problem.n_features)), gradient < 0.0
    shift *= _PROBE * (np.abs(Ax).max() or 1.0) / (np.abs(shift).max() or 1.0)
    rise = (problem.gradient_at(Ax + shift) - gradient)[wrong]
    if not (rise > 0.0).any():
        return math.inf
    shifted = Ax + 1.1 * (-gradient[wrong][rise > 0.0] / rise[rise > 0.0]).max() * shift
    return _scaled_gap(problem, shifted, problem.gradient_at(shifted), objective)


def _scaled_gap(problem: "Problem", Ax: Floats, gradient: Floats, objective: float) -> float:
    if objective == 0.0:
        return 0.0
    loss, penalty, block_size = problem.loss, problem.penalty, problem.block_size
    excess = _dual_excess(penalty, gradient, block_size)
    if excess == math.inf:
        gradient = gradient.copy()
        noise = _ROUNDING * problem.C * _derivative_scale(loss, Ax, problem.b)
        _drop_noise(problem.matrix, noise, gradient)
        if (excess := _dual_excess(penalty, gradient, block_size)) == math.inf:
            return math.inf
    dual = -problem.C * _loss_conjugate(loss, Ax, problem.b, excess)
    dual -= _penalty_conjugate(penalty, gradient, excess, np.empty(block_size))
    return abs(objective - dual) / objective  # a negative difference measures the rounding


def warm_up(problem: "Problem") -> None:
    """Compile the kernels of `own_gap` that depend on what it finds."""
    loss, penalty, block_size = problem.loss, problem.penalty, problem.block_size
    Ax, gradient = np.zeros(problem.n_rows), np.ones(problem.n_features)
    _loss_conjugate(loss, Ax, problem.b, 1.0)
    _penalty_conjugate(penalty, gradient, 1.0, np.empty(block_size))
    if max(_dual_excess(penalty, sign * gradient, block_size) for sign in (1, -1)) == math.inf:
        _drop_noise(problem.matrix, _derivative_scale(loss, Ax, problem.b), gradient)


def _objective_at_zero(problem: "Problem") -> float:
    return problem.objective_at(np.zeros(problem.n_features), np.zeros(problem.n_rows))


@kernel
def _dual_excess(penalty: Penalty, gradient: Floats, block_size: int) -> float:
    excess = 1.0
    for first in range(0, len(gradient), block_size):
        excess = max(excess, penalty.dual_excess(gradient[first : first + block_size]))
    return excess


@kernel
def _loss_conjugate(loss: Loss, Ax: Floats, b: Floats, excess: float) -> float:
    total = lost = 0.0  # Kahan's sum: over millions of rows a plain one would limit the gap
    for r in range(len(b)):
        term = loss.conjugate(loss.derivative(Ax[r], b[r]) / excess, b[r]) - lost
        lost = ((total + term) - total) - term
        total += term
    return total


@kernel
def _penalty_conjugate(penalty: Penalty, gradient: Floats, excess: float, block: Floats) -> float:
    total = 0.0
    for first in range(0, len(gradient), len(block)):
        width = min(len(block), len(gradient) - first)
        for j in range(width):
            block[j] = gradient[first + j] / excess
        total += penalty.conjugate(block[:width])
    return total


@kernel
def _derivative_scale(loss: Loss, Ax: Floats, b: Floats) -> float:
    """The norm of the rounding error in loss'(Ax), in units of the machine's precision."""
    total = 0.0
    for r in range(len(b)):
        size = abs(loss.derivative(Ax[r], b[r])) + loss.curvature(Ax[r], b[r]) * abs(Ax[r])
        total += size * size
    return math.sqrt(total)


@kernel
def _drop_noise(A: Matrix, noise: float, gradient: Floats) -> None:
    for j in range(len(gradient)):
        if abs(gradient[j]) <= noise * math.sqrt(A.squared_norm(j)):
            gradient[j] = 0.0
