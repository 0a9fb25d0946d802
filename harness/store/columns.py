"""The store's variables. Those of the keys follow from the keys' declarations."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple, get_args

from ..analysis.runs.attributes import FLAG, MISSING_TEXT, as_stored
from ..config.schema import KEYS, PARTS, split_option
from ..errors import ConfigError
from ..planning.classes import Flag
from ..planning.specs import Cell, Run
from ..solvers import Key
from .records import Row

TEXT, INTEGER, FLOAT = "string", "int64", "float64"
FILLS: dict[str, Cell] = {TEXT: "", INTEGER: -1, FLOAT: math.nan}
BY_RUN, BY_EPOCH, BY_COEFFICIENT = ("run",), ("run", "epoch"), ("coefficient",)


class Column(NamedTuple):
    """The declaration of one variable of the store."""

    dtype: str
    description: str
    role: str = ""
    dimensions: tuple[str, ...] = BY_RUN
    is_key: bool = False
    default: Cell = None
    flag: int | None = None  # for a parameter's numbers: 1 if all were given as true or false

    @property
    def attributes(self) -> dict[str, Cell]:
        role = {"role": self.role} if self.role else {}
        default = {"default": self.default} if self.is_key else {}
        flag = {} if self.flag is None else {FLAG: self.flag}
        missing = MISSING_TEXT if self.dtype == TEXT else {}
        return as_stored({"description": self.description, **role, **default, **flag, **missing})

    def after(self, stored: "Column") -> "Column":
        """This declaration, reconciled with the stored one.

        The stored type wins, and a column that has held a plain number is never again shown as true
        and false.
        """
        return self._replace(dtype=stored.dtype, flag=0 if stored.flag == 0 else self.flag)


def _of_key(key: Key) -> Column:
    kinds = {key.type, *get_args(key.type)}
    dtype = INTEGER if kinds & {int, bool} else FLOAT if float in kinds else TEXT
    default = key.default if isinstance(key.default, str | int | float) else None
    default = int(default) if isinstance(default, bool) else default
    if {int, str} <= kinds:  # a number or a word
        dtype, default = TEXT, str(default)
    return Column(dtype, key.help.partition(";")[0], key.role, is_key=True, default=default)


TRACES = {
    "objective": "F(x)",
    "time": "the solver's own seconds so far, set-up included",
    "stationarity": "the least |G_k|^2 / |G_0|^2 so far",
    "nonzeros": "nonzero coefficients",
    "work": "matrix entries read so far",
    "cpu_time": "the CPU seconds of the solver, its threads and its child processes so far",
}

COLUMNS = {
    "run_id": Column(TEXT, "digest of the settings, the data and the solver code"),
    "problem_id": Column(TEXT, "digest of the problem and the data"),
    "method_id": Column(TEXT, "digest of the method and its code, whatever the seed"),
    "data_digest": Column(TEXT, "digest of the data's content"),
    "code_digest": Column(TEXT, "digest of the solver's code"),
    "problem_digest": Column(TEXT, "digest of the user's own groups, weights, loss and penalty"),
    **{name: _of_key(key) for name, key in KEYS.items() if key.role != "sweep"},
    # A config chooses a file for these two, and the store holds its label.
    "dataset": Column(TEXT, "the data set's label", "problem", is_key=True),
    "solver": Column(TEXT, "the solver", "method", is_key=True),
    "path_index": Column(INTEGER, "its place on its path, from 1"),
    "path_id": Column(TEXT, "digest of that path's problems"),
    "data_source": Column(TEXT, "the file that the data was read from"),
    "label_mapping": Column(TEXT, "how labels became -1 and +1, or the numbers of classes"),
    "n_rows": Column(INTEGER, "rows of the matrix"),
    "n_features": Column(INTEGER, "columns of the matrix"),
    "first_feature": Column(INTEGER, "the number of the first column in a LIBSVM file"),
    "n_outputs": Column(INTEGER, "columns of x: one for each class, or for each column of labels"),
    "output_names": Column(TEXT, "what they stand for, as a JSON list, if there are several"),
    "nnz": Column(INTEGER, "nonzeros of the matrix"),
    "convex": Column(INTEGER, "1 if the problem is convex"),
    "f_star": Column(FLOAT, "the optimal value F*, or the lowest objective found"),
    "f_star_gap": Column(FLOAT, "the relative duality gap that bounds the error of F*"),
    "f_star_certified": Column(INTEGER, "1 if that gap is at most 1e-10"),
    "f_star_lower_bound": Column(FLOAT, "no objective is below this"),
    "f_star_limit": Column(TEXT, "what kept F* from being certified"),
    "lipschitz_ratio": Column(FLOAT, "Lmax / Lavg"),
    "lipschitz_work": Column(FLOAT, "work of an epoch under Lipschitz sampling, over uniform"),
    "lipschitz_max": Column(FLOAT, "Lmax, the largest of the blocks' Lipschitz constants"),
    "lipschitz_avg": Column(FLOAT, "Lavg, their mean"),
    "lipschitz_min": Column(FLOAT, "Lmin, the least of them that is not 0"),
    "epoch_draws": Column(FLOAT, "N, the number of blocks, which an epoch draws"),
    "stationarity_unit": Column(FLOAT, "|G_0|^2 at x = 0, if the penalty is convex"),
    "minimiser_norm": Column(FLOAT, "|x*| for the point that gave F*, with its intercept"),
    "error": Column(TEXT, "why the run failed, was skipped, stalled, diverged or was ended"),
    "traceback": Column(TEXT, "of the exception that made it fail"),
    "start": Column(TEXT, "where it began: at zero, at a warm start, or at a point of its own"),
    "counts_epochs": Column(INTEGER, "0 if the solver's iterations are not epochs"),
    "epochs": Column(INTEGER, "epochs run"),
    "seconds": Column(FLOAT, "the solver's own wall time, set-up included"),
    "cpu_seconds": Column(FLOAT, "CPU time over the same intervals"),
    "setup_seconds": Column(FLOAT, "the part of `seconds` before the first epoch"),
    "seconds_spread": Column(FLOAT, "the standard deviation of log seconds over the repeats"),
    "timings": Column(TEXT, "the seconds of each repeat, if there were several"),
    "cpu_timings": Column(TEXT, "the CPU seconds of each, likewise"),
    "splits": Column(TEXT, "each one's times at some earlier epochs, as JSON, likewise"),
    "heats": Column(TEXT, "the heat of each repeat; runs in one heat were timed together"),
    "sought_precision": Column(FLOAT, "the `precision` of a sweep that measured it"),
    "idle_seconds": Column(FLOAT, "the part of `seconds` in which the solver slept"),
    "peak_memory": Column(FLOAT, "the most bytes that the solver held, beyond the data"),
    "final_objective": Column(FLOAT, "F at the last point"),
    "final_stationarity": Column(FLOAT, "`stationarity` at the last point"),
    "final_nonzeros": Column(FLOAT, "`nonzeros` at the last point"),
    "final_work": Column(FLOAT, "`work` at the last point"),
    "final_intercept": Column(FLOAT, "the intercept at the last point"),
    "output_intercepts": Column(TEXT, "that of each output, in its place, if there are several"),
    "mean_step": Column(FLOAT, "the mean step size"),
    "backtracks": Column(FLOAT, "times that a step was shortened"),
    "inner_iterations": Column(FLOAT, "iterations spent on subproblems"),
    "host": Column(TEXT, "where it ran"),
    "cpu_model": Column(TEXT, "that machine's processor"),
    "versions": Column(TEXT, "of Python and the packages that it ran with"),
    "finished_at": Column(FLOAT, "Unix time"),
    "x_start": Column(INTEGER, "where its x starts along `coefficient`; -1 if not saved"),
    "x_count": Column(INTEGER, "how many entries of `coefficient` are its own"),
    "status": Column(TEXT, "how the run ended"),
    **{name: Column(FLOAT, text, "", BY_EPOCH) for name, text in TRACES.items()},
    "epoch": Column(INTEGER, "the epochs that are recorded", "", ("epoch",)),
}

COEFFICIENTS = {
    "x_index": Column(INTEGER, "place of a nonzero in x, row by row from 0", "", BY_COEFFICIENT),
    "x_value": Column(FLOAT, "its value", "", BY_COEFFICIENT),
    "x_name": Column(TEXT, "its column's name, if the data has names", "", BY_COEFFICIENT),
}

_ROLE_OF_OWNER = {"dataset": "data"} | {owner: KEYS[owner].role for owner in ("solver", *PARTS)}


def own_columns(runs: Sequence[Run], stored: Mapping[str, str]) -> dict[str, Column]:
    """Columns for these runs' measures, and for the options of their data, solvers and parts."""
    dtypes: dict[str, str] = {}
    flags: dict[str, bool] = {}
    measures: dict[str, None] = {}
    for spec in dict.fromkeys(spec for run in runs for spec in (run.problem, run.method)):
        for name, value in spec.columns.items():
            if name not in COLUMNS and value is not None and dtypes.get(name) != TEXT:
                dtypes[name] = TEXT if isinstance(value, str) else FLOAT
                flags[name] = flags.get(name, True) and isinstance(value, Flag)
    for run in runs:
        measures.update((measure.name, None) for measure in run.measuring.measures)
    columns = beside(
        {name: _of_option(name, dtype, flags[name]) for name, dtype in dtypes.items()}, stored
    )
    for name in measures:
        if {name, f"final_{name}"} & {*COLUMNS, *COEFFICIENTS, *columns, "run", "coefficient"}:
            raise ConfigError(
                f"measures: the store has its own use for the name {name}. Rename it."
            )
        columns[name] = Column(FLOAT, f"the measure {name}", "measure", BY_EPOCH)
        columns[f"final_{name}"] = Column(FLOAT, f"`{name}` at the last point")
    return columns


def _of_option(name: str, dtype: str, is_flag: bool) -> Column:
    owner, option = split_option(name)
    flag = int(is_flag) if dtype == FLOAT else None
    return Column(dtype, f"{owner}.{option}", _ROLE_OF_OWNER.get(owner, ""), flag=flag)


def beside(columns: Mapping[str, Column], stored: Mapping[str, str]) -> dict[str, Column]:
    """A stored column's type never changes: text for a column of numbers goes to `<name>_text`."""
    return {
        f"{name}_text" if (column.dtype, stored.get(name)) == (TEXT, FLOAT) else name: column
        for name, column in columns.items()
    }


def cells(rows: Iterable[Row], name: str, dtypes: Mapping[str, str]) -> list[Cell]:
    """The rows' values for one column, in its type."""
    dtype, base = dtypes[name], name.removesuffix("_text")
    if base != name and dtypes.get(base) == FLOAT:
        return [value if isinstance(value := row.cells.get(base), str) else "" for row in rows]
    values = [row.cells.get(name) for row in rows]
    if dtype == TEXT:
        return ["" if value is None else as_text(value) for value in values]
    return [FILLS[dtype] if value is None or isinstance(value, str) else value for value in values]


def as_text(value: object) -> str:
    text = str(value).removesuffix(".0") if isinstance(value, float) else str(value)
    return text.encode(errors="backslashreplace").decode()  # a file name need not be Unicode
