"""Whole-vector kernels: the two terms of F, their derivatives and the proximal map."""

import numpy as np

from ..numerics.arrays import Floats
from ..numerics.jit import kernel
from .loss import Loss
from .partition import Partition
from .penalty import Penalty


def total_loss(loss: Loss, Ax: Floats, b: Floats, weights: Floats | None) -> float:
    return _total_loss(loss, Ax, b, weights, np.empty(len(b)))


@kernel
def _total_loss(loss: Loss, Ax: Floats, b: Floats, weights: Floats | None, terms: Floats) -> float:
    """The sum is compensated, so that its error does not grow with the rows."""
    loss.each_value(Ax, b, weights, terms)  # a loop of its own, which can be vectorised
    total = lost = 0.0
    for term in terms:
        rounded = total + term
        lost += (max(total, term) - rounded) + min(total, term)
        total = rounded
    return total + lost if total - total == 0.0 else total  # infinity must not turn into NaN


@kernel
def loss_values(loss: Loss, Ax: Floats, b: Floats, weights: Floats | None, out: Floats) -> None:
    loss.each_value(Ax, b, weights, out)


@kernel
def loss_derivatives(
    loss: Loss, Ax: Floats, b: Floats, weights: Floats | None, C: float, out: Floats
) -> None:
    """out = C w loss'(Ax), so that the gradient of the smooth term is A^T out."""
    loss.each_derivative(Ax, b, weights, C, out)


@kernel
def loss_curvatures(
    loss: Loss, Ax: Floats, b: Floats, weights: Floats | None, C: float, out: Floats
) -> None:
    """out = C w loss''(Ax), the diagonal of the Hessian in Ax. Only a joint loss has more."""
    loss.each_curvature(Ax, b, weights, C, out)


@kernel
def total_penalty(penalty: Penalty, x: Floats, partition: Partition) -> float:
    total = 0.0
    for i in range(partition.n_blocks):
        first, last = partition.span(i)
        total += partition.term(penalty, i).value(x[first:last])
    return total


@kernel
def apply_prox(penalty: Penalty, v: Floats, step: float, partition: Partition) -> None:
    for i in range(partition.n_blocks):
        first, last = partition.span(i)
        partition.term(penalty, i).prox(v[first:last], step)


@kernel
def largest_dual_norm(penalty: Penalty, gradient: Floats, partition: Partition) -> float:
    largest = 0.0
    for i in range(partition.n_blocks):
        first, last = partition.span(i)
        largest = max(largest, partition.term(penalty, i).dual_norm(gradient[first:last]))
    return largest


@kernel
def squared_prox_residual(
    penalty: Penalty, x: Floats, gradient: Floats, step: float, partition: Partition
) -> float:
    """|G|^2, G = prox(x - step * gradient, step) - x. Overwrites the gradient."""
    for j in range(len(x)):
        gradient[j] = x[j] - step * gradient[j]
    apply_prox(penalty, gradient, step, partition)
    total = 0.0
    for j in range(len(x)):
        total += (gradient[j] - x[j]) * (gradient[j] - x[j])
    return total
