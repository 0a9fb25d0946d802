"""The row that an outcome fills, and the outcome that a stored row tells of."""

import math

import numpy as np

from ..planning.specs import Cell, Cells, Run
from ..solvers import Result
from .columns import TRACES
from .records import OptimumRecord, Outcome, Row, intercept_cells, intercept_in
from .timings import timing_cells, timings_in

_NUMBERS = (
    *("seconds", "cpu_seconds", "setup_seconds", "mean_step", "backtracks", "inner_iterations"),
    *("final_objective", "final_stationarity", "final_nonzeros", "final_work"),
    *("idle_seconds", "peak_memory"),
)
_TEXTS = ("host", "cpu_model", "versions", "traceback")


def make_row(run: Run, record: OptimumRecord, outcome: Outcome) -> Row:
    return with_outcome(record.cells | run.columns, outcome)


def with_outcome(others: Cells, outcome: Outcome) -> Row:
    result = outcome.result
    cells: dict[str, Cell] = {
        **others,
        **{name: getattr(result, name) for name in _NUMBERS},
        **{name: getattr(outcome, name) for name in _TEXTS},
        **{f"final_{name}": value for name, value in result.final_measures.items()},
        "status": result.status,
        "error": result.message,
        "epochs": result.epochs,
        "start": result.start,
        **intercept_cells(result.intercept if result.timings else math.nan),
        "repeats": result.repeats,
        "seconds_spread": result.seconds_spread,
        "timings": " ".join(map(str, result.timings)) if result.repeats > 1 else "",
        **timing_cells(outcome.timings),
        "sought_precision": outcome.precision,
        "measures": " ".join(outcome.measures),
        "finished_at": outcome.finished_at,
    }
    traces = {name: result.trace[name] for name in (*TRACES, *result.final_measures)}
    return Row(cells, traces, outcome.solution)


def outcome_in(row: Row) -> Outcome:
    def text(name: str) -> str:
        return str(row.cells.get(name, ""))

    def number(name: str) -> float:
        return float(text(name) or math.nan)

    measures = tuple(text("measures").split())
    names = [name for x in measures if (name := x.partition("@")[0]) in row.traces]
    absent = np.full(len(row.traces["time"]), math.nan)  # earlier formats have no cpu_time
    result = Result(
        x=np.empty(0),
        status=text("status"),
        message=text("error"),
        epochs=int(number("epochs")),
        trace={name: row.traces.get(name, absent) for name in (*TRACES, *names)},
        intercept=intercept_in(row.cells, math.nan),
        start=text("start"),
        final_measures={name: number(f"final_{name}") for name in names},
        timings=tuple(map(float, (text("timings") or text("seconds")).split())),
        cpu_timings=tuple(map(float, text("cpu_timings").split())),
    )
    for name in _NUMBERS:
        setattr(result, name, number(name))
    host, cpu_model, versions, traceback = map(text, _TEXTS)
    return Outcome(
        *(result, number("finished_at"), host, cpu_model, versions, traceback, row.solution),
        measures=measures,
        timings=timings_in(row.cells, result),
        precision=number("sought_precision") if text("sought_precision") else None,
    )
