"""What the rows of an earlier store hold in a column that did not exist when they were written."""

from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from functools import cache

from .. import solvers
from ..planning.specs import Cell
from .columns import Column

ReadColumn = Callable[[str], Sequence[Cell]]  # a column of those rows


def earlier_cells(name: str, column: Column, read: ReadColumn) -> list[Cell]:
    """The new column's values in the earlier rows; empty if all are blank.

    A key gets its default, except in the runs whose problem or method ignores it.
    """
    if name in ("start", "final_intercept"):
        had_point = (status not in ("skipped", "failed") for status in read("status"))
        value: Cell = "zero" if name == "start" else 0.0
        return [value if had else None for had in had_point]
    if name == "n_outputs":
        return [1] * len(read("status"))
    if column.default is None:
        return []
    if column.role == "problem":
        used = map(_problem_keys, read("loss"), read("penalty"))
    elif column.role == "method":
        used = map(_method_keys, read("solver"), read("metric"), read("sampling"))
    else:
        return [column.default] * len(read("status"))
    return [column.default if name in keys else None for keys in used]


@cache
def _problem_keys(loss: str, penalty: str) -> Collection[str]:
    """The keys that such a problem uses. A user's part takes none, like squared and l1."""
    return solvers.problem_settings(
        loss=loss if loss in solvers.LOSSES else "squared",
        penalty=penalty if penalty in solvers.PENALTIES else "l1",
    )


@cache
def _method_keys(solver: str, metric: str, sampling: str) -> Collection[str]:
    with suppress(ValueError):
        if solver == "bcd":
            return solvers.BCD(metric=metric, sampling=sampling).settings()
        if solver in ("fista", "approx"):
            return (solvers.FISTA() if solver == "fista" else solvers.APPROX()).settings()
    return ()
