"""A face: the variables in which the penalty is smooth at a point, with its derivatives there."""

import math
from typing import NamedTuple

import numpy as np

from ..numerics.arrays import Floats, Integers, Mask
from ..numerics.jit import compiled_methods, helper, kernel
from ..numerics.vectors import copy, short_dot
from ..terms.partition import ListedBlocks
from ..terms.penalty import Penalty

_PROBE = 1e-6  # the relative length of a finite difference
_MOST_PROBES = 32  # coordinates this far apart in a block are moved together


class Norms(NamedTuple):
    """psi = l1 |x|_1 + l2 |x|_2 + ridge |x|^2 / 2, on its domain."""

    l1: float
    l2: float
    ridge: float


class Face(NamedTuple):
    """The variables in which the penalty is smooth at a point, and its derivatives in them.

    On each block its Hessian is across * I + (along - across) * unit unit^T.
    """

    variables: Integers
    starts: Integers  # of the blocks, among these variables
    slopes: Floats
    across: Floats
    along: Floats
    unit: Floats
    kinked: Mask  # whether the face ends where the variable, or its whole block, reaches zero

    def hessian_times(self, v: Floats) -> Floats:
        if len(self.starts) == len(v):
            return self.along * v
        lengths = spread(np.add.reduceat(self.unit * v, self.starts), self.starts, len(v))
        return self.across * v + (self.along - self.across) * self.unit * lengths

    def diagonal(self) -> Floats:
        return np.maximum(self.across + (self.along - self.across) * self.unit**2, 0.0)


def sizes_of(starts: Integers) -> Integers:
    """np.diff, whose own overhead would be felt on small problems."""
    return starts[1:] - starts[:-1]


def spread(values: Floats, starts: Integers, length: int) -> Floats:
    """Each block's value, for each of its coordinates."""
    if len(values) == length:
        return values
    sizes = length - starts
    sizes[:-1] -= sizes[1:]
    return values.repeat(sizes)


def flat_face(variables: Integers) -> Face:
    """A face on which the penalty is constant."""
    n = len(variables)
    zeros = np.zeros(n)
    return Face(variables, np.arange(n), zeros, zeros, zeros, np.ones(n), np.zeros(n, bool))


@compiled_methods
class FullFace(NamedTuple):
    """A `Face` for kernels, with an entry for every variable, whether the face holds it or not."""

    holds: Mask
    slopes: Floats
    across: Floats
    along: Floats
    unit: Floats
    kinked: Mask

    def is_coupled(self, j: int) -> bool:
        """Whether the Hessian has entries between j and the others of its block."""
        return bool(self.across[j] != self.along[j])


def make_full_face(n: int) -> FullFace:
    flags, numbers = np.empty((2, n), np.bool_), np.empty((4, n))
    return FullFace(flags[0], numbers[0], numbers[1], numbers[2], numbers[3], flags[1])


@kernel
def face_of_norms(
    l1: float,
    l2: float,
    ridge: float,
    has_kinks: bool,
    starts: Integers,
    weights: Floats,
    y: Floats,
    face: FullFace,
) -> None:
    for i in range(len(weights)):
        first, last, weight = starts[i], starts[i + 1], weights[i]
        kinked = has_kinks and weight > 0.0
        length = math.sqrt(short_dot(y[first:last], y[first:last])) if l2 else 0.0
        is_group = kinked and length > 0.0 and last - first > 1
        for j in range(first, last):
            face.holds[j] = y[j] != 0.0 or not kinked or (is_group and not l1)
            face.kinked[j], sign = kinked, np.sign(y[j])
            face.unit[j] = y[j] / length if is_group else 1.0
            face.along[j] = weight * ridge
            face.across[j] = face.along[j] + (weight * l2 / length if is_group else 0.0)
            radial = face.unit[j] if is_group else sign
            face.slopes[j] = weight * (l1 * sign + l2 * radial) + face.along[j] * y[j]


@kernel
def face_by_differences(
    penalty: Penalty,
    blocks: ListedBlocks,
    y: Floats,
    gradient: Floats,
    curvatures: Floats,
    face: FullFace,
) -> None:
    """The prox's derivative is 0 at a kink, and 1 / (1 + step * curvature) elsewhere.

    Only the diagonal is taken, so steps are inexact for a penalty that is not separable.
    """
    for i in range(blocks.n_blocks):
        (first, last), term, total = blocks.span(i), blocks.term(penalty, i), 0.0
        for j in range(first, last):
            total += curvatures[j]
        step = 1.0 / total if total > 0.0 else 1.0
        # Three of the face's arrays serve as scratch, until they get their values below.
        v, image, probed = face.slopes[first:last], face.unit[first:last], face.across[first:last]
        for k in range(len(v)):
            v[k] = image[k] = y[first + k] - step * gradient[first + k]
        term.prox(image, step)
        for place in range(min(len(v), _MOST_PROBES)):
            copy(v, probed)
            for k in range(place, len(v), _MOST_PROBES):
                probed[k] = _moved(v[k])
            term.prox(probed, step)
            for k in range(place, len(v), _MOST_PROBES):
                derivative = (probed[k] - image[k]) / (_moved(v[k]) - v[k])
                face.holds[first + k] = derivative > _PROBE
                is_curved = _PROBE < derivative < 1.0 - 1e-8
                face.along[first + k] = (1.0 / derivative - 1.0) / step if is_curved else 0.0
        for k in range(len(v)):
            j = first + k
            face.slopes[j] = (v[k] - image[k]) / step + face.along[j] * (y[j] - image[k])
            face.across[j], face.unit[j], face.kinked[j] = face.along[j], 1.0, False


@helper
def _moved(value: float) -> float:
    return value + math.copysign(_PROBE * abs(value) + 1e-100, value)
