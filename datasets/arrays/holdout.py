"""Test rows: a seeded share of a data set, or a second one brought into the shape of the first."""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ..errors import ContentError, listed
from ..records import Data, Description, Matrix
from .labels import class_codes
from .matrix import canonical, densified


def choose_training_rows(n_rows: int, share: float, seed: int) -> NDArray[np.bool_]:
    n_test = round(share * n_rows)
    if not 0 < n_test < n_rows:
        side = "training" if n_test else "testing"
        raise ContentError(f"dataset.test={share} leaves none of its {n_rows:,} rows for {side}")
    return np.random.default_rng(seed).permutation(n_rows) >= n_test


def rows_of(data: Data, chosen: NDArray[np.bool_]) -> Data:
    rows = np.flatnonzero(chosen)
    A = canonical(data.A[rows] if sparse.issparse(data.A) else data.A.T.take(rows, axis=1).T)
    weights = None if data.weights is None else data.weights[rows]
    return data._replace(A=A, b=data.b[rows], weights=weights)


def matched(test: Data, training: Data) -> Data:
    """A second file's data, with the columns, the storage and the label codes of the first."""
    if test.about.first_index is not None:
        test = _widened(test, training)
    _check_columns(test, training)
    names, own_names = training.about.feature_names, test.about.feature_names
    if names and own_names and names != own_names:
        test = _reordered(test, names)
    features = [{entry.feature for entry in data.about.categorical} for data in (test, training)]
    if features[0] != features[1]:
        raise ContentError("it does not have the categorical columns of the training data")
    if sparse.issparse(test.A) != sparse.issparse(training.A):
        A = densified(test.A) if sparse.issparse(test.A) else canonical(sparse.csc_array(test.A))
        test = test._replace(A=A)
    return _recoded(_with_outputs_of(test, training), training.about)


def _widened(test: Data, training: Data) -> Data:
    """A LIBSVM file does not state its width, nor always whether it counts from 0."""
    if (test.about.first_index, training.about.first_index) == (0, 1):
        raise ContentError(
            "index 0 occurs, but not in the training file. If both count from 0, "
            "set dataset.zero_based=true"
        )
    before = int((test.about.first_index, training.about.first_index) == (1, 0))
    (n_rows, width), wanted = test.A.shape, training.A.shape[1]
    after = wanted - before - width
    if after < 0:
        is_libsvm = training.about.first_index is not None
        advice = f". If they belong together, set dataset.n_features={before + width}" * is_libsvm
        raise ContentError(f"{_other_width(before + width, wanted)}{advice}")
    if not before and not after:
        return test
    left, right = (sparse.csc_array((n_rows, count)) for count in (before, after))
    A: Matrix = canonical(sparse.hstack([left, sparse.csc_array(test.A), right], format="csc"))
    note = f"it ends at column {before + width:,} of {wanted:,}, so the rest are read as 0"
    return test._replace(A=A).described(notes=test.about.notes + (note,) * (after > 0))


def _check_columns(test: Data, training: Data) -> None:
    names, own_names = training.about.feature_names, test.about.feature_names
    differences = ""
    if names and own_names:
        for verb, these, those in (("lacks", names, own_names), ("adds", own_names, names)):
            if absent := sorted({*these} - {*those}):
                differences += f"; it {verb} {listed(absent)}"
    if test.A.shape[1] != training.A.shape[1]:
        raise ContentError(_other_width(test.A.shape[1], training.A.shape[1]) + differences)
    if differences:
        raise ContentError(f"its columns are not those of the training data{differences}")


def _other_width(width: int, wanted: int) -> str:
    return f"it has {width:,} columns of features, but the training data has {wanted:,}"


def _reordered(test: Data, names: tuple[str, ...]) -> Data:
    place = {name: j for j, name in enumerate(test.about.feature_names)}
    if len(place) < len(names):
        raise ContentError("its columns are in another order, and some have the same name")
    order = [place[name] for name in names]
    moved = tuple(one._replace(feature=order.index(one.feature)) for one in test.about.categorical)
    return test._replace(A=canonical(test.A[:, order])).described(categorical=moved)


def _with_outputs_of(test: Data, training: Data) -> Data:
    """Columns of labels are matched by name, if both have names."""
    own, wanted = (data.b[0].size for data in (test, training))
    if own != wanted:
        raise ContentError(
            f"it has {own:,} label{'s' * (own > 1)} for each row, but the training data has "
            f"{wanted:,}"
        )
    own_names, names = test.about.output_names, training.about.output_names
    if not (own_names and names) or own_names == names:
        return test
    if sorted(own_names) != sorted({*names}):
        raise ContentError(
            f"its labels are {listed(own_names)}, but the training data's are {listed(names)}"
        )
    return test._replace(b=test.b[:, [own_names.index(name) for name in names]])


def _recoded(test: Data, training: Description) -> Data:
    own, classes = test.about.classes, training.classes
    if bool(own) != bool(classes):
        kinds = ("text", "numbers") if own else ("numbers", "text")
        raise ContentError(f"its labels are {kinds[0]}, but the training labels are {kinds[1]}")
    if not own:
        return test
    if unknown := [name for name in own if name not in classes]:
        raise ContentError(
            f"it has the label {listed(unknown)}, but the training labels are {listed(classes)}"
        )
    codes = class_codes(classes)
    _, ranks = np.unique(test.b, return_inverse=True)
    return test._replace(b=np.array([codes[name] for name in own])[ranks].reshape(test.b.shape))
