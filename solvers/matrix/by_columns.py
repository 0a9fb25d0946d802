"""With one output, a run of columns is taken one column at a time, in either layout."""

from typing import Any

from ..numerics.arrays import Floats
from ..numerics.jit import inlined


@inlined
def dot_columns(A: Any, first: int, v: Floats, out: Floats) -> None:
    for j in range(len(out)):
        out[j] = A.dot_column(first + j, v)


@inlined
def add_columns(A: Any, first: int, d: Floats, out: Floats) -> int:
    read = 0
    for j in range(len(d)):
        if d[j] != 0.0:
            A.add_column(first + j, d[j], out)
            read += A.entries(first + j, first + j + 1)
    return read
