"""The multinomial loss's terms in a dual value, which are entropies.

A row's u is c (p - b) for probabilities p. So the entry of its own class must be minus the sum of
the others, exactly, and min_z [c loss(z) - u.z] is then c times the entropy of p.
"""

import numpy as np
from scipy.special import entr, xlog1py

from ..numerics.arrays import Floats
from ..numerics.compensated import EPSILON, two_sum
from ..problem.objective import Objective


def balanced(problem: Objective, high: Floats, low: Floats) -> tuple[Floats, Floats]:
    """u = high + low, with each row's own entry made from the others, to twice the precision."""
    is_own = problem.b == 1.0
    high, low = np.where(is_own, 0.0, high), np.where(is_own, 0.0, low)
    total, lost = np.zeros((2, problem.n_samples))
    for k in range(problem.n_outputs):
        total, error = two_sum(total, high[k :: problem.n_outputs])
        lost += error + low[k :: problem.n_outputs]
    high[is_own], low[is_own] = two_sum(-total, -lost)
    return high, low


def entropies(problem: Objective, u: Floats) -> Floats:
    """Each row's, times its c and from below, for a balanced u. Minus infinity if p is invalid."""
    K, weights = problem.n_outputs, problem.row_weights
    c = problem.C * (np.ones(problem.n_rows) if weights is None else weights)
    with np.errstate(all="ignore"):
        shares = np.where(u == 0.0, 0.0, u / c)
        # They are known to a few ulps. Each term is concave, so the worse end bounds it.
        ends = [_terms(problem.b, shares * (1.0 + side * 2 * EPSILON)) for side in (-1, 1)]
        rows = c[::K] * np.minimum(*ends).reshape(-1, K).sum(axis=1)
    return np.where(np.isnan(rows), -np.inf, rows)


def _terms(b: Floats, shares: Floats) -> Floats:
    """-p log p, for p = b + shares."""
    terms: Floats = np.where(b == 1.0, -xlog1py(1.0 + shares, shares), entr(shares))
    return terms
