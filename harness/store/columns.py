"""The store's variables, and the row that a run fills."""

import math
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from ..config.schema import KEYS, keys_for
from ..planning.specs import Outcome, Reference, Run

FORMAT_VERSION = 1
TEXT, INTEGER, FLOAT = "string", "int64", "float64"
FILLS: dict[str, Any] = {TEXT: "", INTEGER: -1, FLOAT: math.nan}

Row = dict[str, Any]


class Column(NamedTuple):
    dtype: str
    description: str
    role: str = ""
    dimensions: tuple[str, ...] = ("run",)


def _setting(key: str, role: str) -> Column:
    dtypes: dict[Any, str] = {str: TEXT, int: INTEGER, int | None: INTEGER, bool: INTEGER}
    text = KEYS[key].help.partition(";")[0]
    return Column(dtypes.get(KEYS[key].type, FLOAT), text, "seed" if key == "seed" else role)


# In the order of the rows of an outcome's "trace".
TRACES = {
    "objective": "F(x)",
    "time": "the solver's own seconds so far, set-up included",
    "stationarity": "the least |G_k|^2 / |G_0|^2 so far",
    "nonzeros": "nonzero coefficients",
    "work": "matrix entries read so far",
}

COLUMNS = {
    "run_id": Column(TEXT, "digest of the settings, the data and the solver code"),
    "problem_id": Column(TEXT, "digest of the problem, the data and the code that computes F*"),
    "data_digest": Column(TEXT, "digest of the data's content"),
    "code_digest": Column(TEXT, "digest of the solver's code"),
    "problem_digest": Column(
        TEXT, "digest of the groups, the weights and a user's loss or penalty"
    ),
    "dataset": Column(TEXT, "the data set's label", "problem"),
    **{key: _setting(key, "problem") for key in keys_for("problem")},
    "solver": Column(TEXT, "the solver", "method"),
    **{key: _setting(key, "method") for key in keys_for("method", "seed")},
    **{key: _setting(key, "stopping") for key in keys_for("stopping")},
    "data_source": Column(TEXT, "the file that the data was read from"),
    "label_mapping": Column(TEXT, "how labels became -1 and +1"),
    "n_rows": Column(INTEGER, "rows of the matrix"),
    "n_features": Column(INTEGER, "columns of the matrix"),
    "nnz": Column(INTEGER, "nonzeros of the matrix"),
    "convex": Column(INTEGER, "1 if the problem is convex"),
    "f_star": Column(FLOAT, "the optimal value F*"),
    "f_star_gap": Column(FLOAT, "the relative duality gap that bounds the error of F*"),
    "f_star_certified": Column(INTEGER, "1 if that gap is at most 1e-10"),
    "lipschitz_ratio": Column(FLOAT, "Lmax / Lavg"),
    "lipschitz_work": Column(FLOAT, "work of an epoch under Lipschitz sampling, over uniform"),
    "error": Column(TEXT, "why the run failed, was skipped, stalled or diverged"),
    "counts_epochs": Column(INTEGER, "0 if the solver's iterations are not epochs"),
    "epochs": Column(INTEGER, "epochs run"),
    "seconds": Column(FLOAT, "the solver's own wall time, set-up included"),
    "cpu_seconds": Column(FLOAT, "CPU time over the same intervals"),
    "setup_seconds": Column(FLOAT, "the part of `seconds` before the first epoch"),
    "final_objective": Column(FLOAT, "F at the last point"),
    "final_stationarity": Column(FLOAT, "`stationarity` at the last point"),
    "final_nonzeros": Column(FLOAT, "`nonzeros` at the last point"),
    "final_work": Column(FLOAT, "`work` at the last point"),
    "mean_step": Column(FLOAT, "the mean step size"),
    "backtracks": Column(FLOAT, "times that a step was shortened"),
    "host": Column(TEXT, "where it ran"),
    "cpu_model": Column(TEXT, "that machine's processor"),
    "versions": Column(TEXT, "of Python and the packages that it ran with"),
    "finished_at": Column(FLOAT, "Unix time"),
    "x_start": Column(INTEGER, "where its x starts along `coefficient`; -1 if not saved"),
    "x_count": Column(INTEGER, "how many entries of `coefficient` are its own"),
    "status": Column(TEXT, "how the run ended"),
    **{name: Column(FLOAT, text, "", ("run", "epoch")) for name, text in TRACES.items()},
    "epoch": Column(INTEGER, "the epochs that are recorded", "", ("epoch",)),
}

COEFFICIENTS = {
    "x_index": Column(INTEGER, "position of a nonzero of x, from 0", "", ("coefficient",)),
    "x_value": Column(FLOAT, "its value", "", ("coefficient",)),
}


def own_columns(runs: Iterable[Run], stored: Mapping[str, str]) -> dict[str, Column]:
    """Columns for the options of these runs' data sets and solvers, given the stored types.

    A column's type never changes: text for a column of numbers goes to `<name>_text`.
    """
    dtypes: dict[str, str] = {}
    for spec in dict.fromkeys(spec for run in runs for spec in (run.problem, run.method)):
        for name, value in spec.columns.items():
            if name not in COLUMNS and value is not None and dtypes.get(name) != TEXT:
                dtypes[name] = TEXT if isinstance(value, str) else FLOAT
    columns = {}
    for name, dtype in dtypes.items():
        owner, _, option = name.partition("_")
        column = Column(dtype, f"{owner}.{option}", "method" if owner == "solver" else "data")
        columns[f"{name}_text" if (dtype, stored.get(name)) == (TEXT, FLOAT) else name] = column
    return columns


def make_row(run: Run, reference: Reference, outcome: Outcome) -> Row:
    return {
        "run_id": run.id,
        **reference._asdict(),
        **run.problem.columns,
        **run.problem.settings,
        **run.method.columns,
        **run.stopping._asdict(),
        "counts_epochs": run.method.counts_epochs,
        **outcome,
    }


def cells(rows: Iterable[Row], name: str, dtypes: Mapping[str, str]) -> list[Any]:
    """The rows' values for one column, in its type."""
    dtype, base = dtypes[name], name.removesuffix("_text")
    if base != name and dtypes.get(base) == FLOAT:
        return [value if isinstance(value := row.get(base), str) else "" for row in rows]
    values = [row.get(name) for row in rows]
    if dtype == TEXT:
        return ["" if value is None else _as_text(value) for value in values]
    return [FILLS[dtype] if value is None or isinstance(value, str) else value for value in values]


def _as_text(value: object) -> str:
    text = str(value).removesuffix(".0") if isinstance(value, float) else str(value)
    return text.encode(errors="backslashreplace").decode()  # a file name need not be Unicode
