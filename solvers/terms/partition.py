"""How x falls into blocks, and what the penalty of each weighs."""

import math
from typing import Any, NamedTuple, TypeAlias

from ..numerics.arrays import Floats, Integers, unsigned
from ..numerics.jit import compiled_methods, inlined
from ..numerics.lanes import prefetch
from .penalty import Penalty


@compiled_methods
class EqualBlocks(NamedTuple):
    """Runs of `size` coordinates, each of weight 1. The last may be short."""

    n_blocks: int
    size: int
    n_features: int

    def span(self, i: int) -> tuple[int, int]:
        """Block i is x[first:last]."""
        return i * self.size, min((i + 1) * self.size, self.n_features)

    def weight(self, i: int) -> float:
        return 1.0

    def term(self, penalty: Penalty, i: int) -> Penalty:
        """The penalty of block i, with its weight."""
        return penalty

    def prefetch(self, i: int) -> None:
        pass


@compiled_methods
class ListedBlocks(NamedTuple):
    """Blocks of any sizes and weights, with the methods of `EqualBlocks`."""

    n_blocks: int
    starts: Integers
    weights: Floats

    def span(self, i: int) -> tuple[int, int]:
        return self.starts[unsigned(i)], self.starts[unsigned(i + 1)]

    def weight(self, i: int) -> float:
        return float(self.weights[unsigned(i)])

    def term(self, penalty: Penalty, i: int) -> "Term":
        return Weighted(penalty, self.weight(i), *_traits(penalty))

    def prefetch(self, i: int) -> None:
        prefetch(self.starts, i)
        prefetch(self.weights, i)


Partition = EqualBlocks | ListedBlocks
Term: TypeAlias = Any  # a `Weighted`, which kernels take for a `Penalty`


def partition_of(starts: Integers, weights: Floats | None) -> Partition:
    """Blocks without weights are all of one size, but for the last."""
    if weights is None:
        return EqualBlocks(len(starts) - 1, int(starts[1]), int(starts[-1]))
    return ListedBlocks(len(weights), starts, weights)


@inlined
def _traits(penalty: Penalty) -> tuple[bool, bool, bool, bool]:
    return penalty.convex, penalty.separable, penalty.has_dual_norm, penalty.has_conjugate


@compiled_methods
class Weighted(NamedTuple):
    """weight * psi, with the methods of a `Penalty`. Weight 0 lifts a constraint too."""

    psi: Penalty
    weight: float
    convex: bool
    separable: bool
    has_dual_norm: bool
    has_conjugate: bool

    def value(self, x: Floats) -> float:
        return self.weight * self.psi.value(x) if self.weight > 0.0 else 0.0

    def change(self, x: Floats, y: Floats) -> float:
        return self.weight * self.psi.change(x, y) if self.weight > 0.0 else 0.0

    def prox(self, v: Floats, step: float) -> None:
        if self.weight > 0.0:
            self.psi.prox(v, step * self.weight)

    def dual_norm(self, gradient: Floats) -> float:
        if self.weight > 0.0:
            return self.psi.dual_norm(gradient) / self.weight
        return _infinite_unless_zero(gradient)

    def dual_scale(self, gradient: Floats) -> float:
        if self.weight > 0.0:
            return self.psi.dual_scale(gradient) / self.weight
        return _infinite_unless_zero(gradient)

    def conjugate(self, u: Floats) -> float:
        """Overwrites u."""
        if self.weight == 0.0:
            return _infinite_unless_zero(u)
        for j in range(len(u)):
            u[j] /= self.weight
        return self.weight * self.psi.conjugate(u)


@inlined
def _infinite_unless_zero(v: Floats) -> float:
    for j in range(len(v)):
        if v[j] != 0.0:
            return math.inf
    return 0.0
