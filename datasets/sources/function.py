"""A data set from a user's function."""

import traceback
from collections.abc import Mapping

from ..arrays.indexes import by_name, by_row
from ..arrays.matrix import from_arrays
from ..arrays.vectors import checked_names, group_labels, sample_weights
from ..errors import ContentError, listed
from ..options import Function
from ..records import Data

_KEYS = ("A", "b", "groups", "sample_weights", "feature_names", "output_names")


def call(function: Function, arguments: Mapping[str, object], allow_missing: bool) -> Data:
    try:
        result = function(**arguments)
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)[1:]  # none if the call itself is wrong
        place = f" at {frames[0].filename}, line {frames[0].lineno}" if frames else ""
        raise ContentError(f"the function raised {type(error).__name__}{place}: {error}") from error
    return as_data_set(result, "the function must return", allow_missing)


def as_data_set(result: object, demand: str, allow_missing: bool) -> Data:
    """`demand` opens the refusal of anything but a pair or a dict."""
    if isinstance(result, tuple | list) and len(result) == 2:
        return from_arrays(result[0], result[1], allow_missing)
    if isinstance(result, Mapping) and {"A", "b"} <= result.keys() <= {*_KEYS}:
        return _from_mapping(result, allow_missing)
    found = type(result).__name__
    if isinstance(result, Mapping):
        found = f"one with {listed([str(key) for key in result])}"
    raise ContentError(
        f"{demand} a pair (A, b), or a dict with A, b and any of {listed(_KEYS[2:])}; not {found}"
    )


def _from_mapping(parts: Mapping[str, object], allow_missing: bool) -> Data:
    data = from_arrays(parts["A"], parts["b"], allow_missing)
    n_rows, n_features = data.A.shape
    if (names := parts.get("feature_names")) is not None:
        data = data.described(feature_names=checked_names(names, n_features))
    if (names := parts.get("output_names")) is not None:
        data = data.described(output_names=checked_names(names, data.b[0].size, "outputs"))
    if (groups := parts.get("groups")) is not None:
        groups = by_name(groups, data.about.feature_names, "columns")
        data = data._replace(groups=group_labels(groups, n_features))
    if (weights := parts.get("sample_weights")) is not None:
        weights = by_row(weights, parts["A"], "the weights")
        data = data._replace(weights=sample_weights(weights, n_rows, allow_missing))
    return data
