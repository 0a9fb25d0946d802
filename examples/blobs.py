"""Two clouds of points: a data set from a function."""

import numpy as np
from numpy.typing import NDArray


def blobs(rows: int, distance: float) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    generator = np.random.default_rng(0)
    b = generator.choice([-1.0, 1.0], rows)
    A = generator.normal(size=(rows, 20))
    A[:, :5] += distance * b[:, None] / 2
    return A, b
