"""The null model, in which every penalised block is zero, and the C at which it ends."""

import math
from collections.abc import Callable

import numpy as np

from ..matrix.columns import kernel_view, multiply, multiply_transposed
from ..numerics.arrays import Floats
from ..terms.evaluation import largest_dual_norm, loss_curvatures, loss_derivatives, total_loss
from .inputs import as_columns
from .objective import Objective

_MOST_NEWTON_STEPS = 200


def smallest_C(problem: Objective) -> float:
    """The C above which the null model is not stationary: 0 if it never is, inf if always."""
    Ax, free = np.zeros(problem.n_rows), np.zeros(problem.n_features, bool)
    if problem.block_weights is not None:
        free = np.repeat(problem.block_weights == 0, np.diff(problem.block_starts))
    if free.any():
        unfitted, Ax = problem.smooth_at(Ax), _fit(problem, free)
        if problem.smooth_at(Ax) <= 1e-24 * unfitted:  # only rounding is left to explain
            return math.inf
    gradient = np.where(free, 0.0, problem.gradient_at(Ax, C=1.0))
    if not problem.penalty.has_dual_norm:
        return _threshold(lambda C: bool(problem.prox(-C * gradient, 1.0).any()))
    norm = largest_dual_norm(problem.penalty, gradient, problem.partition)
    return 1.0 / norm if norm else math.inf


def _threshold(moves: Callable[[float], bool]) -> float:
    low, high = 1e-100, 1e100
    if moves(low) or not moves(high):
        return 0.0 if moves(low) else math.inf
    while low < (middle := math.sqrt(low * high)) < high:
        low, high = (low, middle) if moves(middle) else (middle, high)
    return low


def _fit(problem: Objective, free: np.typing.NDArray[np.bool_]) -> Floats:
    """Ax at the least loss over the free columns, by Newton's method with conjugate gradients.

    It uses no BLAS, so that a C_ratio gives the same C on every machine.
    """
    A, width = kernel_view(as_columns(problem.A[:, np.flatnonzero(free)])), int(free.sum())
    loss, b, weights = problem.loss, problem.b, problem.row_weights
    z, slopes, curvatures = np.zeros((3, problem.n_rows))

    def times(x: Floats) -> Floats:
        multiply(A, x, product := np.empty(problem.n_rows))
        return product

    def transposed_times(v: Floats) -> Floats:
        multiply_transposed(A, v, product := np.empty(width))
        return product

    scales = np.array([A.squared_norm(j) for j in range(width)]) if width > 1 else np.ones(1)
    value, least_decrement = total_loss(loss, z, b, weights), math.inf
    for _ in range(_MOST_NEWTON_STEPS):
        loss_derivatives(loss, z, b, weights, 1.0, slopes)
        loss_curvatures(loss, z, b, weights, 1.0, curvatures)
        # A floor keeps the step finite and downhill where the loss is flat or bends down.
        floor = 1e-8 * (np.abs(curvatures).max() or 1.0)
        np.maximum(np.abs(curvatures), floor, out=curvatures)
        gradient = transposed_times(slopes)
        d = _conjugate_gradients(
            lambda v: transposed_times(curvatures * times(v)), gradient, scales
        )
        dz, decrement, step = times(d), float(np.sum(gradient * d)), 1.0
        if decrement <= 1e-12 * value:  # the value can no longer judge a step, but this can
            if not 0.0 < decrement < least_decrement:
                break
            least_decrement = decrement
        else:
            while not total_loss(loss, z - step * dz, b, weights) <= value - 0.1 * step * decrement:
                if (step := 0.5 * step) < 1e-30:
                    return z
        z = z - step * dz
        value = total_loss(loss, z, b, weights)
    return z


def _conjugate_gradients(product: Callable[[Floats], Floats], g: Floats, scales: Floats) -> Floats:
    """Solves H d = g to six digits, with `scales` as a diagonal preconditioner."""
    inverse = np.divide(1.0, scales, out=np.zeros(len(g)), where=scales > 0)
    d, residual, direction = np.zeros(len(g)), g, inverse * g
    first = size = np.sum(residual * direction)
    for _ in range(min(2 * len(g), 500)):
        image = product(direction)
        if size <= 1e-12 * first or not (bend := np.sum(direction * image)) > 0.0:
            break
        d, residual = d + size / bend * direction, residual - size / bend * image
        size, before = np.sum(residual * inverse * residual), size
        direction = inverse * residual + size / before * direction
    return d
