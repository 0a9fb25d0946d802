"""The K x K Hessian of each sample's loss. Each form keeps no more numbers than it needs.

A form's `refresh` takes one sample's predictions z, targets b, slopes c loss'(z) and weight c. Its
other methods add a multiple of that sample's Hessian H: times a vector, whole, or its diagonal.
"""

from typing import Any, NamedTuple

import numpy as np

from ..numerics.arrays import Floats, unsigned
from ..numerics.jit import compiled_methods, inlined, kernel
from ..numerics.lanes import dot
from ..numerics.quads import four_from, gather, scatter
from ..numerics.vectors import add_multiple, short_dot, weigh
from ..terms.loss import Loss
from .kronecker import add_run

_ONE, _FOUR = unsigned(1), unsigned(4)


@compiled_methods
class DiagonalHessians(NamedTuple):
    """For a loss of one prediction, summed over the outputs."""

    values: Floats

    def refresh(self, r: int, loss: Loss, z: Floats, b: Floats, slopes: Floats, c: float) -> None:
        for k in range(len(z)):
            self.values[r, k] = c * loss.curvature(z[k], b[k]) if c else 0.0

    def drop_negative(self, r: int) -> None:
        for k in range(self.values.shape[1]):
            self.values[r, k] = max(self.values[r, k], 0.0)

    def add_product(self, r: int, scale: float, v: Floats, out: Floats) -> None:
        _add_shifted_product(self.values[r], scale, v, 0.0, out)

    def add_matrix(self, r: int, scale: float, H: Floats, top: int, left: int) -> None:
        for k in range(self.values.shape[1]):
            H[top + k, left + k] += scale * self.values[r, k]

    def add_diagonal(self, r: int, scale: float, out: Floats) -> None:
        add_run(scale, self.values[r], 0, out, 0, self.values.shape[1])


@compiled_methods
class SoftmaxHessians(NamedTuple):
    """H = diag(q) - q q^T / c, where q is c times the classes' probabilities."""

    q: Floats
    inverse_c: Floats

    def refresh(self, r: int, loss: Loss, z: Floats, b: Floats, slopes: Floats, c: float) -> None:
        for k in range(len(z)):
            self.q[r, k] = max(slopes[k] + c * b[k], 0.0)
        self.inverse_c[r] = 1.0 / c if c else 0.0

    def drop_negative(self, r: int) -> None:
        pass

    def add_product(self, r: int, scale: float, v: Floats, out: Floats) -> None:
        _add_shifted_product(self.q[r], scale, v, self.inverse_c[r] * dot(self.q[r], v), out)

    def add_matrix(self, r: int, scale: float, H: Floats, top: int, left: int) -> None:
        q = self.q[r]
        for k in range(len(q)):
            add_run(-scale * self.inverse_c[r] * q[k], q, 0, H[top + k], left, len(q))
            H[top + k, left + k] += scale * q[k]

    def add_diagonal(self, r: int, scale: float, out: Floats) -> None:
        q = self.q[r]
        for k in range(len(q)):
            out[k] += scale * q[k] * max(1.0 - self.inverse_c[r] * q[k], 0.0)


@compiled_methods
class FullHessians(NamedTuple):
    values: Floats

    def refresh(self, r: int, loss: Any, z: Floats, b: Floats, slopes: Floats, c: float) -> None:
        H = self.values[r]
        loss.hessian(z, b, H)
        for j in range(len(z)):
            for k in range(len(z)):
                H[j, k] = c * H[j, k] if c else 0.0

    def drop_negative(self, r: int) -> None:
        pass  # a joint loss is convex

    def add_product(self, r: int, scale: float, v: Floats, out: Floats) -> None:
        H = self.values[r]
        for k in range(len(H)):
            out[k] += scale * short_dot(H[k], v)

    def add_matrix(self, r: int, scale: float, H: Floats, top: int, left: int) -> None:
        own = self.values[r]
        for k in range(len(own)):
            add_multiple(scale, own[k], H[top + k, left : left + len(own)])

    def add_diagonal(self, r: int, scale: float, out: Floats) -> None:
        for k in range(self.values.shape[1]):
            out[k] += scale * self.values[r, k, k]


@inlined
def _add_shifted_product(h: Floats, scale: float, v: Floats, shift: float, out: Floats) -> None:
    """out += scale * h * (v - shift), over the length of h."""
    k, length = unsigned(0), unsigned(len(h))
    while k + _FOUR <= length:
        at = four_from(k)
        scatter(out, at, gather(out, at) + scale * gather(h, at) * (gather(v, at) - shift))
        k += _FOUR
    while k < length:
        out[k] += scale * h[k] * (v[k] - shift)
        k += _ONE


HessianForm = DiagonalHessians | SoftmaxHessians | FullHessians


@compiled_methods
class RowHessians(NamedTuple):
    """A form, with the arrays from which it is refreshed."""

    form: HessianForm
    n_outputs: int
    loss: Loss
    C: float
    b: Floats
    weights: Floats | None
    Ax: Floats
    slopes: Floats

    def refresh(self, r: int, gauss_newton: bool) -> None:
        first, last = r * self.n_outputs, (r + 1) * self.n_outputs
        z, b, slopes = self.Ax[first:last], self.b[first:last], self.slopes[first:last]
        self.form.refresh(r, self.loss, z, b, slopes, weigh(self.weights, first, self.C))
        if gauss_newton:
            self.form.drop_negative(r)


def make_row_hessians(
    n_outputs: int,
    loss: Loss,
    C: float,
    b: Floats,
    weights: Floats | None,
    Ax: Floats,
    slopes: Floats,
) -> RowHessians:
    """None is fresh yet."""
    shape = len(b) // n_outputs, n_outputs
    form: HessianForm = DiagonalHessians(np.empty(shape))
    if loss.is_softmax:
        form = SoftmaxHessians(np.empty(shape), np.empty(shape[0]))
    elif loss.joint:
        form = FullHessians(np.empty((*shape, n_outputs)))
    return RowHessians(form, n_outputs, loss, C, b, weights, Ax, slopes)


@kernel
def refresh_all(hessians: RowHessians) -> None:
    for r in range(len(hessians.b) // hessians.n_outputs):
        hessians.refresh(r, False)


@kernel
def add_products(form: HessianForm, n_outputs: int, v: Floats, out: Floats) -> None:
    """out += Hv, sample by sample."""
    for r in range(len(v) // n_outputs):
        form.add_product(r, 1.0, v[r * n_outputs :], out[r * n_outputs :])
