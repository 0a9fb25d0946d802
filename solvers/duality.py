"""The duality gap of a convex problem: a bound on F(x) - F* that needs no F*."""

from typing import TYPE_CHECKING

import numpy as np

from .arrays import Floats
from .jit import kernel
from .losses import Loss
from .penalties import Penalty

if TYPE_CHECKING:
    from .problem import Problem


def relative_gap(
    problem: "Problem", x: Floats, Ax: Floats, gradient: Floats, objective: float
) -> float:
    """(F(x) - D) / F(x), where D <= F* is the dual value at the scaled loss derivatives."""
    if objective == 0.0:
        return 0.0
    scratch = np.empty(problem.block_size)
    dual = _dual_value(problem.loss, problem.penalty, Ax, problem.b, problem.C, gradient, scratch)
    return max(objective - dual, 0.0) / objective


@kernel
def _dual_value(
    loss: Loss, penalty: Penalty, Ax: Floats, b: Floats, C: float, gradient: Floats, scratch: Floats
) -> float:
    block_size = len(scratch)
    excess = 1.0
    for first in range(0, len(gradient), block_size):
        excess = max(excess, penalty.dual_excess(gradient[first : first + block_size]))
    dual = 0.0
    for r in range(len(b)):
        dual -= C * loss.conjugate(loss.derivative(Ax[r], b[r]) / excess, b[r])
    for first in range(0, len(gradient), block_size):
        width = min(block_size, len(gradient) - first)
        for j in range(width):
            scratch[j] = gradient[first + j] / excess
        dual -= penalty.conjugate(scratch[:width])
    return dual
