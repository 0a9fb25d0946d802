"""The small real data sets that come with scikit-learn, and so need no download."""

from collections.abc import Mapping
from typing import NamedTuple

from ..arrays.matrix import from_arrays
from ..options import Bundled, Typed, as_list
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
_NO_SPLIT = "none"  # as the value of `positive`; the labels here are numbers


def positive_classes(options: Bundled) -> list[object]:
    if options.positive == _NO_SPLIT:
        return []
    return as_list(options.positive) or as_list(BUNDLED[options.loader].positive)


def with_all_classes(options: Mapping[str, Typed]) -> Mapping[str, Typed]:
    """The options of any data set, for a problem that has no need of a default split."""
    is_bundled = options.get("kind") == "bundled" and "_target_" not in options
    known = BUNDLED.get(str(options.get("loader"))) if is_bundled else None
    if known and known.positive and options.get("positive") is None:
        return {**options, "positive": _NO_SPLIT}
    return options


def load_bundled(name: str) -> Data:
    import sklearn.datasets

    loaded = getattr(sklearn.datasets, f"load_{name}")()
    data = from_arrays(loaded.data / BUNDLED[name].divisor, loaded.target)
    return data.described(feature_names=tuple(map(str, loaded.feature_names)))
