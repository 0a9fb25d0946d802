"""Decides what a primal point x and a dual point u prove about F*. It trusts no solver.

With c = C w, and Psi for the penalty term, weak duality says that

    F(x)  >=  F*  >=  D(u) = sum_r min_t [c_r loss(t, b_r) - u_r t] - Psi*(-A^T u).

`check` rounds the left side up and the right side down. It assumes only that the loss and the
penalty are convex and not negative, and that their methods are right to `_TERM`. Beside this file,
an audit has to read `conjugates`, `kinks`, `softmax` and `numerics/compensated`.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..matrix.products import by_output
from ..matrix.sparse import row_of
from ..numerics.arrays import Floats, Integers, Mask
from ..numerics.compensated import DATA_ROUNDING, EPSILON, two_product, two_sum
from ..numerics.jit import inlined, kernel
from ..problem.objective import Objective
from ..terms.evaluation import loss_values
from ..terms.loss import Loss
from ..terms.partition import Partition
from ..terms.penalty import Penalty
from . import softmax
from .conjugates import gap_by_slopes, penalty_conjugate
from .kinks import gaps_at_kinks

CERTIFIED_GAP = 1e-10
NEXT_TO_NOTHING = 1e-16  # of F(0)
_TAIL = 1e-20  # of a row's own loss at x = 0
_SHARED = 1e3  # see `vanishes`
_SIDES = -math.inf, math.inf
_TERM = 8 * EPSILON  # relative, in one value or derivative
_SUM = 32 * EPSILON  # relative to the sum of magnitudes, in NumPy's pairwise sum of such terms
GRADIENT_ROUNDING = 32 * EPSILON  # relative, in each entry of a joint loss's gradient
_Terms = tuple[Floats | float, ...]  # of a dual value


class Certificate(NamedTuple):
    x: Floats
    # The exact sum of its two rows, which gives it twice the precision. For a user's joint
    # loss, the first row holds the predictions at which the gradient is u.
    u: Floats | None = None
    nudge: Floats | None = None  # added exactly to x's free entries, where floats are too coarse


class Bracket(NamedTuple):
    """Bounds on F*."""

    lower: float
    upper: float

    @property
    def gap(self) -> float:
        return 1.0 - self.lower / self.upper if self.upper > 0.0 else 1.0


class _Product(NamedTuple):
    """A computed matrix-vector product. The true one is within `error` of high + low."""

    high: Floats
    low: Floats
    error: Floats
    size: Floats  # the sum of its terms' magnitudes


@np.errstate(all="ignore")
def check(problem: Objective, certificate: Certificate) -> Bracket:
    """Bounds on F*. Points that prove nothing give 0 and infinity."""
    x, rows = problem.as_point(certificate.x), _rows_that_count(problem)
    c = problem.C * (1.0 if problem.row_weights is None else problem.row_weights[rows])
    nudge = 0.0 if certificate.nudge is None else certificate.nudge
    x, x_low = two_sum(x, np.where(problem.free, nudge, 0.0))
    z = _multiply(problem, x, x_low, transposed=False)
    rounding = _SUM + problem.block_size * EPSILON  # a block's own sums are plain ones
    if problem.loss.joint:
        return _check_joint(problem, x, z, certificate.u, rounding)
    z = _Product(*(part[rows] for part in z))

    losses = np.empty(len(rows))
    _losses_from_above(problem.loss, z.high, z.low, z.error, problem.b[rows], losses)
    upper = (float(np.sum(c * losses)) + _penalty(problem, x)) * (1.0 + rounding)
    if not upper < math.inf:
        return Bracket(0.0, math.inf)
    if certificate.u is None:
        return Bracket(0.0, upper)

    u = np.zeros((2, problem.n_rows))
    u[:, rows] = two_sum(*certificate.u[:, rows])
    g = _multiply(problem, u[0], u[1], transposed=True)
    scale, conjugate, waived = _conjugate_from_above(problem, g, DATA_ROUNDING)
    scale *= 1.0 + rounding  # a greater scale only lowers the conjugate
    u = u[0, rows] / scale

    # Row r's minimum is c_r (loss(z_r) - gap_r) - u_r z_r, and the u_r z_r add up to g.x.
    gaps = np.empty(len(rows))
    from_above: Callable[..., None] = _gaps_from_above if problem.loss.smooth else gaps_at_kinks
    from_above(problem.loss, z.high, problem.b[rows], u / c, losses, gaps)
    linear = np.where(waived, np.abs(g.high * x), g.high * x) + g.error * np.abs(x)
    terms = c * losses, -c * gaps, u * z.low, -np.abs(u) * z.error, -linear / scale, -conjugate
    return _bracket(terms, rounding, upper)


def _check_joint(
    problem: Objective, x: Floats, z: _Product, dual: Floats | None, rounding: float
) -> Bracket:
    offsets = np.abs(z.low) + z.error
    slopes = [np.abs(problem.slopes_at(np.nextafter(z.high, side))) for side in _SIDES]
    rise = 2.0 * float(np.sum(np.maximum(*slopes) * offsets))  # from z.high to the true Ax
    upper = (problem.smooth_at(z.high) + rise + _penalty(problem, x)) * (1.0 + rounding)
    if not upper < math.inf or dual is None:
        return Bracket(0.0, upper if upper < math.inf else math.inf)
    if problem.loss.is_softmax:
        return _bracket(_softmax_terms(problem, x, dual, rounding), rounding, upper)
    return _bracket(_tangent_terms(problem, x, z, dual[0], rounding), rounding, upper)


def _softmax_terms(problem: Objective, x: Floats, dual: Floats, rounding: float) -> _Terms:
    high, low = softmax.balanced(problem, *two_sum(*dual))
    g = _multiply(problem, high, low, transposed=True)
    g = g._replace(error=g.error + (problem.n_outputs * EPSILON) ** 2 * g.size)  # of the balance
    scale, conjugate, waived = _conjugate_from_above(problem, g, DATA_ROUNDING)
    entropies = softmax.entropies(problem, high / (scale * (1.0 + rounding)))
    return entropies, -2.0 * ((np.abs(g.high) + g.error) * np.abs(x))[waived], -conjugate


def _tangent_terms(
    problem: Objective, x: Floats, z: _Product, t: Floats, rounding: float
) -> _Terms:
    """With u = c gradient(t), a row's minimum is at t.

    To divide u by s divides that minimum by s at most, since the loss is also above 0.
    """
    u = problem.slopes_at(t)
    g = _multiply(problem, u, 0.0 * u, transposed=True)
    g = g._replace(error=g.error + GRADIENT_ROUNDING * g.size)
    scale, conjugate, waived = _conjugate_from_above(problem, g, 2.0 * GRADIENT_ROUNDING)
    scale *= 1.0 + rounding
    shift = np.where(u != 0.0, (t - z.high) - z.low, 0.0)
    unsure = np.abs(u) * (z.error + GRADIENT_ROUNDING * (np.abs(shift) + np.abs(z.low)))
    linear = np.where(waived, np.abs(g.high * x), g.high * x) + g.error * np.abs(x)
    tangents = np.array(problem.smooth_at(t)), -u * shift, -unsure, -linear
    return *(term / scale for term in tangents), -conjugate


def _bracket(terms: _Terms, rounding: float, upper: float) -> Bracket:
    lower = sum(float(np.sum(term) - rounding * np.sum(np.abs(term))) for term in terms)
    return Bracket(float(lower) if 0.0 < lower <= upper else 0.0, upper)


def _conjugate_from_above(
    problem: Objective, g: _Product, data_rounding: float
) -> tuple[float, float, Mask]:
    """A scale s, a bound on Psi*(-g / s), and which entries of g were taken as 0 for it.

    A free or constrained coefficient needs an exact 0, which no s gives. An entry is waived if
    changing its column's entries by `data_rounding` would make it 0. D then bounds F* for that
    data, and for ours over all the points whose waived coefficients are within 100% of x's.
    """
    outward = g.high + np.copysign(g.error + _TERM * np.abs(g.high), g.high)
    may_be_zero = np.abs(g.high) + g.error <= data_rounding * g.size
    for waived in may_be_zero & problem.free, may_be_zero:
        scale, conjugate = penalty_conjugate(problem, np.where(waived, 0.0, outward))
        if conjugate < math.inf:
            break
    return scale, conjugate, waived


@np.errstate(all="ignore")
def vanishes(problem: Objective, x: Floats) -> bool:
    """Whether F* is 0 to within rounding: x has no penalty, and fits each row of positive weight.

    A row's prediction may miss by a few units in its last place. A prediction near 0 also suffers
    from the rounding of the x that fits the larger ones. So it is allowed the error of the median
    prediction, but no more than that of `_SHARED` times the size of its own terms.
    """
    x, rows = problem.as_point(x), _rows_that_count(problem)
    product = _multiply(problem, x, 0.0 * x, transposed=False)
    most = NEXT_TO_NOTHING * problem.smooth_at(np.zeros(problem.n_rows))
    if not (problem.smooth_at(product.high) <= most and _penalty(problem, x) == 0.0):
        return False
    if problem.loss.joint:
        at_x, at_zero = (_joint_losses(problem, Ax) for Ax in (product.high, 0.0 * problem.b))
        return bool((at_x <= _TAIL * at_zero).all())
    z, terms = product.high[rows], product.size[rows]
    clear = np.abs(z)[np.abs(z) > _SHARED * EPSILON * terms]  # the others may be rounded zeros
    typical = np.quantile(clear, 0.5, method="lower") if len(clear) else 0.0
    sizes = np.maximum(np.abs(z), np.minimum(_SHARED * terms, typical))
    share = (16.0 + 2.0 * math.sqrt(np.count_nonzero(x))) * EPSILON
    return _each_loss_vanishes(problem.loss, z, problem.b[rows], sizes, share)


def _joint_losses(problem: Objective, Ax: Floats) -> Floats:
    loss_values(problem.loss, Ax, problem.b, problem.row_weights, values := np.empty(len(Ax)))
    return values


@kernel
def _each_loss_vanishes(loss: Loss, z: Floats, b: Floats, sizes: Floats, share: float) -> bool:
    """Whether each row's tangent reaches 0 within the prediction's allowed error.

    A loss that only tends to 0, as the logistic does, must instead be below `_TAIL` of its value at
    0.
    """
    for r in range(len(b)):
        reach = share * sizes[r]
        left, right = loss.derivative(z[r] - reach, b[r]), loss.derivative(z[r] + reach, b[r])
        value, allowed = loss.value(z[r], b[r]), reach * max(abs(left), abs(right))
        if loss.value(2.0 * z[r], b[r]) <= _TAIL * value:
            allowed = max(allowed, _TAIL * loss.value(0.0, b[r]))
        if not value <= allowed < math.inf:
            return False
    return True


@kernel
def _losses_from_above(
    loss: Loss, high: Floats, low: Floats, error: Floats, b: Floats, out: Floats
) -> None:
    """Between two floats, a convex loss is below its chord."""
    for r in range(len(b)):
        out[r] = 0.0
        for offset in low[r] - error[r], low[r] + error[r]:
            beyond = np.nextafter(high[r] + offset, math.copysign(math.inf, offset))
            share = offset / (beyond - high[r])
            chord = (1.0 - share) * loss.value(high[r], b[r]) + share * loss.value(beyond, b[r])
            out[r] = max(out[r], chord) if chord == chord else math.inf


@kernel
def _gaps_from_above(
    loss: Loss, z: Floats, b: Floats, slopes: Floats, values: Floats, gaps: Floats
) -> None:
    """loss(t) >= value - gap + slope (t - z), for all t."""
    for r in range(len(b)):
        values[r], own = loss.value(z[r], b[r]), loss.derivative(z[r], b[r])
        excess, slack = slopes[r] - own, _TERM * (abs(own) + abs(slopes[r]))
        right = gap_by_slopes(loss, z[r], b[r], excess + slack) if excess + slack > 0.0 else 0.0
        left = gap_by_slopes(loss, z[r], b[r], excess - slack) if excess - slack < 0.0 else 0.0
        gaps[r] = max(left, right) if excess == excess else math.inf
        # The loss is above its tangent and above 0, and so above any mixture of the two.
        share = slopes[r] / own if own != 0.0 else math.inf
        if 0.0 <= share <= 1.0 - _TERM:
            gaps[r] = min(gaps[r], (1.0 - share + _TERM) * values[r])


def _rows_that_count(problem: Objective) -> Integers:
    weights = problem.row_weights
    return np.arange(problem.n_rows) if weights is None else np.flatnonzero(weights)


def _penalty(problem: Objective, x: Floats) -> float:
    _block_penalties(problem.penalty, problem.partition, x, terms := np.empty(problem.n_blocks))
    return float(np.sum(terms))


@kernel
def _block_penalties(penalty: Penalty, partition: Partition, x: Floats, out: Floats) -> None:
    for i in range(partition.n_blocks):
        first, last = partition.span(i)
        out[i] = partition.term(penalty, i).value(x[first:last])


def _multiply(problem: Objective, high: Floats, low: Floats, transposed: bool) -> _Product:
    """A, or its transpose, times high + low, in three times the precision.

    Of a sum of n terms, only those of size eps^2 are rounded. They lose (n eps)^3 at most, and the
    products with `low` 2 eps^2 (compare SumK of Ogita, Rump and Oishi).
    """
    n, length = (problem.n_rows, problem.n_features)[:: 1 if transposed else -1]
    columns, K = by_output(problem.matrix)
    sums = np.zeros((K, length // K, 4))
    for k in range(K):
        _add_products(*columns, high[k::K].copy(), low[k::K].copy(), transposed, sums[k])
    first, second, third, size = sums.transpose(2, 1, 0).reshape(4, length)
    first, second = two_sum(first, second)
    error = (2.0 * EPSILON**2 + ((n + 2) * EPSILON) ** 3) * size
    return _Product(*two_sum(first, second + third), error, size.copy())


@kernel
def _add_products(
    indptr: Integers,
    indices: Integers,
    data: Floats,
    high: Floats,
    low: Floats,
    transposed: bool,
    sums: Floats,
) -> None:
    for j in range(len(indptr) - 1):
        if transposed or high[j] != 0.0:
            for p in range(indptr[j], indptr[j + 1]):
                r = np.int64(row_of(indices, indptr[j], p))
                source, target = (r, j) if transposed else (j, r)
                _add_product(data[p], high[source], low[source], sums[target])


@inlined
def _add_product(entry: float, high: float, low: float, sums: Floats) -> None:
    product, product_error = two_product(entry, high)
    sums[0], sum_error = two_sum(sums[0], product)
    sums[1], lost = two_sum(sums[1], sum_error)
    sums[1], also_lost = two_sum(sums[1], product_error + entry * low)
    sums[2] += lost + also_lost
    sums[3] += abs(product)
