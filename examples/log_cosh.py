"""A loss of your own: log cosh(z - b), which is quadratic near 0 and linear far from it."""

import math

from harness import Loss


class LogCosh(Loss):
    max_curvature = 1.0  # optional: it gives the methods their Lipschitz constants
    self_concordance = 2.0  # optional: with it, most steps need no evaluation of the loss

    def value(self, z: float, b: float) -> float:
        r = abs(z - b)  # in this form, a large r cannot overflow
        return r + math.log1p(0.5 * math.expm1(-2.0 * r))

    def derivative(self, z: float, b: float) -> float:
        return math.tanh(z - b)

    def curvature(self, z: float, b: float) -> float:
        return 1.0 - math.tanh(z - b) ** 2
