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

    loaded = getattr(sklearn.datasets, f"load_{name}")()
    data = from_arrays(loaded.data / BUNDLED[name].divisor, loaded.target)
    return data.described(feature_names=tuple(map(str, loaded.feature_names)))
