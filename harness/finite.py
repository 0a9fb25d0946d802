"""Whether a large array is free of NaN and infinity."""

import math

import numpy as np
from numpy.typing import NDArray


def all_finite(values: NDArray[np.float64]) -> bool:
    """Mostly in one pass, and without an array of flags as large as the data."""
    with np.errstate(all="ignore"):
        if math.isfinite(values.sum()):
            return True
    return math.isfinite(values.min()) and math.isfinite(values.max())  # the sum may overflow
