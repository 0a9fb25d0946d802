"""What a loss is."""

import math

from ..numerics.arrays import Floats
from ..numerics.parts import Part, optional
from ..numerics.vectors import weigh

_PROBES = tuple(sign * size for size in (1e-9, 0.1, 0.7, 3.0, 50.0, 1e6, 1e150) for sign in (1, -1))


class Loss(Part):
    """The loss of one prediction z = a.x against its target b: smooth in z, and never negative.

    Define `value`, `derivative` and `curvature`, on floats, in Python that Numba can compile.
    Dataclass fields are the loss's parameters. All else is optional. With several outputs, the loss
    is summed over them.

    Attributes:
        convex: Set it to False if the loss is not. Then there is no F*, and `tol` applies to
            stationarity.
        classification: Whether the labels become -1 and +1.
        counts: Whether negative targets are refused.
        max_curvature: A bound on |curvature|. Without one there are no Lipschitz constants, and the
            methods that need them are skipped.
        self_concordance: An M for which the third derivative never exceeds M * curvature in size.
            With one, the line search accepts most steps without evaluating the loss.
    """

    kind = "loss"
    convex: bool = True
    classification: bool = False
    counts: bool = False
    max_curvature: float = math.inf
    self_concordance: float = math.inf
    # Whether `derivative` and `change` are cheap, and use only + - * / and `quads.if_less`.
    takes_quads: bool = False
    smooth: bool = True
    joint: bool = False  # these three are for a `JointLoss`
    multiclass: bool = False
    is_softmax: bool = False
    has_conjugate: bool  # `compiled` sets one of these for each optional method

    @optional
    def value(self, z: float, b: float) -> float:
        """The loss."""
        raise NotImplementedError

    @optional
    def derivative(self, z: float, b: float) -> float:
        """Its derivative in z."""
        raise NotImplementedError

    @optional
    def curvature(self, z: float, b: float) -> float:
        """Its second derivative. Where that jumps, either side's will do."""
        raise NotImplementedError

    @optional
    def change(self, z: float, dz: float, b: float) -> float:
        """value(z + dz) - value(z), accurate however small dz is.

        The default is slower than a formula: where the difference cancels, it integrates the
        derivative by Simpson's rule.
        """
        before = self.value(z, b)
        difference, scale = self.value(z + dz, b) - before, 1.0 + abs(before)
        if not abs(difference) < 1e-6 * scale:
            return difference
        ends = self.derivative(z, b) + self.derivative(z + dz, b)
        integral = dz * (ends + 4.0 * self.derivative(z + 0.5 * dz, b)) / 6.0
        return integral if abs(integral - difference) <= 1e-14 * scale else difference

    @optional
    def conjugate(self, u: float, b: float) -> float:
        """sup_z uz - value(z, b), which may be infinite. Duality gaps use it."""
        return math.nan

    def sample_targets(self) -> tuple[float, ...]:
        """Valid values of b, in rising order, on which the loss is checked and compiled."""
        if self.classification:
            return -1.0, 1.0
        return (0.0, 1.0, 3.0) if self.counts else (-1.0, 0.3, 1.0)

    # The weighted loss of all the predictions z. Code that takes it through these methods alone
    # serves a `JointLoss` too. The other arrays may be longer than z.

    def each_value(self, z: Floats, b: Floats, weights: Floats | None, out: Floats) -> None:
        for r in range(len(z)):
            out[r] = weigh(weights, r, self.value(z[r], b[r]))

    def each_derivative(
        self, z: Floats, b: Floats, weights: Floats | None, C: float, out: Floats
    ) -> None:
        for r in range(len(z)):
            out[r] = weigh(weights, r, C * self.derivative(z[r], b[r]))

    def each_curvature(
        self, z: Floats, b: Floats, weights: Floats | None, C: float, out: Floats
    ) -> None:
        """The Hessian's diagonal."""
        for r in range(len(z)):
            out[r] = weigh(weights, r, C * self.curvature(z[r], b[r]))

    def each_change(
        self, z: Floats, dz: Floats, b: Floats, weights: Floats | None, C: float, out: Floats
    ) -> None:
        for r in range(len(z)):
            out[r] = weigh(weights, r, C * self.change(z[r], dz[r], b[r]))

    def absolute_slope(self, z: Floats, dz: Floats, b: Floats, weights: Floats | None) -> float:
        """The sum of |derivative * dz|, to which the rounding error of a change is proportional."""
        total = 0.0
        for r in range(len(z)):
            total += weigh(weights, r, abs(self.derivative(z[r], b[r]) * dz[r]))
        return total


def is_quadratic(loss: Loss) -> bool:
    """Whether its curvature is the same for all predictions, as far as probes near and far show.

    That is a guess, on which a solver may base its steps, but nothing may base a verdict.
    """
    if loss.joint:
        return False
    try:
        for b in loss.sample_targets():
            curvature = loss.curvature(b, b)
            if not curvature > 0.0 or any(loss.curvature(b + r, b) != curvature for r in _PROBES):
                return False
    except (ArithmeticError, ValueError):  # as plain Python, far from where it is meant to serve
        return False
    return True
