"""The built-in penalties. A field is the key of the same name."""

import math
from dataclasses import dataclass

from .. import defaults
from ..numerics.arrays import Floats
from ..numerics.jit import inlined
from ..numerics.vectors import short_dot
from .penalty import Penalty


@inlined
def _shrink(value: float, amount: float) -> float:
    return value - min(max(value, -amount), amount)


@inlined
def _largest_magnitude(v: Floats) -> float:
    largest = 0.0
    for j in range(len(v)):
        largest = max(largest, abs(v[j]))
    return largest


@inlined
def _one_norm(x: Floats) -> float:
    total = 0.0
    for j in range(len(x)):
        total += abs(x[j])
    return total


@inlined
def _two_norm(x: Floats) -> float:
    return math.sqrt(short_dot(x, x))


@inlined
def _one_norm_change(x: Floats, y: Floats) -> float:
    total = 0.0
    for j in range(len(x)):
        total += abs(y[j]) - abs(x[j])
    return total


@inlined
def _two_norm_change(x: Floats, y: Floats) -> float:
    x_squared = y_squared = difference = 0.0
    for j in range(len(x)):
        x_squared += x[j] * x[j]
        y_squared += y[j] * y[j]
        difference += (y[j] - x[j]) * (y[j] + x[j])
    norms = math.sqrt(x_squared) + math.sqrt(y_squared)
    return 0.0 if norms == 0.0 else difference / norms


@inlined
def _shrink_each(v: Floats, amount: float) -> None:
    for j in range(len(v)):
        v[j] = _shrink(v[j], amount)


@inlined
def _shrink_together(v: Floats, amount: float) -> None:
    norm = _two_norm(v)
    scale = 0.0 if norm <= amount else 1.0 - amount / norm
    for j in range(len(v)):
        v[j] *= scale


class _Norm(Penalty):
    """A norm's conjugate is 0 on the dual norm's unit ball, and infinite outside it."""

    def dual_scale(self, gradient: Floats) -> float:
        return self.dual_norm(gradient)

    def conjugate(self, u: Floats) -> float:
        return 0.0


@dataclass
class L1(_Norm):
    """|x|_1"""

    separable = True

    def value(self, x: Floats) -> float:
        return _one_norm(x)

    def change(self, x: Floats, y: Floats) -> float:
        return _one_norm_change(x, y)

    def prox(self, v: Floats, step: float) -> None:
        _shrink_each(v, step)

    def dual_norm(self, gradient: Floats) -> float:
        return _largest_magnitude(gradient)

    def norm_weights(self) -> tuple[float, float, float]:
        return 1.0, 0.0, 0.0


@dataclass
class Group(_Norm):
    """|x|_2"""

    default_block_size = 5

    def value(self, x: Floats) -> float:
        return _two_norm(x)

    def change(self, x: Floats, y: Floats) -> float:
        return _two_norm_change(x, y)

    def prox(self, v: Floats, step: float) -> None:
        _shrink_together(v, step)

    def dual_norm(self, gradient: Floats) -> float:
        return _two_norm(gradient)

    def norm_weights(self) -> tuple[float, float, float]:
        return 0.0, 1.0, 0.0


@dataclass
class SparseGroup(_Norm):
    """l1_ratio |x|_1 + (1 - l1_ratio) |x|_2"""

    l1_ratio: float = defaults.L1_RATIO

    default_block_size = 5

    def value(self, x: Floats) -> float:
        return self.l1_ratio * _one_norm(x) + (1.0 - self.l1_ratio) * _two_norm(x)

    def change(self, x: Floats, y: Floats) -> float:
        each, together = _one_norm_change(x, y), _two_norm_change(x, y)
        return self.l1_ratio * each + (1.0 - self.l1_ratio) * together

    def prox(self, v: Floats, step: float) -> None:
        _shrink_each(v, step * self.l1_ratio)
        _shrink_together(v, step * (1.0 - self.l1_ratio))

    def dual_norm(self, gradient: Floats) -> float:
        """The root s of |shrink(gradient, s l1_ratio)|_2 = s (1 - l1_ratio).

        The left side is convex and falls, so Newton's method climbs to the root from below.
        """
        s = _largest_magnitude(gradient)
        while True:
            squares = magnitudes = 0.0
            for j in range(len(gradient)):
                rest = max(abs(gradient[j]) - s * self.l1_ratio, 0.0)
                squares, magnitudes = squares + rest * rest, magnitudes + rest
            if not squares > 0.0:
                return s
            norm = math.sqrt(squares)
            slope = self.l1_ratio * magnitudes / norm + (1.0 - self.l1_ratio)
            step = (norm - s * (1.0 - self.l1_ratio)) / slope
            if not step > 2.0**-52 * s:
                return s
            s += step

    def norm_weights(self) -> tuple[float, float, float]:
        return self.l1_ratio, 1.0 - self.l1_ratio, 0.0


@dataclass
class ElasticNet(Penalty):
    """l1_ratio |x|_1 + (1 - l1_ratio) |x|^2 / 2"""

    l1_ratio: float = defaults.L1_RATIO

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

    def dual_norm(self, gradient: Floats) -> float:
        largest = _largest_magnitude(gradient)
        return 0.0 if largest == 0.0 else largest / self.l1_ratio

    def dual_scale(self, gradient: Floats) -> float:
        return self.dual_norm(gradient) if self.l1_ratio == 1.0 else 0.0

    def conjugate(self, u: Floats) -> float:
        if self.l1_ratio == 1.0:
            return 0.0
        total = 0.0
        for j in range(len(u)):
            excess = _shrink(u[j], self.l1_ratio)
            total += excess * excess
        return 0.5 * total / (1.0 - self.l1_ratio)

    def norm_weights(self) -> tuple[float, float, float]:
        return self.l1_ratio, 0.0, 1.0 - self.l1_ratio


@dataclass
class Nonnegative(Penalty):
    """0 where x >= 0, and infinite elsewhere"""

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

    def dual_norm(self, gradient: Floats) -> float:
        return self.value(gradient)

    def dual_scale(self, gradient: Floats) -> float:
        return self.value(gradient)

    def conjugate(self, u: Floats) -> float:
        return 0.0

    def norm_weights(self) -> tuple[float, float, float]:
        return 0.0, 0.0, 0.0


@dataclass
class Unpenalised(Penalty):
    """0. A problem gives each block the weight 0, and so treats it as free."""

    separable = True

    def value(self, x: Floats) -> float:
        return 0.0

    def prox(self, v: Floats, step: float) -> None:
        pass

    def dual_norm(self, gradient: Floats) -> float:
        return math.inf if _largest_magnitude(gradient) else 0.0

    def dual_scale(self, gradient: Floats) -> float:
        return self.dual_norm(gradient)

    def conjugate(self, u: Floats) -> float:
        return 0.0


PENALTIES: dict[str, type[Penalty]] = {
    "l1": L1,
    "group": Group,
    "elastic_net": ElasticNet,
    "nonnegative": Nonnegative,
    "sparse_group": SparseGroup,
    "none": Unpenalised,
}
