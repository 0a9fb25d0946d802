"""Names for the array types that the solvers pass around."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.integer[Any]]

# A coefficient that shrinks geometrically ends at 0 here, before its square turns denormal.
NEGLIGIBLE = 1e-150


def read_only(array: NDArray[Any]) -> NDArray[Any]:
    """A read-only view. To Numba that is a type of its own, and memory maps come no other way."""
    view = array.view(np.ndarray)
    view.flags.writeable = False
    return view
