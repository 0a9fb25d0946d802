"""`Blocks` for several outputs, on sparse or dense data. A block is made of whole features."""

import math
from typing import NamedTuple

import numpy as np

from ..numerics.arrays import Floats, Integers, signed, unsigned
from ..numerics.jit import compiled_methods, inlined
from ..numerics.lanes import total
from ..numerics.quads import four_from, gather, scatter
from ..numerics.vectors import any_nonzero, fill, weigh
from ..terms.loss import Loss
from .kronecker import Kronecker
from .ray import Ray
from .row_hessians import RowHessians
from .row_lists import TouchedRows

_ONE, _FOUR = unsigned(1), unsigned(4)


class OutputSlots(NamedTuple):
    """Contiguous arrays with K slots for each sample of the current ray."""

    z: Floats
    dz: Floats
    b: Floats
    step: Floats  # alpha dz
    changes: Floats  # of the loss, over that step
    slopes: Floats
    weights: Floats | None


def make_output_slots(n_rows: int, weighted: bool) -> OutputSlots:
    slots = OutputSlots(*np.empty((7, n_rows)))
    return slots if weighted else slots._replace(weights=None)


@compiled_methods
class OutputBlocks(NamedTuple):
    A: Kronecker
    columns: Integers  # a block is a run of these
    loss: Loss
    C: float
    b: Floats
    weights: Floats | None
    Ax: Floats
    slopes: Floats
    curvatures: RowHessians  # None if no second-order method was asked for
    touched: TouchedRows  # the samples of the current ray
    moving: Integers  # its features
    Ad: Floats  # all 0 between calls
    feature: Floats  # one feature as a dense vector; all 0 between calls
    slots: OutputSlots
    cheap_loss: Loss | None  # the loss again, if it takes quads. Code for None is not compiled

    def feature_at(self, place: int) -> int:
        return signed(self.columns[place] // self.A.n_outputs)

    def gradient(self, first: int, g: Floats) -> int:
        read = 0
        for j in range(0, len(g), self.A.n_outputs):
            f = self.feature_at(first + j)
            self.A.dot_feature(f, self.slopes, g[j:])
            read += self.A.A.entries(f, f + 1)
        return read

    def move(self, first: int, d: Floats) -> int:
        A, K = self.A, self.A.n_outputs
        if len(d) > K or not self.loss.takes_quads:
            ray = self.ray(0, first, d)
            self.settle(ray, 1.0)
            return ray.entries_read
        # A cheap loss is not worth the slots: each sample is finished while it is in cache.
        start, stop = A.A.span(self.feature_at(first))
        for p in range(start, stop):
            top = unsigned(A.sample(start, p) * K)
            _move_sample(self.cheap_loss, self, top, A.A.data[p], d)
        return signed(stop - start)

    def gather(self, first: int, width: int) -> None:
        pass  # the Hessian's methods refresh the samples that they meet

    def gather_with_gradient(self, i: int, first: int, g: Floats) -> int:
        return self.gradient(first, g)

    def hessian(self, i: int, first: int, H: Floats, gauss_newton: bool) -> int:
        A, data, form, K, read = self.A, self.A.A.data, self.curvatures.form, self.A.n_outputs, 0
        for j in range(len(H)):
            fill(H[j], 0.0)
        for top in range(0, len(H), K):
            start, stop = A.A.span(self.feature_at(first + top))
            for p in range(start, stop):
                r = A.sample(start, p)
                self.curvatures.refresh(r, gauss_newton)
                self.feature[r] = data[p]
            for left in range(0, top + K, K):
                begin, end = A.A.span(self.feature_at(first + left))
                for p in range(begin, end):
                    r = A.sample(begin, p)
                    if self.feature[r] * data[p] != 0.0:
                        form.add_matrix(r, self.feature[r] * data[p], H, top, left)
            for p in range(start, stop):
                self.feature[A.sample(start, p)] = 0.0
            read += signed(stop - start)
        for j in range(len(H)):
            for k in range(j):
                H[k, j] = H[j, k]
        return read

    def hessian_diagonal(self, first: int, h: Floats, gauss_newton: bool) -> int:
        A, read = self.A, 0
        fill(h, 0.0)
        for j in range(0, len(h), A.n_outputs):
            start, stop = A.A.span(self.feature_at(first + j))
            for p in range(start, stop):
                r = A.sample(start, p)
                self.curvatures.refresh(r, gauss_newton)
                self.curvatures.form.add_diagonal(r, A.A.data[p] ** 2, h[j:])
            read += signed(stop - start)
        return read

    def ray(self, i: int, first: int, d: Floats) -> Ray:
        K, slots, n_moving, read = self.A.n_outputs, self.slots, 0, 0
        for j in range(0, len(d), K):
            if any_nonzero(d[j : j + K]):
                self.moving[n_moving] = self.feature_at(first + j)
                read += self.A.add_feature(self.moving[n_moving], d[j:], self.Ad)
                n_moving += 1
        count = self.touched.collect(self.moving[:n_moving], None)
        for slot in range(count):
            top = signed(self.touched.rows[slot]) * K
            for k in range(K):
                r, own = unsigned(top + k), unsigned(slot * K + k)
                slots.z[own], slots.dz[own], slots.b[own] = self.Ax[r], self.Ad[r], self.b[r]
                self.Ad[r] = 0.0
                _copy_weight(self.weights, r, slots.weights, own)
        n = count * K
        return Ray(first, slots.z[:n], slots.dz[:n], slots.b[:n], slots.weights, read)

    def excess_bound(self, ray: Ray) -> float:
        return math.inf

    def trial(self, ray: Ray, alpha: float) -> float:
        step, changes = self.slots.step[: len(ray.z)], self.slots.changes[: len(ray.z)]
        for slot in range(len(step)):
            step[slot] = alpha * ray.dz[slot]
        self.loss.each_change(ray.z, step, ray.b, ray.weights, self.C, changes)
        return total(changes)

    def settle(self, ray: Ray, alpha: float) -> None:
        if alpha != 0.0:
            K, z, slopes = self.A.n_outputs, ray.z, self.slots.slopes
            for slot in range(len(z)):
                z[slot] += alpha * ray.dz[slot]
            self.loss.each_derivative(z, ray.b, ray.weights, self.C, slopes)
            for slot in range(len(z) // K):
                top = signed(self.touched.rows[slot]) * K
                for k in range(K):
                    r, own = unsigned(top + k), unsigned(slot * K + k)
                    self.Ax[r], self.slopes[r] = z[own], slopes[own]


@inlined
def _move_sample(loss: Loss | None, rows: OutputBlocks, top: int, entry: float, d: Floats) -> None:
    """Add entry * d to the predictions from `top` on, and renew their slopes."""
    if loss is not None:
        c, k, K = weigh(rows.weights, top, rows.C), unsigned(0), unsigned(len(d))
        while k + _FOUR <= K:
            at = four_from(top + k)
            z = gather(rows.Ax, at) + entry * gather(d, four_from(k))
            scatter(rows.Ax, at, z)
            scatter(rows.slopes, at, c * loss.derivative(z, gather(rows.b, at)))
            k += _FOUR
        while k < K:
            rows.Ax[top + k] += entry * d[k]
            rows.slopes[top + k] = c * loss.derivative(rows.Ax[top + k], rows.b[top + k])
            k += _ONE


@inlined
def _copy_weight(source: Floats | None, r: int, target: Floats | None, slot: int) -> None:
    if source is not None and target is not None:
        target[slot] = source[r]
