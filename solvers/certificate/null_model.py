"""The null model, in which every penalised block is zero, and the C at which it ends."""

import copy
import math
from collections.abc import Callable
from decimal import ROUND_FLOOR, Context

import numpy as np

from ..errors import NotApplicable
from ..matrix.products import absolute_correlations
from ..newton.face import flat_face
from ..newton.linearisation import Linearisation
from ..numerics.arrays import Floats, Integers
from ..numerics.compensated import DATA_ROUNDING
from ..problem.convexity import stationarity_steps
from ..problem.objective import Objective
from ..terms.evaluation import largest_dual_norm
from .checker import vanishes
from .kinks import require_slopes_at_zero

_MOST_NEWTON_STEPS, _MOST_GRADIENT_STEPS = 200, 500
_SETTLED = 1e-22  # of the loss: the decrement of a last Newton step
_FITTED = 1e-8  # of the sizes of its terms: the most gradient that a free column may have left
_TRACE = 1e-20  # of the least slope at x = 0: what a fitted or separated row may have left
_DIGITS = 13  # the fit uses LAPACK, so any further ones would depend on the machine


def smallest_C(problem: Objective) -> float:
    """The C above which the null model is not stationary: 0 if it never is, inf if always."""
    if not problem.loss_part.smooth:
        require_slopes_at_zero(problem)
    problem, free = copy.copy(problem), np.flatnonzero(problem.free)
    problem.C, everything = 1.0, np.arange(problem.n_features)
    point = Linearisation(problem, np.zeros(problem.n_features), precise=bool(len(free)))
    slopes = np.abs(point.derivatives[point.derivatives != 0.0])
    if not len(slopes):
        return math.inf
    counted = np.ones(problem.n_rows) if problem.row_weights is None else problem.row_weights
    traces = absolute_correlations(
        problem.matrix, everything, np.sign(counted) * _TRACE * slopes.min()
    )
    if len(free) and vanishes(problem, (point := _fit(point, free)).x):
        return math.inf
    gradient = point.gradient() if len(free) else problem.gradient_at(point.Ax)
    sizes = point.term_sizes(everything)
    if not (np.abs(gradient) <= _FITTED * sizes + traces)[free].all():
        raise NotApplicable(
            "the smallest C cannot be found, because rounding keeps the free coefficients from "
            "being fitted. Give C itself, or scale the data and its weights"
        )
    # A column that the free ones span, such as a constant beside an intercept, has only rounding.
    gradient[problem.free | (np.abs(gradient) <= 2.0 * DATA_ROUNDING * sizes + traces)] = 0.0
    smallest = _where_zero_ends(problem, gradient)
    return _rounded_down(smallest) if len(free) and 0.0 < smallest < math.inf else smallest


def _where_zero_ends(problem: Objective, gradient: Floats) -> float:
    """The largest C at which x = 0 is stationary, given the gradient there for C = 1."""
    if not (problem.penalty.has_dual_norm and problem.penalty.convex):
        step = stationarity_steps(problem)
        return _threshold(lambda C: bool(problem.prox(-step(C) * (C * gradient), step(C)).any()))
    norm = largest_dual_norm(problem.penalty, gradient, problem.partition)
    return 1.0 / norm if norm else math.inf


def _threshold(moves: Callable[[float], bool]) -> float:
    low, high = 1e-100, 1e100
    if moves(low) or not moves(high):
        return 0.0 if moves(low) else math.inf
    while low < (middle := math.sqrt(low * high)) < high:
        low, high = (low, middle) if moves(middle) else (middle, high)
    return low


def _rounded_down(value: float) -> float:
    return float(Context(prec=_DIGITS, rounding=ROUND_FLOOR).create_decimal(value))


def _fit(point: Linearisation, free: Integers) -> Linearisation:
    """The least loss over the free columns, by Newton's method.

    The last step moves only the dual point, which can follow it more exactly than x could.
    """
    problem, face = point.problem, flat_face(free)
    weights = np.ones(problem.n_rows) if problem.row_weights is None else problem.row_weights
    least_decrement = math.inf
    for _ in range(_MOST_NEWTON_STEPS):
        # A floor keeps the step finite and downhill where the curvature is 0 or negative.
        own = np.abs(point.curvatures) / np.where(weights > 0.0, weights, 1.0)
        is_flat = (own <= 0.0) | (not problem.loss.convex)
        point.curvatures = weights * np.maximum(own, is_flat * 1e-8 * (own.max() or 1.0))
        if (is_done := is_flat & (point.derivatives == 0.0)).any() and not is_flat.all():
            # A row that is flat and fitted gets far less curvature than any that is not yet fitted.
            point.curvatures[is_done] = (
                1e-8 * point.curvatures[~is_flat].min() * (weights > 0)[is_done]
            )
        system = point.system(face, _MOST_GRADIENT_STEPS)
        value, gradient = point.objective(), point.gradient(free)
        d = point.correct(face, system)
        decrement = -float(gradient @ d)
        if decrement <= 1e-12 * value:  # too small to show in the value, so judge by the decrement
            is_better = _SETTLED * value < decrement < least_decrement
            following, least_decrement = _moved(point, free, d) if is_better else None, decrement
        else:
            following = _along(point, free, d, value, decrement)
        if following is None:
            break
        point = following
    return point


def _along(
    point: Linearisation, free: Integers, d: Floats, value: float, decrement: float
) -> Linearisation | None:
    """By Armijo's rule. None if no step that x can take lowers the loss."""
    step = 1.0
    while not np.array_equal((following := _moved(point, free, step * d)).x, point.x):
        if following.objective() <= value - 0.1 * step * decrement:
            return following
        if (step := 0.5 * step) < 1e-30:
            break
    return None


def _moved(point: Linearisation, free: Integers, d: Floats) -> Linearisation:
    x = point.x.copy()
    x[free] += d
    return Linearisation(point.problem, x, precise=True)
