"""Rough nanoseconds for each part of the work. Choices rest on these and never on a clock."""

from ..matrix.columns import Matrix
from ..matrix.dense import Dense

COLUMN = 20.0  # for a visit, apart from its entries
_SPARSE_ENTRY, _DENSE_ENTRY, _GRAM_ENTRY = 2.0, 0.7, 0.25  # in a pass
_SPARSE_PAIR, _DENSE_PAIR, _TRANSPOSED_ENTRY = 1.0, 0.03, 6.0  # in forming the Gram matrix
_NEWTON_CALLS, _FACTOR_SQUARED, _FACTOR_CUBED = 100_000.0, 2.0, 0.01


def pass_over_columns(A: Matrix, n_rows: int, n: int, entries: float) -> float:
    return (_DENSE_ENTRY if isinstance(A, Dense) else _SPARSE_ENTRY) * entries + COLUMN * n + n_rows


def pass_over_gram(n: int, moving: float) -> float:
    return n * (_GRAM_ENTRY * moving + COLUMN)


def gram(A: Matrix, n: int, entries: float, pairs: float) -> float:
    if isinstance(A, Dense):
        return _DENSE_PAIR * pairs + _DENSE_ENTRY * entries + n * n
    return _SPARSE_PAIR * pairs + _TRANSPOSED_ENTRY * entries + 2.0 * n * n


def newton_step(n: float) -> float:
    return _NEWTON_CALLS + n * n * (_FACTOR_SQUARED + _FACTOR_CUBED * n)
