"""Small operations on arrays, for kernels, which cannot allocate."""

from .arrays import Floats, Integers, unsigned
from .jit import inlined


@inlined
def copy(source: Floats, target: Floats) -> None:
    for j in range(len(target)):
        target[j] = source[j]


@inlined
def fill(v: Floats, value: float) -> None:
    for j in range(len(v)):
        v[j] = value


@inlined
def short_dot(u: Floats, v: Floats) -> float:
    """u.v over the length of u, summed in order. For long vectors, `lanes.dot` is faster."""
    total = 0.0
    for j in range(len(u)):
        total += u[j] * v[j]
    return total


@inlined
def weigh(weights: Floats | None, r: int, value: float) -> float:
    """Row r's weight times the value. A row of weight 0 is absent, even if its value overflows."""
    if weights is None:
        return value
    weight: float = weights[unsigned(r)]
    return 0.0 if weight == 0.0 else weight * value


@inlined
def add_multiple(scale: float, v: Floats, out: Floats) -> None:
    for j in range(len(out)):
        out[j] += scale * v[j]


@inlined
def any_nonzero(v: Floats) -> bool:
    found = False
    for j in range(len(v)):
        found |= v[j] != 0.0
    return found


@inlined
def gather_rows(source: Floats | None, rows: Integers, target: Floats | None) -> None:
    """target[k] = source[rows[k]], if there are such arrays."""
    if source is not None and target is not None:
        for k in range(len(rows)):
            target[k] = source[rows[k]]
