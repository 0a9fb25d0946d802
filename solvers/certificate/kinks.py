"""What a certificate needs of a loss with a kink. `checker` trusts it, so an audit reads it too."""

import math

import numpy as np

from ..dual.problem import require_dual
from ..errors import NotApplicable
from ..numerics.arrays import Floats
from ..numerics.compensated import EPSILON
from ..numerics.jit import kernel
from ..problem.objective import Objective
from ..terms.losses import Kinked

_SLOPE_ERROR = 8 * EPSILON  # relative, in a row's u / c and in the loss's own slopes


@kernel
def gaps_at_kinks(
    loss: Kinked, z: Floats, b: Floats, slopes: Floats, values: Floats, gaps: Floats
) -> None:
    """loss(t) >= value - gap + slope (t - z), for all t.

    For a slope between those of the two pieces, the line through the kink is the highest such.
    """
    for r in range(len(b)):
        values[r], own = loss.value(z[r], b[r]), loss.derivative(z[r], b[r])
        (left, right), slack = loss.slopes(b[r]), _SLOPE_ERROR * (abs(own) + abs(slopes[r]))
        is_between = left <= slopes[r] * (1.0 + _SLOPE_ERROR) <= right
        gaps[r] = (abs(own - slopes[r]) + slack) * abs(z[r] - b[r]) if is_between else math.inf


def require_slopes_at_zero(problem: Objective) -> None:
    """The smallest C follows from the gradient at x = 0, so there must be one."""
    require_dual(problem)
    counts = True if problem.row_weights is None else problem.row_weights > 0
    if problem.penalty_part.norm_weights()[:2] != (0.0, 0.0) and np.any(counts & (problem.b == 0)):
        raise NotApplicable(
            f"the smallest C cannot be found, because the {problem.loss_name} loss has no slope at "
            "x = 0 where a target is 0. Give C itself"
        )
