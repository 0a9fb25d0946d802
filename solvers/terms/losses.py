"""The built-in losses. A field is the key of the same name."""

import math
from dataclasses import dataclass

from .. import defaults
from ..numerics.elementary import exp, expm1, log, log1p
from ..numerics.jit import inlined
from ..numerics.quads import if_less
from .joint import Multinomial
from .loss import Loss

_FAR = 300.0  # a margin at which exp is negligible one way, and does not overflow the other


@dataclass
class Squared(Loss):
    """(z - b)^2 / 2"""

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


@dataclass
class SquaredHinge(Loss):
    """max(1 - bz, 0)^2"""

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
        return u * (0.25 * u + b) if u * b <= 0.0 else math.inf


@dataclass
class Biweight(Loss):
    """r^2 / (1 + r^2), r = z - b"""

    convex = False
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


@dataclass
class Logistic(Loss):
    """log(1 + exp(-bz))"""

    classification = True
    max_curvature = 0.25
    self_concordance = 1.0

    def value(self, z: float, b: float) -> float:
        return max(-b * z, 0.0) + log1p(exp(-abs(z)))

    def derivative(self, z: float, b: float) -> float:
        small = exp(-abs(z))
        return -b * (small if b * z > 0.0 else 1.0) * (1.0 / (1.0 + small))

    def curvature(self, z: float, b: float) -> float:
        small = exp(-abs(z))
        share = 1.0 / (1.0 + small)  # as in `derivative`: a loop with both divides once
        return small * share * share

    def change(self, z: float, dz: float, b: float) -> float:
        # Taken upwards from the lower end, nothing cancels. Beyond the clip, the loss is straight.
        low, high, width = min(-b * z, -b * (z + dz)), max(-b * z, -b * (z + dz)), abs(dz)
        straight = min(width, max(high - _FAR, 0.0))
        if low < -_FAR or high > _FAR:
            width = clip(high, -_FAR, _FAR) - clip(low, -_FAR, _FAR)
        rise = log1p(expm1(width) / (1.0 + exp(-clip(low, -_FAR, _FAR)))) + straight
        return math.copysign(rise, -b * dz)

    def conjugate(self, u: float, b: float) -> float:
        p = -b * u
        if 0.0 < p < 1.0:
            return p * log(p) + (1.0 - p) * log1p(-p)
        return 0.0 if p * (1.0 - p) == 0.0 else math.inf


@inlined
def clip(value: float, low: float, high: float) -> float:
    return if_less(value, low, low, if_less(high, value, high, value))


@dataclass
class Huber(Loss):
    """r^2 / 2 up to |r| = delta, then delta (|r| - delta / 2), r = z - b"""

    huber_delta: float = defaults.HUBER_DELTA

    max_curvature = 1.0
    takes_quads = True

    def value(self, z: float, b: float) -> float:
        slope = self.derivative(z, b)
        return slope * (z - b - 0.5 * slope)

    def derivative(self, z: float, b: float) -> float:
        return clip(z - b, -self.huber_delta, self.huber_delta)

    def curvature(self, z: float, b: float) -> float:
        return 1.0 if abs(z - b) <= self.huber_delta else 0.0

    def change(self, z: float, dz: float, b: float) -> float:
        slope = self.derivative(z, b)
        # The step as the quadratic piece sees it, and the part of that within the piece.
        reach = (z - b - slope) + dz
        growth = clip(reach, -self.huber_delta - slope, self.huber_delta - slope)
        return slope * dz + growth * (reach - 0.5 * growth)

    def conjugate(self, u: float, b: float) -> float:
        return u * (0.5 * u + b) if abs(u) <= self.huber_delta else math.inf


@dataclass
class Poisson(Loss):
    """exp(z) - bz - b + b log b, whose least value is 0"""

    counts = True
    self_concordance = 1.0

    def value(self, z: float, b: float) -> float:
        excess = z - log(b) if b > 0.0 else 0.0
        return b * (expm1(excess) - excess) if b > 0.0 else exp(z)

    def derivative(self, z: float, b: float) -> float:
        return exp(z) - b

    def curvature(self, z: float, b: float) -> float:
        return exp(z)

    def change(self, z: float, dz: float, b: float) -> float:
        # From the higher end, since exp of the lower may underflow to 0.
        growth = -exp(max(z, z + dz)) * expm1(-abs(dz))
        return math.copysign(growth, dz) - b * dz

    def conjugate(self, u: float, b: float) -> float:
        mean = u + b
        if mean < 0.0:
            return math.inf
        if mean == 0.0 or b == 0.0:
            return (mean * log(mean) if mean > 0.0 else 0.0) - u - (b * log(b) if b > 0.0 else 0.0)
        return mean * log1p(u / b) + u * (log(b) - 1.0)


class Kinked(Loss):
    """A loss of two straight pieces that meet at z = b, where it is 0."""

    smooth = False

    def slopes(self, b: float) -> tuple[float, float]:
        """Those of the left piece and of the right one."""
        raise NotImplementedError

    def value(self, z: float, b: float) -> float:
        return self.derivative(z, b) * (z - b)

    def derivative(self, z: float, b: float) -> float:
        """A subgradient."""
        left, right = self.slopes(b)
        return left if z < b else right if z > b else 0.0

    def curvature(self, z: float, b: float) -> float:
        return 0.0

    def change(self, z: float, dz: float, b: float) -> float:
        before, after = self.derivative(z, b), self.derivative(z + dz, b)
        return after * dz + (after - before) * (z - b)

    def conjugate(self, u: float, b: float) -> float:
        left, right = self.slopes(b)
        return u * b if left <= u <= right else math.inf


@dataclass
class Hinge(Kinked):
    """max(1 - bz, 0)"""

    classification = True

    def slopes(self, b: float) -> tuple[float, float]:
        return min(-b, 0.0), max(-b, 0.0)


@dataclass
class Quantile(Kinked):
    """max(q (b - z), (q - 1)(b - z))"""

    quantile: float = defaults.QUANTILE

    def slopes(self, b: float) -> tuple[float, float]:
        return -self.quantile, 1.0 - self.quantile


LOSSES: dict[str, type[Loss]] = {
    "squared": Squared,
    "squared_hinge": SquaredHinge,
    "biweight": Biweight,
    "logistic": Logistic,
    "huber": Huber,
    "poisson": Poisson,
    "multinomial": Multinomial,
    "hinge": Hinge,
    "quantile": Quantile,
}
