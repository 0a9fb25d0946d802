"""Whole-vector kernels: the two terms of F, their derivatives and the proximal map."""

from ..numerics.arrays import Floats
from ..numerics.jit import kernel
from .losses import Loss
from .penalties import Penalty


@kernel
def total_loss(loss: Loss, Ax: Floats, b: Floats) -> float:
    """The sum of the losses, compensated so that its error does not grow with the rows."""
    total = lost = 0.0
    for r in range(len(b)):
        term = loss.value(Ax[r], b[r])
        rounded = total + term
        lost += (max(total, term) - rounded) + min(total, term)
        total = rounded
    return total + lost


@kernel
def loss_derivatives(loss: Loss, Ax: Floats, b: Floats, C: float, out: Floats) -> None:
    """out = C * loss'(Ax), so that the gradient of the smooth term is A^T out."""
    for r in range(len(b)):
        out[r] = C * loss.derivative(Ax[r], b[r])


@kernel
def total_penalty(penalty: Penalty, x: Floats, block_size: int) -> float:
    total = 0.0
    for first in range(0, len(x), block_size):
        total += penalty.value(x[first : first + block_size])
    return total


@kernel
def apply_prox(penalty: Penalty, v: Floats, step: float, block_size: int) -> None:
    for first in range(0, len(v), block_size):
        penalty.prox(v[first : first + block_size], step)


@kernel
def largest_pull(penalty: Penalty, gradient: Floats, block_size: int) -> float:
    largest = 0.0
    for first in range(0, len(gradient), block_size):
        largest = max(largest, penalty.pull(gradient[first : first + block_size]))
    return largest


@kernel
def squared_prox_residual(penalty: Penalty, x: Floats, gradient: Floats, block_size: int) -> float:
    """|G|^2, G = prox(x - gradient) - x. Overwrites the gradient."""
    for j in range(len(x)):
        gradient[j] = x[j] - gradient[j]
    apply_prox(penalty, gradient, 1.0, block_size)
    total = 0.0
    for j in range(len(x)):
        total += (gradient[j] - x[j]) * (gradient[j] - x[j])
    return total
