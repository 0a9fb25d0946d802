"""SpaRSA (Wright, Nowak and Figueiredo) on a block's subproblem.

Minimise Q(y) = g.(y - x) + (y - x)^T H (y - x) / 2 + psi(y) - psi(x), by proximal gradient steps of
length 1/a. Each a starts as H's curvature along the last step, and doubles until Q falls enough.
H is a matrix, or a vector that holds a diagonal one.
"""

from typing import NamedTuple

import numpy as np

from ..numerics.arrays import Floats
from ..numerics.cholesky import factorise, solve_lower
from ..numerics.jit import compiled_methods, inlined
from ..numerics.lanes import square
from ..numerics.vectors import fill, short_dot
from ..terms.penalty import Penalty

SUFFICIENT_DECREASE = 0.01  # a step s must lower Q by this * a |s|^2 / 2
LEAST_CURVATURE = 1e-12  # of the first a, for steps along which H is singular


class SparsaSpace(NamedTuple):
    model_gradient: Floats  # of Q's smooth part, at y
    trial: Floats
    s: Floats  # trial - y
    Hs: Floats


def make_sparsa_space(width: int) -> SparsaSpace:
    return SparsaSpace(*np.empty((4, width)))


@inlined
def _row_times(H: Floats, j: int, s: Floats) -> float:
    """(Hs)_j."""
    if H.ndim == 1:
        return float(H[j] * s[j])
    product = 0.0
    for k in range(len(H)):
        product += H[j, k] * s[k]
    return product


@inlined
def _diagonal_entry(H: Floats, j: int) -> float:
    if H.ndim == 1:
        return float(H[j])
    return float(H[j, j])


@compiled_methods
class EtaCriterion(NamedTuple):
    """Proves that y is eta-approximate in the paper's sense: Q(y) - Q* <= -eta Q*.

    A proximal step yields a subgradient v of Q at y. Q is strongly convex in H's norm, so
    Q* >= Q(y) - v^T H^-1 v / 2.
    """

    eta: float
    factor: Floats  # room for H's
    v: Floats

    def is_met(self, H: Floats, value: float, space: SparsaSpace, length: float) -> bool:
        v = self.v[: len(H)]
        for j in range(len(v)):
            v[j] = space.Hs[j] - space.s[j] / length
        return (1.0 - self.eta) * 0.5 * _inverse_square(H, self.factor, v) <= -self.eta * value


@inlined
def _factorise(H: Floats, factor: Floats) -> None:
    if H.ndim == 2:
        factorise(H, square(factor, len(H)))


@inlined
def _inverse_square(H: Floats, factor: Floats, v: Floats) -> float:
    """v^T H^-1 v. Overwrites v."""
    if H.ndim == 2:
        solve_lower(square(factor, len(H)), v)
        return short_dot(v, v)
    total = 0.0
    for j in range(len(v)):
        total += v[j] * v[j] / max(H[j], 1e-300)
    return total


@inlined
def sparsa(
    psi: Penalty,
    H: Floats,
    x: Floats,
    g: Floats,
    y: Floats,
    t: int,
    criterion: EtaCriterion | None,
    space: SparsaSpace,
) -> int:
    """Write into y the result of t iterations from x, or of fewer. Returns how many it took."""
    n, (model_gradient, _, s, Hs) = len(x), space
    trial, a, value = space.trial[:n], 0.0, 0.0
    for j in range(n):
        y[j], model_gradient[j] = x[j], g[j]
        a = max(a, _diagonal_entry(H, j))
    if a == 0.0:  # f does not depend on the block, and psi is least at 0
        fill(y, 0.0)
        return 0
    if criterion is not None:
        _factorise(H, criterion.factor)
    length = 1.0 / a
    longest = length / LEAST_CURVATURE
    done, limit = 0, t if n > 1 else 1  # with one coordinate a = H, so the first step is exact
    while done < limit:
        for j in range(n):
            trial[j] = y[j] - length * model_gradient[j]
        psi.prox(trial, length)
        ss = sHs = slope = 0.0
        for j in range(n):
            s[j] = trial[j] - y[j]
            ss += s[j] * s[j]
        if ss == 0.0:
            break
        for j in range(n):
            Hs[j] = product = _row_times(H, j, s)
            sHs += s[j] * product
            slope += s[j] * model_gradient[j]
        # A proximal step lowers Q by at least a ss - sHs / 2, which mostly settles the test.
        if length * sHs > (2.0 - SUFFICIENT_DECREASE) * ss and (
            length * (slope + 0.5 * sHs + psi.change(y, trial)) > -0.5 * SUFFICIENT_DECREASE * ss
        ):
            length *= 0.5
            continue
        done += 1
        if criterion is not None:
            change = slope + 0.5 * sHs + psi.change(y, trial)
            value += change
            if not change < 0.0 or criterion.is_met(H, value, space, length):
                limit = done  # proved, or else only rounding is left
        for j in range(n):
            y[j] = trial[j]
            model_gradient[j] += Hs[j]
        length = longest if longest * sHs < ss else ss / sHs
    return done
