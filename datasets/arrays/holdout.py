"""Test rows: a seeded share or fold of a data set, or a second set in the shape of the first."""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ..errors import ContentError, listed
from ..records import Data, Description, Integers, Matrix, Vector
from .labels import class_codes
from .matrix import canonical, densified


def divided(
    data: Data,
    share: float | None,
    seed: int,
    stratify: bool | None = None,
    fold: tuple[int, int] | None = None,
) -> tuple[Data, Data, NDArray[np.bool_]]:
    """The training rows, the test rows, and which rows are training.

    `fold` is (i, k) for the i-th of k. Folds divide the rows that the share leaves.
    Unless `stratify` says, labels are classes if they are text or take only two values.
    """
    if stratify is None:
        stratify = bool(data.about.classes) or len(np.unique(data.b)) == 2
    is_test = np.zeros(len(data.b), dtype=bool)
    if share:
        is_test = _share_of(data.b, share, seed, stratify)
    is_training = ~is_test
    if fold:
        numbers = np.zeros(len(data.b), dtype=np.int64)
        numbers[is_training] = _fold_numbers(data.b[is_training], fold[1], seed, stratify)
        if n_alone := int((numbers[is_training] == 0).sum()):
            note = f"a class with one row is never tested, so that every fold has it ({n_alone:,})"
            data = data.noted(note)
        is_test = numbers == fold[0]
        is_training &= ~is_test
    return rows_of(data, is_training), rows_of(data, is_test), is_training


def _share_of(b: Vector, share: float, seed: int, stratify: bool) -> NDArray[np.bool_]:
    n_rows, n_test = len(b), round(share * len(b))
    if not 0 < n_test < n_rows:
        side = "training" if n_test else "testing"
        raise ContentError(f"dataset.test={share} leaves none of its {n_rows:,} rows for {side}")
    order, sizes = _shuffled_by_class(b, seed, stratify)
    # Rounding the running total keeps each class within a row of its share, and the sum exact.
    quotas = np.diff((np.cumsum(sizes) * n_test + n_rows // 2) // n_rows, prepend=0)
    if b.ndim == 1:
        quotas = _sparing_a_row_of_each(quotas, sizes)
    if not quotas.any():
        raise ContentError(f"dataset.test={share} finds no test rows: every class has only one row")
    place_in_class = np.arange(n_rows) - np.repeat(np.cumsum(sizes) - sizes, sizes)
    is_test = np.empty(n_rows, dtype=bool)
    is_test[order] = place_in_class < np.repeat(quotas, sizes)
    return is_test


def _sparing_a_row_of_each(quotas: Integers, sizes: Integers) -> Integers:
    """Test rows for each class, such that each keeps a training row.

    What a class gives up goes to those that are furthest below their share.
    """
    spared = np.minimum(quotas, sizes - 1)
    owed = sizes * quotas.sum() - spared * sizes.sum()
    takers = np.argsort(-owed, kind="stable")
    takers = takers[(spared < sizes - 1)[takers]]
    spared[takers[: (quotas - spared).sum()]] += 1
    return spared


def _fold_numbers(b: Vector, n_folds: int, seed: int, stratify: bool) -> Integers:
    """The fold that tests each row, dealt like cards. It is 0 for the only row of a class."""
    order, sizes = _shuffled_by_class(b, seed, stratify)
    if b.ndim == 1:
        order = order[np.repeat(sizes > 1, sizes)]
    if len(order) < n_folds:
        alone = ", since a class with only one row is never tested" * (len(order) < len(b))
        raise ContentError(
            f"dataset.folds={n_folds} needs a test row for each fold, "
            f"and there are {len(order):,}{alone}"
        )
    numbers = np.zeros(len(b), dtype=np.int64)
    numbers[order] = np.arange(len(order)) % n_folds + 1
    return numbers


def _shuffled_by_class(b: Vector, seed: int, stratify: bool) -> tuple[Integers, Integers]:
    """The rows, class by class and at random within each, and the classes' sizes.

    With several outputs a class is a combination of labels. They are sorted by the most lopsided
    output first, so that its few rows lie together and are dealt evenly.
    """
    classes = np.zeros(len(b), dtype=np.int64)
    if stratify and b.ndim == 1:
        classes = np.unique(b, return_inverse=True)[1]
    elif stratify:
        n_high = (b == b.max()).sum(axis=0)
        outputs = np.argsort(np.minimum(n_high, len(b) - n_high), kind="stable")
        classes = np.unique(b[:, outputs], axis=0, return_inverse=True)[1].ravel()
    ranks = np.random.default_rng(seed).permutation(len(b))
    return np.lexsort((ranks, classes)), np.bincount(classes)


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
    """Pad a test matrix to the training width.

    A LIBSVM file does not state its width, and may not show whether it counts from 0.
    """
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
