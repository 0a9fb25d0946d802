"""A loss of all a row's K predictions together, and the built-in one."""

import copy
from dataclasses import dataclass
from typing import Self

import numpy as np

from ..numerics.arrays import Floats, unsigned
from ..numerics.elementary import exp, expm1, log1p
from ..numerics.lanes import dot, square, total
from ..numerics.parts import optional
from ..numerics.vectors import fill, short_dot, weigh
from .loss import Loss

_TILE = 512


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
        room["row_tile"] = np.empty(n_outputs * (_TILE // n_outputs + 1))
        vars(other).update(room, n_outputs=n_outputs)
        return other

    # As in `Loss`. A row's value stands at its first prediction, and the others have 0.
    row_point: Floats
    row_slopes: Floats
    row_hessian: Floats
    row_tile: Floats  # for several rows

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
        summed, slopes = 0.0, self.row_slopes
        for first in range(0, len(z), len(slopes)):
            self.gradient(z[first : first + len(slopes)], b[first : first + len(slopes)], slopes)
            for k in range(len(slopes)):
                summed += weigh(weights, first, abs(slopes[k] * dz[first + k]))
        return summed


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
        self.exponentials(z, self.row_slopes)
        return self.value_from(z, b, self.row_slopes)

    def value_from(self, z: Floats, b: Floats, exponentials: Floats) -> float:
        below, ones = 0.0, 0
        for term in exponentials:  # terms of 1 are counted apart, so a small loss keeps its digits
            below += 0.0 if term == 1.0 else term
            ones += term == 1.0
        return log1p(below + (ones - 1)) + (self.largest(z) - dot(z, b))

    def gradient(self, z: Floats, b: Floats, out: Floats) -> None:
        self.each_derivative(z, b, None, 1.0, out)

    def hessian(self, z: Floats, b: Floats, H: Floats) -> None:
        self.exponentials(z, self.row_point)
        terms, scale = self.row_point, 1.0 / total(self.row_point)
        for j in range(len(z)):
            for k in range(len(z)):
                H[j, k] = scale * terms[j] * ((j == k) - scale * terms[k])

    def change(self, z: Floats, dz: Floats, b: Floats) -> float:  # type: ignore[override]
        self.each_change(z, dz, b, None, 1.0, self.row_hessian[: len(z)])
        return float(self.row_hessian[0])

    def long_change(self, z: Floats, dz: Floats, b: Floats) -> float:
        """The change for a step so long that a difference of two values is accurate."""
        end = self.row_point
        for k in range(len(z)):
            end[k] = z[k] + dz[k]
        return self.value(end, b) - self.value(z, b)

    # For many rows, the exponentials have one long loop to themselves, which is vectorised.

    def exponentials(self, z: Floats, out: Floats) -> None:
        """out = exp(z - the largest z of the same row), which cannot overflow."""
        K = self.n_outputs
        for first in range(0, len(z), K):
            largest = self.largest(z[first : first + K])
            for r in range(unsigned(first), unsigned(first + K)):
                out[r] = z[r] - largest
        for r in range(len(z)):
            out[r] = exp(out[r])

    def each_value(self, z: Floats, b: Floats, weights: Floats | None, out: Floats) -> None:
        K = self.n_outputs
        self.exponentials(z, out)
        for first in range(0, len(z), K):
            value = self.value_from(z[first : first + K], b[first:], out[first : first + K])
            fill(out[first : first + K], 0.0)
            out[first] = weigh(weights, first, value)

    def each_change(
        self, z: Floats, dz: Floats, b: Floats, weights: Floats | None, C: float, out: Floats
    ) -> None:
        K, factors = self.n_outputs, self.row_tile
        self.exponentials(z, out)
        for top in range(0, len(z), len(factors)):
            bottom = min(top + len(factors), len(z))
            for first in range(top, bottom, K):
                own = dot(dz[first : first + K], b[first:])
                for r in range(unsigned(first), unsigned(first + K)):
                    factors[r - unsigned(top)] = dz[r] - own
            for r in range(bottom - top):
                factors[r] = expm1(factors[r])
            for first in range(top, bottom, K):
                row, last = out[first : first + K], first + K
                growth = dot(row, factors[first - top :]) / total(row)
                if -0.5 < growth < 1.0:
                    change = log1p(growth)
                else:
                    change = self.long_change(z[first:last], dz[first:last], b[first:last])
                fill(row, 0.0)
                row[0] = weigh(weights, first, C * change)

    def each_derivative(
        self, z: Floats, b: Floats, weights: Floats | None, C: float, out: Floats
    ) -> None:
        K = self.n_outputs
        self.exponentials(z, out)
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
