"""Whether a large array is free of NaN and infinity."""

import math

import numpy as np
from numpy.typing import NDArray


def all_finite(values: NDArray[np.float64]) -> bool:
    """Usually takes one pass, and never allocates a mask as large as the data."""
    with np.errstate(all="ignore"):
        if math.isfinite(values.sum()):
            return True
    return math.isfinite(values.min()) and math.isfinite(values.max())  # the sum may overflow
