"""The small real data sets that come with scikit-learn, and so need no download."""

from typing import NamedTuple

from ..arrays.matrix import from_arrays
from ..records import Data


class _Set(NamedTuple):
    positive: tuple[int, ...] | None = None  # the default split of a set with many classes
    divisor: float = 1.0


BUNDLED = {
    "digits": _Set(positive=(5, 6, 7, 8, 9), divisor=16.0),
    "breast_cancer": _Set(),
    "diabetes": _Set(),
    "iris": _Set(positive=(2,)),
    "wine": _Set(positive=(1,)),
}


def load_bundled(name: str) -> Data:
    import sklearn.datasets

    A, b = getattr(sklearn.datasets, f"load_{name}")(return_X_y=True)
    return from_arrays(A / BUNDLED[name].divisor, b)
