"""Turning a table's categorical columns into indicator columns, with one group for each."""

import re

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ..errors import listed
from ..records import Categorical, Data, Matrix
from .matrix import canonical, densified, is_dense


def with_indicators(
    training: Data, test: Data | None
) -> tuple[Data, Data | None, NDArray[np.bool_]]:
    """Replace each categorical column by an indicator for each category of the training rows.

    Also returns which of the new columns are indicators.
    """
    about, n_columns = training.about, training.A.shape[1]
    learnt = {entry.feature: _occurring(training.A, entry) for entry in about.categorical}
    sizes = [len(learnt[j]) if j in learnt else 1 for j in range(n_columns)]
    groups = np.repeat(np.arange(n_columns, dtype=np.int64), sizes)
    names = list(about.feature_names) or [f"x{j}" for j in range(n_columns)]
    feature_names = [
        f"{name}={category}" if j in learnt else name
        for j, name in enumerate(names)
        for category in learnt.get(j, [""])
    ]
    counts = [f"{names[j]} ({len(categories):,})" for j, categories in learnt.items()]
    notes = [*about.notes, f"categories become indicator columns: {listed(counts, most=30)}"]
    A, _ = _expanded(training, learnt, sizes)
    if test is not None:
        test_A, n_unknown = _expanded(test, learnt, sizes)
        test = test._replace(A=test_A)
        if n_unknown:
            notes.append(
                f"in {n_unknown:,} of the test rows a category is one that no training row has, "
                "and all its indicators are 0"
            )
    training = training._replace(A=A, groups=groups).described(
        feature_names=tuple(feature_names), notes=tuple(notes), categorical=()
    )
    return training, test, np.isin(groups, list(learnt))


def _occurring(A: Matrix, entry: Categorical) -> list[str]:
    """Sorted, so that the order of the rows does not matter; whole numbers go by their value."""
    names = [entry.categories[int(code)] for code in np.unique(densified(A[:, [entry.feature]]))]
    numeric = all(re.fullmatch(r"[+-]?\d{1,30}", name) for name in names)
    return sorted(names, key=lambda name: (int(name) if numeric else 0, name))


def _expanded(data: Data, learnt: dict[int, list[str]], sizes: list[int]) -> tuple[Matrix, int]:
    """The matrix with indicators, and how many rows have a category that was not learnt."""
    if sparse.issparse(data.A):
        return _expanded_sparse(data, learnt, sizes)
    n_rows, n_columns = data.A.shape
    # Each cell of the table gives one entry, so these are the arrays of a CSR matrix.
    values = np.array(data.A, order="C")
    columns = np.tile(np.cumsum([0, *sizes[:-1]]), (n_rows, 1))
    for j, _, categories in data.about.categorical:
        rank = {name: i for i, name in enumerate(learnt[j])}
        ranks = np.array([rank.get(name, -1) for name in categories])[values[:, j].astype(np.intp)]
        columns[:, j] += np.maximum(ranks, 0)
        values[:, j] = ranks >= 0
    n_unknown = int((values[:, list(learnt)] == 0).any(axis=1).sum())
    parts = (values.ravel(), columns.ravel(), np.arange(n_rows + 1) * n_columns)
    A = canonical(sparse.csr_array(parts, shape=(n_rows, sum(sizes))))
    return densified(A) if is_dense(A.shape, values.size) else A, n_unknown


def _expanded_sparse(
    data: Data, learnt: dict[int, list[str]], sizes: list[int]
) -> tuple[Matrix, int]:
    """Only the categorical columns are made dense on the way."""
    entries = sorted(data.about.categorical)
    columns = [entry.feature for entry in entries]
    alone = data._replace(A=densified(data.A[:, columns])).described(
        categorical=tuple(entry._replace(feature=k) for k, entry in enumerate(entries))
    )
    indicators, n_unknown = _expanded(
        alone, {k: learnt[j] for k, j in enumerate(columns)}, [sizes[j] for j in columns]
    )
    sources = np.repeat(np.arange(len(sizes)), sizes)
    sources[np.isin(sources, columns)] = len(sizes) + np.arange(indicators.shape[1])
    both = sparse.hstack([data.A, sparse.csc_array(indicators)], format="csc")
    return canonical(both[:, sources]), n_unknown
