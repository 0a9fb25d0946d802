"""The dual's smooth term: the penalty's conjugate at -A^T u, as a loss of each entry of A^T u.

With r for the penalty's strong convexity, a coefficient of weight v adds loss(z, b) / (r v). The
slope of that is minus the coefficient.
"""

from dataclasses import dataclass

import numpy as np

from ..numerics.arrays import Floats
from ..numerics.parts import provides
from ..terms.loss import Loss
from ..terms.losses import Squared, clip
from ..terms.penalties import ElasticNet
from ..terms.penalty import Penalty
from .loss_conjugates import LONGEST_STEP


class BeyondThreshold(Loss):
    """max(|z| - b, 0)^2 / 2, for the elastic net."""

    max_curvature = 1.0
    takes_quads = True

    def value(self, z: float, b: float) -> float:
        return 0.5 * self.derivative(z, b) * self.derivative(z, b)

    def derivative(self, z: float, b: float) -> float:
        return z - clip(z, -b, b)

    def curvature(self, z: float, b: float) -> float:
        return 1.0 if abs(z) >= b else 0.0

    def change(self, z: float, dz: float, b: float) -> float:
        growth = dz - (clip(z + dz, -b, b) - clip(z, -b, b))
        return 0.5 * growth * (self.derivative(z, b) + self.derivative(z + dz, b))


@dataclass
class ByProx(Loss):
    """For any other penalty, whose prox with an endless step gives the coefficient. b is v."""

    penalty: Penalty
    ridge: float

    max_curvature = 1.0

    def __post_init__(self) -> None:
        self.x = np.empty(1)

    def value(self, z: float, b: float) -> float:
        linear = z * self.derivative(z, b)  # which sets x
        return max(linear - self.ridge * b * b * self.penalty.value(self.x), 0.0)

    def derivative(self, z: float, b: float) -> float:
        self.x[0] = -LONGEST_STEP * z / b
        self.penalty.prox(self.x, LONGEST_STEP)
        return -self.ridge * b * float(self.x[0])

    def curvature(self, z: float, b: float) -> float:
        h = 1e-6 * (abs(z) + 1e-6 * b)
        return clip((self.derivative(z + h, b) - self.derivative(z - h, b)) / (2.0 * h), 0.0, 1.0)


def strong_convexity(penalty: Penalty) -> float:
    """0 if the penalty states none."""
    return float(penalty.norm_weights()[2]) if provides(penalty, "norm_weights") else 0.0


def as_loss(penalty: Penalty, weights: Floats) -> tuple[Loss, Floats]:
    """The loss, and its b for coefficients of these weights."""
    if type(penalty) is not ElasticNet:
        return ByProx(penalty, strong_convexity(penalty)), weights
    return BeyondThreshold() if penalty.l1_ratio else Squared(), penalty.l1_ratio * weights
