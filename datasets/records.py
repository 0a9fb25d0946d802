"""What the parts of this package hand to each other, and to the harness."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

Vector: TypeAlias = NDArray[np.float64]
Matrix: TypeAlias = Any  # a canonical csc_array or a Fortran-ordered ndarray, of float64
Say: TypeAlias = Callable[[str], None]


class Data(NamedTuple):
    """A data set in memory."""

    A: Matrix
    b: Vector
    classes: tuple[str, ...] = ()  # what b's distinct values stand for, if not for themselves
    notes: tuple[str, ...] = ()  # choices made in reading it, which the user should see


class Stored(NamedTuple):
    """A data set in the cache."""

    digest: str
    classes: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class DataRef:
    """A prepared data set, small enough to send with every task."""

    label: str
    source: str  # a file's resolved path, else ""
    digest: str  # of A and b as stored
    n_rows: int
    n_features: int
    nnz: int
    dense: bool
    classes: tuple[str, ...] = ()  # what the stored -1 and +1 stand for, if not for themselves
