"""SpaRSA (Wright, Nowak and Figueiredo) on a block's subproblem.

Minimise Q(y) = g.(y - x) + (y - x)^T H (y - x) / 2 + psi(y), by proximal gradient steps of length
1/a. Each a starts as H's curvature along the last step, and doubles until Q falls enough.
"""

from ..numerics.arrays import Floats
from ..numerics.jit import inlined
from ..terms.penalties import Penalty

SUFFICIENT_DECREASE = 0.01  # a step s must lower Q by this * a |s|^2 / 2
LEAST_CURVATURE = 1e-12  # of the first a, for steps along which H is singular


@inlined
def sparsa(
    penalty: Penalty, H: Floats, x: Floats, g: Floats, t: int, y: Floats, space: Floats
) -> None:
    """Write into y the result of t iterations from x. `space` has 4 rows as long as a block."""
    n = len(x)
    model_gradient, trial, s, Hs = space[0], space[1][:n], space[2], space[3]
    a = 0.0
    for j in range(n):
        y[j], model_gradient[j] = x[j], g[j]
        a = max(a, H[j, j])
    if a == 0.0:
        return
    length = 1.0 / a
    longest = length / LEAST_CURVATURE
    remaining = t if n > 1 else 1  # with one coordinate a = H, so the first step is exact
    while remaining > 0:
        for j in range(n):
            trial[j] = y[j] - length * model_gradient[j]
        penalty.prox(trial, length)
        ss = sHs = slope = 0.0
        for j in range(n):
            s[j] = trial[j] - y[j]
            ss += s[j] * s[j]
        if ss == 0.0:
            return
        for j in range(n):
            product = 0.0
            for k in range(n):
                product += H[j, k] * s[k]
            Hs[j] = product
            sHs += s[j] * product
            slope += s[j] * model_gradient[j]
        # A proximal step lowers Q by at least a ss - sHs / 2, which mostly settles the test.
        if length * sHs > (2.0 - SUFFICIENT_DECREASE) * ss and (
            length * (slope + 0.5 * sHs + penalty.change(y, trial))
            > -0.5 * SUFFICIENT_DECREASE * ss
        ):
            length *= 0.5
            continue
        for j in range(n):
            y[j] = trial[j]
            model_gradient[j] += Hs[j]
        length = longest if longest * sHs < ss else ss / sHs
        remaining -= 1
