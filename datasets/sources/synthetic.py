"""Seeded problems with a planted group-sparse solution.

Sums avoid BLAS, whose rounding differs between processors: the digest should not.
"""

import math
from collections.abc import Iterator
from typing import TypeAlias

import numpy as np
from scipy import sparse

from ..arrays.matrix import check_room, from_arrays
from ..limits import check_outputs
from ..options import Synthetic
from ..records import Array, Data, Integers, Vector

_Columns: TypeAlias = Iterator[tuple[Integers, Vector]]  # each column's rows and values
_OUTLIER_SIZE = 10.0


def generate(options: Synthetic) -> Data:
    shape = (options.n_rows, options.n_features)
    dense = options.density == 1
    check_room(shape, math.ceil(options.density * shape[0] * shape[1]), dense)
    if options.n_outputs > 1:
        check_outputs(*shape, options.n_outputs)
    # A stream for each part, so that sweeping one option leaves the other parts as they were.
    entries, ranks, planting, errors = np.random.default_rng(options.seed).spawn(4)
    norms = _column_norms(options, ranks)
    weights = _planted_weights(options, planting)
    signals = np.zeros((options.n_outputs, options.n_rows))

    def scaled(columns: _Columns) -> _Columns:
        for (rows, values), norm, weight in zip(columns, norms, weights.T, strict=True):
            unit = values / math.sqrt(np.sum(values * values))
            signals[:, rows] += np.outer(weight, unit)
            yield rows, norm * unit

    if dense:
        A = np.empty(shape, order="F")
        for j, (_, values) in enumerate(scaled(_dense_columns(options, entries))):
            A[:, j] = values
    else:
        rows, columns = zip(*scaled(_sparse_columns(options, entries)), strict=True)
        indptr = np.cumsum([0, *map(len, rows)])
        A = sparse.csc_array((np.concatenate(columns), np.concatenate(rows), indptr), shape=shape)
    data = from_arrays(A, _targets(signals, options, errors))
    return data._replace(groups=_group_of_column(options))


def _dense_columns(options: Synthetic, rng: np.random.Generator) -> _Columns:
    """Gaussian columns, with correlation rho^|i - j| between columns i and j."""
    rho, rows = options.correlation, np.arange(options.n_rows)
    values = rng.standard_normal(options.n_rows)
    for _ in range(options.n_features):
        yield rows, values
        values = rho * values + math.sqrt(1 - rho * rho) * rng.standard_normal(options.n_rows)


def _sparse_columns(options: Synthetic, rng: np.random.Generator) -> _Columns:
    """The same correlation, from keeping each entry of the previous column with chance rho."""
    rows, values = np.empty(0, dtype=np.int64), np.empty(0)
    for j in range(options.n_features):
        rho = options.correlation if j else 0.0
        kept = rng.random(len(rows)) < rho
        chance = options.density * (1 - rho) / (1 - options.density * rho)  # keeps the density
        count = max(rng.binomial(options.n_rows, chance), 0 if kept.any() else 1)
        fresh = rng.choice(options.n_rows, count, replace=False)
        rows, first = np.unique(np.concatenate([rows[kept], fresh]), return_index=True)
        values = np.concatenate([values[kept], rng.standard_normal(count)])[first]
        yield rows, values


def _group_of_column(options: Synthetic) -> Integers:
    return np.arange(options.n_features, dtype=np.int64) // options.group_size


def _column_norms(options: Synthetic, rng: np.random.Generator) -> Vector:
    """A power law over the groups, in random order, whose extremes have the ratio `spread`."""
    group = _group_of_column(options)
    n_groups = int(group[-1]) + 1
    exponent = math.log(options.spread) / math.log(max(n_groups, 2))
    by_rank: Vector = np.array([rank**-exponent for rank in range(1, n_groups + 1)])
    norms = by_rank[rng.permutation(n_groups)[group]]
    return norms * math.sqrt(options.n_rows * options.density / np.mean(norms * norms))


def _planted_weights(options: Synthetic, rng: np.random.Generator) -> Vector:
    """A row for each output. They share their nonzero groups."""
    group = _group_of_column(options)
    n_groups = int(group[-1]) + 1
    active = rng.permutation(n_groups) < max(round(options.support * n_groups), 1)
    return np.where(active[group], rng.standard_normal((options.n_outputs, len(group))), 0.0)


def _targets(signals: Vector, options: Synthetic, rng: np.random.Generator) -> Vector:
    if options.task != "multiclass":
        return np.column_stack([_labels(signal, options, rng) for signal in signals])
    n_classes, n = signals.shape
    classes = np.argmax([_noisy(signal, options, rng) for signal in signals], axis=0)
    wrong = _outliers(options, rng) * rng.integers(1, n_classes, n)
    labels: Vector = (classes + wrong) % float(n_classes)
    return labels


def _noisy(signal: Vector, options: Synthetic, rng: np.random.Generator) -> Vector:
    noise = options.noise * rng.standard_normal(options.n_rows)
    return signal / math.sqrt(np.mean(signal * signal)) + noise


def _outliers(options: Synthetic, rng: np.random.Generator) -> Array:
    return rng.permutation(options.n_rows) < round(options.outliers * options.n_rows)


def _labels(signal: Vector, options: Synthetic, rng: np.random.Generator) -> Vector:
    b, outlier = _noisy(signal, options, rng), _outliers(options, rng)
    if options.task == "classification":
        return np.where((b > 0) != outlier, 1.0, -1.0)
    return np.where(outlier, b + _OUTLIER_SIZE * rng.standard_normal(len(b)), b)
