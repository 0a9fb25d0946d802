"""The K x K Hessian of each sample's loss. Each form keeps no more numbers than it needs.

A form's `refresh` takes one sample's predictions z, targets b, slopes c loss'(z) and weight c. The
methods `add_...` add a multiple of that sample's Hessian H: times a vector v, whole, its diagonal,
or a diagonal of more than H / 2, which is the metric of a step that descends.

The softmax's Hv depends on a weighted `mean` of v, in which entry k has a `share`. A caller that
keeps the mean gets one `entry` of Hv without reading the others. The other forms ignore it.
"""

from typing import Any, NamedTuple

import numpy as np

from ..numerics.arrays import Floats, Integers, unsigned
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

    def has_mean(self) -> bool:
        return False

    def refresh(self, r: int, loss: Loss, z: Floats, b: Floats, slopes: Floats, c: float) -> None:
        for k in range(len(z)):
            self.values[r, k] = c * loss.curvature(z[k], b[k]) if c else 0.0

    def drop_negative(self, r: int) -> None:
        for k in range(self.values.shape[1]):
            self.values[r, k] = max(self.values[r, k], 0.0)

    def mean(self, r: int, v: Floats) -> float:
        return 0.0

    def share(self, r: int, k: int) -> float:
        return 0.0

    def entry(self, r: int, k: int, v: Floats, mean: float) -> float:
        return float(self.values[unsigned(r), unsigned(k)] * v[unsigned(k)])

    def add_product(self, r: int, scale: float, v: Floats, mean: float, out: Floats) -> None:
        _add_shifted_product(self.values[r], scale, v, 0.0, out)

    def add_matrix(self, r: int, scale: float, H: Floats, top: int, left: int) -> None:
        for k in range(self.values.shape[1]):
            H[top + k, left + k] += scale * self.values[r, k]

    def add_diagonal(self, r: int, scale: float, out: Floats) -> None:
        add_run(scale, self.values[r], 0, out, 0, self.values.shape[1])

    def add_bound(self, r: int, scale: float, out: Floats) -> None:
        self.add_diagonal(r, scale, out)


@compiled_methods
class SoftmaxHessians(NamedTuple):
    """H = diag(q) - q q^T / c, where q is c times the classes' probabilities."""

    q: Floats
    inverse_c: Floats

    def has_mean(self) -> bool:
        return True

    def refresh(self, r: int, loss: Loss, z: Floats, b: Floats, slopes: Floats, c: float) -> None:
        for k in range(len(z)):
            self.q[r, k] = max(slopes[k] + c * b[k], 0.0)
        self.inverse_c[r] = 1.0 / c if c else 0.0

    def drop_negative(self, r: int) -> None:
        pass

    def mean(self, r: int, v: Floats) -> float:
        return float(self.inverse_c[unsigned(r)] * dot(self.q[unsigned(r)], v))

    def share(self, r: int, k: int) -> float:
        return float(self.inverse_c[unsigned(r)] * self.q[unsigned(r), unsigned(k)])

    def entry(self, r: int, k: int, v: Floats, mean: float) -> float:
        return float(self.q[unsigned(r), unsigned(k)] * (v[unsigned(k)] - mean))

    def add_product(self, r: int, scale: float, v: Floats, mean: float, out: Floats) -> None:
        _add_shifted_product(self.q[unsigned(r)], scale, v, mean, out)

    def add_matrix(self, r: int, scale: float, H: Floats, top: int, left: int) -> None:
        q = self.q[r]
        for k in range(len(q)):
            add_run(-scale * self.inverse_c[r] * q[k], q, 0, H[top + k], left, len(q))
            H[top + k, left + k] += scale * q[k]

    def add_diagonal(self, r: int, scale: float, out: Floats) -> None:
        q = self.q[r]
        for k in range(len(q)):
            out[k] += scale * q[k] * max(1.0 - self.inverse_c[r] * q[k], 0.0)

    def add_bound(self, r: int, scale: float, out: Floats) -> None:
        """H is at most diag(q), and at most twice its own diagonal."""
        q = self.q[r]
        for k in range(len(q)):
            out[k] += scale * q[k] * min(2.0 * max(1.0 - self.inverse_c[r] * q[k], 0.0), 1.0)


@compiled_methods
class FullHessians(NamedTuple):
    values: Floats

    def has_mean(self) -> bool:
        return False

    def refresh(self, r: int, loss: Any, z: Floats, b: Floats, slopes: Floats, c: float) -> None:
        H = self.values[r]
        loss.hessian(z, b, H)
        for j in range(len(z)):
            for k in range(len(z)):
                H[j, k] = c * H[j, k] if c else 0.0

    def drop_negative(self, r: int) -> None:
        pass  # a joint loss is convex

    def mean(self, r: int, v: Floats) -> float:
        return 0.0

    def share(self, r: int, k: int) -> float:
        return 0.0

    def entry(self, r: int, k: int, v: Floats, mean: float) -> float:
        return short_dot(self.values[r, k], v)

    def add_product(self, r: int, scale: float, v: Floats, mean: float, out: Floats) -> None:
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

    def add_bound(self, r: int, scale: float, out: Floats) -> None:
        """By Gershgorin's theorem."""
        H = self.values[r]
        for k in range(len(H)):
            for entry in H[k]:
                out[k] += scale * abs(entry)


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
    """The Hessians are not computed yet: `refresh` a sample before using it."""
    shape = len(b) // n_outputs, n_outputs
    form: HessianForm = DiagonalHessians(np.empty(shape))
    if loss.is_softmax:
        form = SoftmaxHessians(np.empty(shape), np.empty(shape[0]))
    elif loss.joint:
        form = FullHessians(np.empty((*shape, n_outputs)))
    return RowHessians(form, n_outputs, loss, C, b, weights, Ax, slopes)


def hessians_at(
    n_outputs: int,
    loss: Loss,
    C: float,
    b: Floats,
    weights: Floats | None,
    Ax: Floats,
    slopes: Floats,
) -> HessianForm:
    _refresh_all(hessians := make_row_hessians(n_outputs, loss, C, b, weights, Ax, slopes))
    return hessians.form


def form_of(loss: Loss, numbers: Floats, n_samples: int, n_outputs: int) -> HessianForm:
    """Rebuild a form from its first array, flattened. Scaling a sample's numbers scales its H."""
    if loss.is_softmax:
        c = (q := numbers.reshape(n_samples, n_outputs)) @ np.ones(n_outputs)
        return SoftmaxHessians(q, 1.0 / np.where(c > 0.0, c, np.inf))
    if loss.joint:
        return FullHessians(numbers.reshape(n_samples, n_outputs, n_outputs))
    return DiagonalHessians(numbers.reshape(n_samples, n_outputs))


def diagonals(form: HessianForm) -> Floats:
    """A row for each sample."""
    if isinstance(form, SoftmaxHessians):
        return form.q * np.maximum(1.0 - form.inverse_c[:, None] * form.q, 0.0)
    return form.values.diagonal(0, 1, 2).copy() if isinstance(form, FullHessians) else form.values


def root_entries(form: HessianForm, samples: Integers, rows: Integers, columns: Integers) -> Floats:
    """For each of these samples, one row of a matrix R with R^T R = H, at the given columns."""
    is_diagonal = rows[:, None] == columns
    if isinstance(form, FullHessians):
        distinct, places = np.unique(samples, return_inverse=True)
        values, vectors = np.linalg.eigh(form.values[distinct])
        scales, entries = (
            np.maximum(values[places, rows], 0.0),
            vectors[places, :, rows][:, columns],
        )
    elif isinstance(form, SoftmaxHessians):
        probabilities = form.q[samples] * form.inverse_c[samples, None]
        scales, entries = form.q[samples, rows], is_diagonal - probabilities[:, columns]
    else:
        scales, entries = form.values[samples, rows], is_diagonal
    root: Floats = np.sqrt(scales)[:, None] * entries
    return root


def times_hessians(form: HessianForm, v: Floats) -> Floats:
    """Hv, sample by sample."""
    _add_products(form, form[0].shape[1], v, out := np.zeros(form[0].shape[0] * form[0].shape[1]))
    return out


@kernel
def _refresh_all(hessians: RowHessians) -> None:
    for r in range(len(hessians.b) // hessians.n_outputs):
        hessians.refresh(r, False)


@kernel
def _add_products(form: HessianForm, n_outputs: int, v: Floats, out: Floats) -> None:
    for r in range(len(out) // n_outputs):
        own = v[r * n_outputs :]
        form.add_product(r, 1.0, own, form.mean(r, own), out[r * n_outputs :])
