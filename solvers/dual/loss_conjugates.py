"""The dual's penalty: for each row, the conjugate of its loss times its weight c = C w.

That is c loss*(u / c). It is finite where u / c is a slope that the loss can have, as 0 always is.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

from ..numerics.arrays import Floats, unsigned
from ..numerics.jit import compiled_methods
from ..numerics.lanes import prefetch
from ..terms.loss import Loss
from ..terms.losses import Huber, Kinked, Squared, SquaredHinge, clip
from ..terms.partition import Term
from ..terms.penalty import Penalty

# In effect infinite: a prox with this step gives the minimiser, and with its inverse a projection.
LONGEST_STEP = 1e100
_ROUNDING = 2.0**-50
_MOST_ITERATIONS = 200


class LossConjugate(Penalty):
    """Its methods take one dual variable u, with its target b and its weight c."""

    def __post_init__(self) -> None:
        self.has_conjugate = True  # the loss itself

    def at(self, u: float, b: float, c: float) -> float:
        raise NotImplementedError

    def difference(self, u: float, new: float, b: float, c: float) -> float:
        return self.at(new, b, c) - self.at(u, b, c)

    def weighted_loss(self, z: float, b: float, c: float) -> float:
        raise NotImplementedError

    def step(
        self, u: float, z: float, length: float, b: float, c: float, guess: float
    ) -> tuple[float, float]:
        """The prox of u + length * z, and a prediction at which that is c times the loss's slope.

        `guess` is where to begin a search for that prediction.
        """
        raise NotImplementedError


@dataclass
class BoxedQuadratic(LossConjugate):
    """loss*(s) = s b + curvature s^2 / 2 from s = left to right, as for a loss in pieces.

    With `is_mirrored`, those are the limits for b = 1, and b = -1 has their mirror image.
    """

    curvature: float
    left: float
    right: float
    is_mirrored: bool

    def limits(self, b: float, c: float) -> tuple[float, float]:
        if c == 0.0:
            return 0.0, 0.0
        sign = b if self.is_mirrored else 1.0
        one, other = sign * c * self.left, sign * c * self.right
        return min(one, other), max(one, other)

    def at(self, u: float, b: float, c: float) -> float:
        low, high = self.limits(b, c)
        is_within = low <= u * (1.0 - _ROUNDING) <= high
        return self.difference(0.0, u, b, c) if is_within else math.inf

    def difference(self, u: float, new: float, b: float, c: float) -> float:
        return (new - u) * (b + 0.5 * self.curvature * (u + new) / c) if c else 0.0

    def weighted_loss(self, z: float, b: float, c: float) -> float:
        u = self.step(0.0, z, LONGEST_STEP, b, c, z)[0]
        return self.difference(0.0, u, z - b, -c)

    def step(
        self, u: float, z: float, length: float, b: float, c: float, guess: float
    ) -> tuple[float, float]:
        low, high = self.limits(b, c)
        new = u + length * (z - b)
        if self.curvature:
            new *= c / (c + length * self.curvature)
        return clip(new, low, high), guess


@dataclass
class AnyConjugate(LossConjugate):
    """For any smooth convex loss. By Moreau's identity its prox follows from the loss's own.

    A search ends once it has cut its first mismatch to the share `accuracy`, or to rounding.
    """

    loss: Loss
    accuracy: float = 0.0

    def at(self, u: float, b: float, c: float) -> float:
        if c == 0.0:
            return math.inf if u else 0.0
        if self.loss.has_conjugate:
            value = self.loss.conjugate(u / c, b)
            if value == math.inf:  # perhaps only by the rounding of u / c
                value = self.loss.conjugate(u / c * (1.0 - _ROUNDING), b)
            return c * value
        slope, z = self.step(u, 0.0, 1.0 / LONGEST_STEP, b, c, 0.0)
        is_reached = abs(slope - u) <= 1e-9 * (abs(u) + c)
        return u * z - c * self.loss.value(z, b) if is_reached else math.inf

    def weighted_loss(self, z: float, b: float, c: float) -> float:
        return c * self.loss.value(z, b) if c else 0.0

    def step(
        self, u: float, z: float, length: float, b: float, c: float, guess: float
    ) -> tuple[float, float]:
        """Solves c loss'(y) + length (y - z) = u, by Newton's method within a bracket."""
        if c == 0.0:
            return 0.0, guess
        y, slope, enough = guess, 0.0, 0.0
        low, high, latest, earlier = -math.inf, math.inf, math.inf, math.inf
        for count in range(_MOST_ITERATIONS):
            slope = c * self.loss.derivative(y, b)
            mismatch = slope - u + length * (y - z)
            if count == 0 and self.accuracy:
                stiffness = 1.0 + c * self.loss.max_curvature / length
                enough = self.accuracy * abs(mismatch) / stiffness
            noise = _ROUNDING * (abs(slope) + abs(u) + c * _ROUNDING)
            if abs(mismatch) <= max(enough, noise) < math.inf:
                break
            low, high = (low, y) if mismatch > 0.0 else (y, high)
            move = -mismatch / (length + c * self.loss.curvature(y, b))
            if abs(move) <= _ROUNDING * abs(y) or high - low <= _ROUNDING * abs(y):
                break
            if high - low == math.inf:  # where the loss is flat, Newton's step is endless
                reach = 4.0 * (1.0 + abs(y))
                move = move if abs(move) <= reach else math.copysign(reach, -mismatch)
            elif not (low < y + move < high and abs(move) <= 0.5 * earlier):
                move = 0.5 * (low + high) - y
            y, latest, earlier = y + move, abs(move), latest
        return slope, y


def conjugate_of(loss: Loss, accuracy: float = 0.0) -> LossConjugate:
    """A subclass of one of our smooth losses may be another function, so it gets no formula."""
    if isinstance(loss, Kinked):
        return BoxedQuadratic(0.0, *loss.slopes(1.0), loss.classification)
    if type(loss) is Squared:
        return BoxedQuadratic(1.0, -math.inf, math.inf, False)
    if type(loss) is SquaredHinge:
        return BoxedQuadratic(0.5, -math.inf, 0.0, True)
    if type(loss) is Huber:
        return BoxedQuadratic(1.0, -loss.huber_delta, loss.huber_delta, False)
    return AnyConjugate(loss, accuracy)


@compiled_methods
class RowTerm(NamedTuple):
    """The conjugate for one row, with the methods of a `Penalty`."""

    of_loss: LossConjugate
    b: Floats  # one for each output
    guesses: Floats
    c: float
    convex: bool
    separable: bool  # never, since a part of the block would not know its own targets
    has_dual_norm: bool
    has_conjugate: bool

    def value(self, u: Floats) -> float:
        total = 0.0
        for k in range(len(u)):
            total += self.of_loss.at(u[k], self.b[k], self.c)
        return total

    def change(self, u: Floats, new: Floats) -> float:
        total = 0.0
        for k in range(len(u)):
            total += self.of_loss.difference(u[k], new[k], self.b[k], self.c)
        return total

    def prox(self, v: Floats, step: float) -> None:
        for k in range(len(v)):
            b, guess = self.b[k], self.guesses[k]
            if step * LONGEST_STEP > 1.0:
                v[k], self.guesses[k] = self.of_loss.step(v[k], 0.0, step, b, self.c, guess)
            elif not self.of_loss.at(v[k], b, self.c) < math.inf:  # only a projection is asked for
                v[k] = self.of_loss.step(v[k], 0.0, step, b, self.c, guess)[0]

    def conjugate(self, z: Floats) -> float:
        total = 0.0
        for k in range(len(z)):
            total += self.of_loss.weighted_loss(z[k], self.b[k], self.c)
        return total

    def dual_scale(self, gradient: Floats) -> float:
        return 0.0

    def dual_norm(self, gradient: Floats) -> float:
        return math.inf


@compiled_methods
class RowPartition(NamedTuple):
    """The dual's partition, with the methods of `EqualBlocks`. A block is a row's K variables."""

    n_blocks: int
    size: int
    b: Floats
    c: Floats  # one for each row
    guesses: Floats  # where each variable's latest search ended

    def span(self, i: int) -> tuple[int, int]:
        return i * self.size, (i + 1) * self.size

    def weight(self, i: int) -> float:
        return 1.0

    def term(self, penalty: LossConjugate, i: int) -> Term:
        first, c = unsigned(i * self.size), self.c[unsigned(i)]
        return RowTerm(penalty, self.b[first:], self.guesses[first:], c, True, False, False, True)

    def prefetch(self, i: int) -> None:
        prefetch(self.b, i * self.size)
        prefetch(self.c, i)
