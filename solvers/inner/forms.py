"""H as an inner solver sees it, and the form of it that is held entry by entry."""

from typing import Any, NamedTuple, Protocol, TypeAlias

from ..numerics.arrays import Floats
from ..numerics.cholesky import factorise, solve_lower
from ..numerics.jit import compiled_methods, inlined
from ..numerics.lanes import square
from ..numerics.vectors import add_multiple, fill, short_dot


class Form(Protocol):
    """A symmetric matrix H, whether it is stored, or known by its products alone.

    `reset`, `add` and `row_times` serve a solver that changes one coordinate at a time. They keep a
    vector u, so that a coordinate costs one column, and not a whole product.
    """

    def product(self, v: Floats, out: Floats) -> None:
        """out = Hv, where `out` is another array than v."""

    def entry(self, j: int, k: int) -> float:
        """H[j, k]. Where H is not stored, it costs a pass over two columns."""

    def diagonal(self, j: int) -> float:
        """H[j, j], which is always at hand."""

    def reset(self) -> None:
        """Set u to 0. Call it before the next two."""

    def add(self, j: int, step: float) -> None:
        """Add the step to u[j]."""

    def row_times(self, j: int) -> float:
        """(Hu)[j]."""


# A `Form` with two more methods, which the eta criterion needs: `factorise()` prepares for
# `inverse_square(v)`, which gives v^T H^-1 v and overwrites v.
InvertibleForm: TypeAlias = Any


@compiled_methods
class StoredMatrix(NamedTuple):
    values: Floats
    Hu: Floats
    factor: Floats  # room for Cholesky's

    def product(self, v: Floats, out: Floats) -> None:
        for j in range(len(self.values)):
            out[j] = _row_times(self.values, j, v)

    def entry(self, j: int, k: int) -> float:
        return float(self.values[j, k])

    def diagonal(self, j: int) -> float:
        return float(self.values[j, j])

    def reset(self) -> None:
        fill(self.Hu[: len(self.values)], 0.0)

    def add(self, j: int, step: float) -> None:
        add_multiple(step, self.values[j], self.Hu[: len(self.values)])

    def row_times(self, j: int) -> float:
        return float(self.Hu[j])

    def factorise(self) -> None:
        factorise(self.values, square(self.factor, len(self.values)))

    def inverse_square(self, v: Floats) -> float:
        solve_lower(square(self.factor, len(self.values)), v)
        return short_dot(v, v)


@inlined
def _row_times(H: Floats, j: int, v: Floats) -> float:
    product = 0.0
    for k in range(len(H)):
        product += H[j, k] * v[k]
    return product


@compiled_methods
class StoredDiagonal(NamedTuple):
    values: Floats
    Hu: Floats

    def product(self, v: Floats, out: Floats) -> None:
        for j in range(len(self.values)):
            out[j] = self.values[j] * v[j]

    def entry(self, j: int, k: int) -> float:
        return float(self.values[j]) if j == k else 0.0

    def diagonal(self, j: int) -> float:
        return float(self.values[j])

    def reset(self) -> None:
        fill(self.Hu[: len(self.values)], 0.0)

    def add(self, j: int, step: float) -> None:
        self.Hu[j] += step * self.values[j]

    def row_times(self, j: int) -> float:
        return float(self.Hu[j])

    def factorise(self) -> None:
        pass

    def inverse_square(self, v: Floats) -> float:
        total = 0.0
        for j in range(len(v)):
            total += v[j] * v[j] / max(self.values[j], 1e-300)
        return total
