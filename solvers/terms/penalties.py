# mypy: disable-error-code="misc"
"""Penalties psi on one block of x. To add one, add a class and list it; its fields are its keys."""

import math
from typing import NamedTuple, Protocol

from ..numerics.arrays import Floats
from ..numerics.jit import compiled_methods, inlined


class Penalty(Protocol):
    """What the kernels ask of a penalty: convex, and least at psi(0) = 0. Arrays are one block."""

    default_block_size: int
    separable: bool  # whether it is a sum over single coordinates, so that blocks do not matter

    def value(self, x: Floats) -> float: ...

    def change(self, x: Floats, y: Floats) -> float:
        """psi(y) - psi(x), accurate however close the two are. Both are in psi's domain."""

    def prox(self, v: Floats, step: float) -> None:
        """Replace v by argmin_y step * psi(y) + |y - v|^2 / 2."""

    def pull(self, gradient: Floats) -> float:
        """The least s with -gradient in s * (psi's subdifferential at 0).

        A block at zero stays there if and only if this is at most 1.
        """

    def dual_excess(self, gradient: Floats) -> float:
        """The least s that brings -gradient / s into the domain of psi's conjugate."""

    def conjugate(self, gradient: Floats) -> float:
        """psi's conjugate at -gradient, which is in its domain."""

    def radial_derivatives(self, norms: Floats) -> tuple[Floats | float, Floats | float]:
        """The first two derivatives of psi with respect to the norm of a block that is not zero.

        Called with NumPy arrays, for Newton steps. Those are safeguarded: a penalty that does not
        depend on the norm alone may approximate, and loses only speed.
        """


@inlined
def _shrink(value: float, amount: float) -> float:
    return value - min(max(value, -amount), amount)


@inlined
def _largest_magnitude(v: Floats) -> float:
    largest = 0.0
    for j in range(len(v)):
        largest = max(largest, abs(v[j]))
    return largest


@compiled_methods
class L1(NamedTuple):
    """|x|_1"""

    default_block_size = 1
    separable = True

    def value(self, x: Floats) -> float:
        total = 0.0
        for j in range(len(x)):
            total += abs(x[j])
        return total

    def change(self, x: Floats, y: Floats) -> float:
        total = 0.0
        for j in range(len(x)):
            total += abs(y[j]) - abs(x[j])
        return total

    def prox(self, v: Floats, step: float) -> None:
        for j in range(len(v)):
            v[j] = _shrink(v[j], step)

    def pull(self, gradient: Floats) -> float:
        return _largest_magnitude(gradient)

    def dual_excess(self, gradient: Floats) -> float:
        return self.pull(gradient)

    def conjugate(self, gradient: Floats) -> float:
        return 0.0

    def radial_derivatives(self, norms: Floats) -> tuple[float, float]:
        return 1.0, 0.0


@compiled_methods
class Group(NamedTuple):
    """|x|_2"""

    default_block_size = 5
    separable = False

    def value(self, x: Floats) -> float:
        total = 0.0
        for j in range(len(x)):
            total += x[j] * x[j]
        return math.sqrt(total)

    def change(self, x: Floats, y: Floats) -> float:
        x_squared = y_squared = difference = 0.0
        for j in range(len(x)):
            x_squared += x[j] * x[j]
            y_squared += y[j] * y[j]
            difference += (y[j] - x[j]) * (y[j] + x[j])
        norms = math.sqrt(x_squared) + math.sqrt(y_squared)
        return 0.0 if norms == 0.0 else difference / norms

    def prox(self, v: Floats, step: float) -> None:
        norm = self.value(v)
        scale = 0.0 if norm <= step else 1.0 - step / norm
        for j in range(len(v)):
            v[j] *= scale

    def pull(self, gradient: Floats) -> float:
        return self.value(gradient)

    def dual_excess(self, gradient: Floats) -> float:
        return self.value(gradient)

    def conjugate(self, gradient: Floats) -> float:
        return 0.0

    def radial_derivatives(self, norms: Floats) -> tuple[float, float]:
        return 1.0, 0.0


@compiled_methods
class ElasticNet(NamedTuple):
    """l1_ratio |x|_1 + (1 - l1_ratio) |x|^2 / 2"""

    l1_ratio: float = 0.5

    default_block_size = 1
    separable = True

    def value(self, x: Floats) -> float:
        total = 0.0
        for j in range(len(x)):
            total += abs(x[j]) * (self.l1_ratio + 0.5 * (1.0 - self.l1_ratio) * abs(x[j]))
        return total

    def change(self, x: Floats, y: Floats) -> float:
        total = 0.0
        for j in range(len(x)):
            slope = self.l1_ratio + 0.5 * (1.0 - self.l1_ratio) * (abs(x[j]) + abs(y[j]))
            total += slope * (abs(y[j]) - abs(x[j]))
        return total

    def prox(self, v: Floats, step: float) -> None:
        for j in range(len(v)):
            v[j] = _shrink(v[j], step * self.l1_ratio) / (1.0 + step * (1.0 - self.l1_ratio))

    def pull(self, gradient: Floats) -> float:
        largest = _largest_magnitude(gradient)
        return 0.0 if largest == 0.0 else largest / self.l1_ratio

    def dual_excess(self, gradient: Floats) -> float:
        return self.pull(gradient) if self.l1_ratio == 1.0 else 0.0

    def conjugate(self, gradient: Floats) -> float:
        if self.l1_ratio == 1.0:
            return 0.0
        total = 0.0
        for j in range(len(gradient)):
            excess = _shrink(gradient[j], self.l1_ratio)
            total += excess * excess
        return 0.5 * total / (1.0 - self.l1_ratio)

    def radial_derivatives(self, norms: Floats) -> tuple[Floats, float]:
        return self.l1_ratio + (1.0 - self.l1_ratio) * norms, 1.0 - self.l1_ratio


@compiled_methods
class Nonnegative(NamedTuple):
    """0 where x >= 0, and infinite elsewhere"""

    default_block_size = 1
    separable = True

    def value(self, x: Floats) -> float:
        for j in range(len(x)):
            if x[j] < 0.0:
                return math.inf
        return 0.0

    def change(self, x: Floats, y: Floats) -> float:
        return 0.0

    def prox(self, v: Floats, step: float) -> None:
        for j in range(len(v)):
            v[j] = 0.0 if v[j] < 0.0 else v[j]

    def pull(self, gradient: Floats) -> float:
        return self.value(gradient)

    def dual_excess(self, gradient: Floats) -> float:
        return self.value(gradient)

    def conjugate(self, gradient: Floats) -> float:
        return 0.0

    def radial_derivatives(self, norms: Floats) -> tuple[float, float]:
        return 0.0, 0.0


PENALTIES: dict[str, type] = {
    "l1": L1,
    "group": Group,
    "elastic_net": ElasticNet,
    "nonnegative": Nonnegative,
}
