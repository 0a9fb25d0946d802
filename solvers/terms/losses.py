# mypy: disable-error-code="misc"
"""Losses of one prediction z = a.x against its target b. To add one, add a class and list it."""

import math
from typing import NamedTuple, Protocol

from ..numerics.jit import compiled_methods
from ..numerics.quads import if_less


class Loss(Protocol):
    """What the kernels ask of a loss.

    If `derivative` and `change` need only + - * / and `if_less`, add `takes_quads = True`:
    on sparse data they then get four rows at once.
    """

    convex: bool
    classification: bool  # whether b is -1 or +1
    max_curvature: float

    def value(self, z: float, b: float) -> float: ...

    def derivative(self, z: float, b: float) -> float: ...

    def curvature(self, z: float, b: float) -> float:
        """The (generalised) second derivative."""

    def change(self, z: float, dz: float, b: float) -> float:
        """value(z + dz) - value(z), accurate however small dz is."""

    def conjugate(self, u: float, b: float) -> float:
        """sup_z uz - value(z), for u = s * derivative(z), 0 <= s <= 1. NaN if not convex."""


@compiled_methods
class Squared(NamedTuple):
    """(z - b)^2 / 2"""

    convex = True
    classification = False
    max_curvature = 1.0
    takes_quads = True

    def value(self, z: float, b: float) -> float:
        return 0.5 * (z - b) * (z - b)

    def derivative(self, z: float, b: float) -> float:
        return z - b

    def curvature(self, z: float, b: float) -> float:
        return 1.0

    def change(self, z: float, dz: float, b: float) -> float:
        return dz * (z - b + 0.5 * dz)

    def conjugate(self, u: float, b: float) -> float:
        return u * (0.5 * u + b)


@compiled_methods
class SquaredHinge(NamedTuple):
    """max(1 - bz, 0)^2"""

    convex = True
    classification = True
    max_curvature = 2.0
    takes_quads = True

    def value(self, z: float, b: float) -> float:
        slack = 1.0 - b * z
        return 0.0 if slack < 0.0 else slack * slack  # in this order, NaN stays NaN

    def derivative(self, z: float, b: float) -> float:
        slack = 1.0 - b * z
        return -2.0 * b * if_less(slack, 0.0, 0.0, slack)

    def curvature(self, z: float, b: float) -> float:
        return 2.0 if b * z < 1.0 else 0.0

    def change(self, z: float, dz: float, b: float) -> float:
        slack = 1.0 - b * z
        before = if_less(slack, 0.0, 0.0, slack)
        growth = (slack - before) - b * dz
        growth = if_less(growth, -before, -before, growth)
        return growth * (2.0 * before + growth)

    def conjugate(self, u: float, b: float) -> float:
        return u * (0.25 * u + b)


@compiled_methods
class Biweight(NamedTuple):
    """r^2 / (1 + r^2), r = z - b"""

    convex = False
    classification = False
    max_curvature = 2.0
    takes_quads = True

    def value(self, z: float, b: float) -> float:
        square = (z - b) * (z - b)
        return square / (1.0 + square)

    def derivative(self, z: float, b: float) -> float:
        r = z - b
        return 2.0 * r / ((1.0 + r * r) * (1.0 + r * r))

    def curvature(self, z: float, b: float) -> float:
        square = (z - b) * (z - b)
        return (2.0 - 6.0 * square) / ((1.0 + square) * (1.0 + square) * (1.0 + square))

    def change(self, z: float, dz: float, b: float) -> float:
        r = z - b
        return dz * (2.0 * r + dz) / ((1.0 + r * r) * (1.0 + (r + dz) * (r + dz)))

    def conjugate(self, u: float, b: float) -> float:
        return math.nan


@compiled_methods
class Logistic(NamedTuple):
    """log(1 + exp(-bz))"""

    convex = True
    classification = True
    max_curvature = 0.25

    def value(self, z: float, b: float) -> float:
        return max(-b * z, 0.0) + math.log1p(math.exp(-abs(z)))

    def derivative(self, z: float, b: float) -> float:
        small = math.exp(-abs(z))
        return -b * (small if b * z > 0.0 else 1.0) / (1.0 + small)

    def curvature(self, z: float, b: float) -> float:
        small = math.exp(-abs(z))
        return small / ((1.0 + small) * (1.0 + small))

    def change(self, z: float, dz: float, b: float) -> float:
        if abs(dz) > 1.0:
            return self.value(z + dz, b) - self.value(z, b)
        return math.log1p(-b * self.derivative(z, b) * math.expm1(-b * dz))

    def conjugate(self, u: float, b: float) -> float:
        p = -b * u
        return p * math.log(p) + (1.0 - p) * math.log1p(-p) if 0.0 < p < 1.0 else 0.0


LOSSES: dict[str, type] = {
    "squared": Squared,
    "squared_hinge": SquaredHinge,
    "biweight": Biweight,
    "logistic": Logistic,
}
