"""The penalty of an update: a sum of terms, one for each of its blocks.

Both classes have a `Penalty`'s value, change and prox, on all the update's coefficients. Its m-th
block is at `span(m)` among those, and has the penalty `term(m)`.
"""

from typing import Any, NamedTuple, TypeAlias

from ..numerics.arrays import Floats, Integers, unsigned
from ..numerics.jit import compiled_methods, inlined
from .partition import Partition
from .penalty import Penalty

Terms: TypeAlias = Any  # one of the two classes, which kernels also take for a `Penalty`


@compiled_methods
class OneTerm(NamedTuple):
    psi: Penalty
    width: int
    convex: bool
    separable: bool
    has_dual_norm: bool
    n_blocks: int

    def span(self, m: int) -> tuple[int, int]:
        return 0, self.width

    def term(self, m: int) -> Penalty:
        return self.psi

    def value(self, x: Floats) -> float:
        return self.psi.value(x)

    def change(self, x: Floats, y: Floats) -> float:
        return self.psi.change(x, y)

    def prox(self, v: Floats, step: float) -> None:
        self.psi.prox(v, step)

    def dual_norm(self, gradient: Floats) -> float:
        return self.psi.dual_norm(gradient)


@inlined
def one_term(psi: Penalty, width: int) -> Terms:
    return OneTerm(psi, width, psi.convex, psi.separable, psi.has_dual_norm, 1)


@compiled_methods
class SeveralTerms(NamedTuple):
    penalty: Penalty
    partition: Partition
    members: Integers  # the blocks' numbers in the partition
    starts: Integers
    convex: bool
    separable: bool
    has_dual_norm: bool
    n_blocks: int

    def span(self, m: int) -> tuple[int, int]:
        return self.starts[unsigned(m)], self.starts[unsigned(m + 1)]

    def term(self, m: int) -> Penalty:
        return self.partition.term(self.penalty, self.members[unsigned(m)])

    def value(self, x: Floats) -> float:
        total = 0.0
        for m in range(self.n_blocks):
            first, last = self.span(m)
            total += self.term(m).value(x[first:last])
        return total

    def change(self, x: Floats, y: Floats) -> float:
        total = 0.0
        for m in range(self.n_blocks):
            first, last = self.span(m)
            total += self.term(m).change(x[first:last], y[first:last])
        return total

    def prox(self, v: Floats, step: float) -> None:
        for m in range(self.n_blocks):
            first, last = self.span(m)
            self.term(m).prox(v[first:last], step)

    def dual_norm(self, gradient: Floats) -> float:
        largest = 0.0
        for m in range(self.n_blocks):
            first, last = self.span(m)
            largest = max(largest, self.term(m).dual_norm(gradient[first:last]))
        return largest


@inlined
def several_terms(
    penalty: Penalty, partition: Partition, members: Integers, starts: Integers
) -> Terms:
    convex, separable, has_dual_norm = penalty.convex, penalty.separable, penalty.has_dual_norm
    return SeveralTerms(
        penalty, partition, members, starts, convex, separable, has_dual_norm, len(members)
    )
