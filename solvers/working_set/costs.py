"""Rough nanoseconds for each part of the work. Choices rest on these and never on a clock."""

from ..matrix.columns import Matrix
from ..matrix.dense import Dense

COLUMN = 20.0  # for a visit, apart from its entries


def pass_over_columns(A: Matrix, n_rows: int, n: int, entries: float) -> float:
    return (0.7 if isinstance(A, Dense) else 2.0) * entries + COLUMN * n + n_rows


def weighted_copy(A: Matrix, n_rows: int, entries: float) -> float:
    """Of the columns, with what else a model on them needs before its first pass."""
    return (1.5 if isinstance(A, Dense) else 4.0) * entries + 15.0 * n_rows


def pass_over_gram(n: int, moving: float) -> float:
    return n * (0.25 * moving + COLUMN)


def pass_over_outputs(n_outputs: int, n: int, entries: float) -> float:
    """Over n variables, with so many outputs to each entry that is read."""
    return (3.0 + 0.25 * n_outputs) * entries + 5.0 * n


def output_gram(n_outputs: int, n: int, n_samples: float, is_joint: bool) -> float:
    """Only a joint loss has entries between the variables of two outputs."""
    pairs, scaled = (n * n / 2, n * n_outputs / 2) if is_joint else (n * n / n_outputs, n)
    return n_samples * (0.03 * pairs + 0.7 * scaled + n_outputs**2) + 10.0 * n * n + 1e5


def gram(A: Matrix, n: int, entries: float, pairs: float) -> float:
    """`pairs` counts the products of two entries of a row, as if all rows were equally long."""
    if isinstance(A, Dense):
        return 0.03 * pairs + 0.7 * entries + n * n
    return 1.1 * pairs + 4.0 * entries + 2.0 * n * n


def newton_step(n: float, has_factor: bool) -> float:
    """With a factor to update, a few solves take the place of the factorisation."""
    return n * n * (3.0 if has_factor else 2.0 + 0.01 * n) + 100.0 * n + 30_000.0


def solve_on_gram(n: int, moving: int, passes_on_columns: float, has_factor: bool) -> float:
    """To the higher accuracy that is asked there: by passes alone, or with two Newton steps."""
    one_pass = pass_over_gram(n, moving)
    by_newton = 10.0 * one_pass + 2.0 * newton_step(moving, has_factor)
    return min(3.0 * passes_on_columns * one_pass, by_newton)
