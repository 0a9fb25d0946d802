"""Names for the array types that the solvers pass around."""

from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.integer[Any]]
Mask = NDArray[np.bool_]
DataMatrix: TypeAlias = Any  # a SciPy sparse array or a NumPy one; SciPy ships no types
Intercept: TypeAlias = Any  # a float, or with several outputs an array of one for each
_Array = TypeVar("_Array", bound=NDArray[np.generic])

# An unsigned index spares Numba's test for a negative one. In all else it is an int.
unsigned = cast(Callable[[int], int], np.uint64)
signed = cast(Callable[[int], int], np.int64)  # to Numba, unsigned times signed is a float

# A coefficient that shrinks geometrically ends at 0 here, before its square turns denormal.
NEGLIGIBLE = 1e-150


def read_only(array: _Array) -> _Array:
    """A read-only view. To Numba that is a type of its own, and memory maps come no other way."""
    view = array.view(np.ndarray)
    view.setflags(write=False)
    return cast(_Array, view)
