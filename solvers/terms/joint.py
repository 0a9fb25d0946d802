"""A loss of all a row's K predictions together, and the built-in one."""

import copy
from dataclasses import dataclass
from typing import Self

import numpy as np

from ..numerics.arrays import Floats, unsigned
from ..numerics.elementary import exp, expm1, log1p
from ..numerics.lanes import square
from ..numerics.parts import optional
from ..numerics.vectors import fill, short_dot, weigh
from .loss import Loss


class JointLoss(Loss):
    """The loss of a row's K predictions z, against its K targets b: smooth, convex, not negative.

    Define `value`, `gradient` and `hessian`, on arrays of length K, in Python that Numba can
    compile. Dataclass fields are the loss's parameters. All else is optional.

    Attributes:
        multiclass: Whether the data has a class for each row. b then has a 1 for that class, and 0
            for the others.
        max_curvature: A bound on the Hessian's eigenvalues, as for a `Loss`.
        n_outputs: K. The problem sets it. Set it in the class if the loss suits only one K.
    """

    joint = True
    n_outputs: int = 0

    @optional
    def value(self, z: Floats, b: Floats) -> float:  # type: ignore[override]
        """The loss."""
        raise NotImplementedError

    @optional
    def gradient(self, z: Floats, b: Floats, out: Floats) -> None:
        """Fill `out` with its gradient in z."""
        raise NotImplementedError

    @optional
    def hessian(self, z: Floats, b: Floats, H: Floats) -> None:
        """Fill H with its K x K Hessian."""
        raise NotImplementedError

    @optional
    def change(self, z: Floats, dz: Floats, b: Floats) -> float:  # type: ignore[override]
        """value(z + dz) - value(z), accurate however small dz is.

        Where the difference cancels, the default integrates the gradient by Simpson's rule.
        """
        point, slopes, before = self.row_point, self.row_slopes, self.value(z, b)
        for k in range(len(z)):
            point[k] = z[k] + dz[k]
        difference, scale = self.value(point, b) - before, 1.0 + abs(before)
        if not abs(difference) < 1e-6 * scale:
            return difference
        integral = 0.0
        for share, weight in (0.0, 1.0), (0.5, 4.0), (1.0, 1.0):
            for k in range(len(z)):
                point[k] = z[k] + share * dz[k]
            self.gradient(point, b, slopes)
            integral += weight * short_dot(slopes, dz) / 6.0
        return integral if abs(integral - difference) <= 1e-14 * scale else difference

    def for_outputs(self, n_outputs: int) -> Self:
        """A copy for one problem, with room to work on a row."""
        if self.n_outputs not in (0, n_outputs):
            name = type(self).__name__
            raise ValueError(f"{name} is for {self.n_outputs} outputs, and b has {n_outputs}")
        other = copy.copy(self)
        point, slopes = np.empty((2, n_outputs))
        room = {"row_point": point, "row_slopes": slopes, "row_hessian": np.empty(n_outputs**2)}
        vars(other).update(room, n_outputs=n_outputs)
        return other

    # As in `Loss`. A row's value stands at its first prediction, and the others have 0.
    row_point: Floats
    row_slopes: Floats
    row_hessian: Floats

    def each_value(self, z: Floats, b: Floats, weights: Floats | None, out: Floats) -> None:
        fill(out[: len(z)], 0.0)
        for first in range(0, len(z), self.n_outputs):
            last = first + self.n_outputs
            out[first] = weigh(weights, first, self.value(z[first:last], b[first:last]))

    def each_derivative(
        self, z: Floats, b: Floats, weights: Floats | None, C: float, out: Floats
    ) -> None:
        for first in range(0, len(z), self.n_outputs):
            last = first + self.n_outputs
            self.gradient(z[first:last], b[first:last], out[first:last])
            for r in range(first, last):
                out[r] = weigh(weights, r, C * out[r])

    def each_curvature(
        self, z: Floats, b: Floats, weights: Floats | None, C: float, out: Floats
    ) -> None:
        H = square(self.row_hessian, self.n_outputs)
        for first in range(0, len(z), len(H)):
            self.hessian(z[first : first + len(H)], b[first : first + len(H)], H)
            for k in range(len(H)):
                out[first + k] = weigh(weights, first, C * H[k, k])

    def each_change(
        self, z: Floats, dz: Floats, b: Floats, weights: Floats | None, C: float, out: Floats
    ) -> None:
        fill(out[: len(z)], 0.0)
        for first in range(0, len(z), self.n_outputs):
            last = first + self.n_outputs
            change = self.change(z[first:last], dz[first:last], b[first:last])
            out[first] = weigh(weights, first, C * change)

    def absolute_slope(self, z: Floats, dz: Floats, b: Floats, weights: Floats | None) -> float:
        total, slopes = 0.0, self.row_slopes
        for first in range(0, len(z), len(slopes)):
            self.gradient(z[first : first + len(slopes)], b[first : first + len(slopes)], slopes)
            for k in range(len(slopes)):
                total += weigh(weights, first, abs(slopes[k] * dz[first + k]))
        return total


@dataclass
class Multinomial(JointLoss):
    """log sum_k exp(z_k) - z_b"""

    multiclass = True
    is_softmax = True
    max_curvature = 0.5

    def largest(self, z: Floats) -> float:
        largest = z[0]
        for k in range(len(z)):
            largest = z[k] if z[k] > largest else largest
        return float(largest)

    def value(self, z: Floats, b: Floats) -> float:  # type: ignore[override]
        largest, below, at_largest = self.largest(z), 0.0, 0
        for k in range(len(z)):  # the largest term is exactly 1, and would drown a small loss
            below += 0.0 if z[k] == largest else exp(z[k] - largest)
            at_largest += z[k] == largest
        return log1p(below + (at_largest - 1)) + (largest - short_dot(z, b))

    def gradient(self, z: Floats, b: Floats, out: Floats) -> None:
        self.each_derivative(z, b, None, 1.0, out)

    def probabilities(self, z: Floats, p: Floats) -> None:
        largest, total = self.largest(z), 0.0
        for k in range(len(z)):
            p[k] = exp(z[k] - largest)
        for k in range(len(z)):
            total += p[k]
        for k in range(len(z)):
            p[k] /= total

    def hessian(self, z: Floats, b: Floats, H: Floats) -> None:
        p = self.row_point
        self.probabilities(z, p)
        for j in range(len(z)):
            for k in range(len(z)):
                H[j, k] = p[j] * ((j == k) - p[k])

    def change(self, z: Floats, dz: Floats, b: Floats) -> float:  # type: ignore[override]
        p, terms, own, longest = self.row_point, self.row_slopes, short_dot(dz, b), 0.0
        for k in range(len(z)):
            longest = max(longest, abs(dz[k] - own))
        if not longest <= 1.0:  # then a difference of values cancels no more than this would
            for k in range(len(z)):
                p[k] = z[k] + dz[k]
            return self.value(p, b) - self.value(z, b)
        self.probabilities(z, p)
        for k in range(len(z)):
            terms[k] = expm1(dz[k] - own)
        return log1p(short_dot(p, terms))

    def each_derivative(
        self, z: Floats, b: Floats, weights: Floats | None, C: float, out: Floats
    ) -> None:
        """The exponentials have one long loop to themselves, which is vectorised."""
        K = self.n_outputs
        for first in range(0, len(z), K):
            largest = self.largest(z[first : first + K])
            for r in range(unsigned(first), unsigned(first + K)):
                out[r] = z[r] - largest
        for r in range(len(z)):
            out[r] = exp(out[r])
        for first in range(0, len(z), K):
            row, targets, others, own = out[first : first + K], b[first : first + K], 0.0, 0
            for k in range(K):
                others += row[k] * (1.0 - targets[k])
                own = k if targets[k] else own
            scale = weigh(weights, first, C / (others + row[own]))
            row[own] = -others  # p - 1 would cancel
            for k in range(K):
                row[k] *= scale

    def each_curvature(
        self, z: Floats, b: Floats, weights: Floats | None, C: float, out: Floats
    ) -> None:
        self.each_derivative(z, b, None, 1.0, out)
        for r in range(len(z)):
            out[r] = weigh(weights, r, C * abs(out[r]) * max(1.0 - abs(out[r]), 0.0))
