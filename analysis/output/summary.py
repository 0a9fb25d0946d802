"""The short table that ends a sweep, which reads no traces, and the ranking in a terminal."""

from typing import Literal

import numpy as np
import pandas as pd
import xarray as xr
from rich.console import Console
from rich.table import Table
from rich.text import Text

from ..runs.grid import to_runs
from ..runs.keys import keys_of
from ..runs.measures import relative_error
from ..runs.names import (
    Run,
    counted,
    method_name,
    number_text,
    printable,
    problem_parts,
    value_text,
)
from ..runs.optima import with_best_optimum
from ..runs.versions import code_caveats, tell_apart
from ..statistics import caveats
from ..statistics.costs import Costs, make_trials, whole_paths
from ..statistics.samples import Samples, read_facts
from .tables import Row, ranking, standings

Sections = dict[str, list[list[str]]]  # the rows under each heading
MAX_ROWS = 40
_TEXTS = ("method", "", "verdict", "note")


def print_summary(runs: xr.Dataset, console: Console | None = None) -> None:
    """Per problem and method: runs that converged, and median cost to their own tolerance.

    A run that did not converge counts as infinitely slow; it is never left out of a median. A path
    has one row, with its total cost.
    """
    console, runs = console or Console(), to_runs(runs)
    if not runs.sizes["run"]:
        console.print("There are no runs.")
        return
    runs = tell_apart(with_best_optimum(runs))[0]
    keys = keys_of(runs)
    frame = read_facts(runs, *keys.stopping, "final_objective", "final_stationarity")
    final, f_star, gap = frame[["final_objective", "f_star", "f_star_gap"]].to_numpy().T
    error = np.where(
        frame.convex == 1, relative_error(final, f_star, gap, np.nan), frame.final_stationarity
    )
    frame["error"] = np.nan_to_num(error, nan=np.inf, posinf=np.inf)
    # Runs with other limits get rows of their own, so that no trajectory is counted twice.
    frame["whole"] = keys.groups(frame, [*keys.whole_path, *keys.stopping])
    frame["problem"] = keys.groups(frame, [*keys.whole_path, "path_index"])
    frame["method"] = keys.groups(frame, keys.method)
    methods = [method_name(own, keys) for own in _firsts(frame, "method")]
    limits = [key for key in keys.stopping if key == "tol" or frame[key].nunique(dropna=False) > 1]

    groups, sections = frame.groupby(["whole", "method"]), Sections()
    shown = frame[groups.ngroup() < MAX_ROWS]
    tried = frame[frame.whole.isin(shown.whole) & (frame.status != "skipped")]
    seconds, epochs = _costs(tried, "seconds"), _costs(tried, "epochs")
    for (whole, method), own in shown.groupby(["whole", "method"]):
        first = _firsts(own, "method")[0]
        stops = [f"{key}={value_text(first[key])}" for key in limits if not pd.isna(first[key])]
        title = ", ".join([*problem_parts(first, keys, whole_path=True), *stops])
        (cell,) = np.flatnonzero(
            (seconds.problem == whole) & (seconds.method == method)
        ).tolist() or [-1]
        cells = _cells(own, seconds, epochs, cell) if cell >= 0 else [*"----", "skipped"]
        sections.setdefault(title, []).append([methods[method], *cells])
    _print_sections(["method", "converged", "epochs", "seconds", "error", ""], sections, console)

    if (hidden := groups.ngroups - MAX_ROWS) > 0:
        converged = (frame.status == "converged").sum()
        console.print(
            f"... and {counted(hidden, 'more row')}. "
            f"In all, {converged:,} of {counted(len(frame), 'run')} converged.",
            highlight=False,
        )
    found = code_caveats(runs) + caveats.certificate_caveats(frame)
    found += caveats.start_caveats(frame, methods) + caveats.timing_caveats(frame)
    _print_notes(sections, found, console)


def print_ranking(
    runs: xr.Dataset, tol: float | None, baseline: str | None, console: Console
) -> None:
    """The report's ranking, for a tolerance, a baseline or a tuning of the reader's choice."""
    samples = Samples(runs)
    rows = ranking(samples, tol, baseline, most_problems=MAX_ROWS + 1)
    wanted = ["method", "reached", "epochs", "seconds", "speed-up", "95% interval", "verdict"]
    headers = [header for header in wanted if rows and header in rows[0].shown]
    sections: Sections = {}
    for row in rows[:MAX_ROWS]:
        title = f"{row.shown['problem']}, tol={row.shown['tol']}"
        sections.setdefault(title, []).append([row.shown[header] for header in headers])
    if sections:
        _print_sections(headers, sections, console)
    if len(rows) > MAX_ROWS:
        total = samples.frame[samples.tried].groupby(["whole", "method"]).ngroups
        console.print(Text(f"... and {counted(total - MAX_ROWS, 'more row')}."))
    if len(samples.wholes) > 1 and len(board := standings(samples, tol)) > 1:
        _print_standings(board, console)
    for note in caveats.tuning_notes(samples):
        console.print(Text(printable(note)))
    _print_notes(sections, caveats.for_readers(samples, tol), console)


def _print_standings(board: list[Row], console: Console) -> None:
    headers = ["method", "rank", "solved", "wins", "mean seconds", "95% interval"]
    body = [[row.shown[header] for header in headers] for row in board[:MAX_ROWS]]
    _print_sections(headers, {"Across the problems": body}, console)
    console.print(Text("wins: the problems on which it was the fastest, or tied.", "dim"))


def _firsts(frame: pd.DataFrame, number: str) -> list[Run]:
    return list(frame.drop_duplicates(number).sort_values(number).to_dict("records"))


def _costs(frame: pd.DataFrame, name: str) -> Costs:
    spent, converged = frame[name].fillna(0.0).to_numpy(dtype=float), frame.status == "converged"
    cost, epochs = np.where(converged, spent, np.inf), np.where(converged, frame.epochs, np.inf)
    return Costs(whole_paths(make_trials(frame, cost, spent, epochs)), name == "seconds")


def _cells(runs: pd.DataFrame, seconds: Costs, epochs: Costs, cell: int) -> list[str]:
    """Converged, epochs, seconds, error and the other outcomes, for one method's runs."""
    converged = runs.status == "converged"

    def cost(costs: Costs) -> str:
        if runs.seconds.isna().all():
            return "-"
        return ">" * int(costs.median[cell] == np.inf) + number_text(costs.at_least[cell])

    others = [f"{count} {name}" for name, count in runs.status[~converged].value_counts().items()]
    return [
        f"{converged.sum()}/{len(runs)}",
        cost(epochs) if runs.counts_epochs.all() else "-",
        cost(seconds),
        f"{seconds.error[cell]:.0e}" if np.isfinite(seconds.error[cell]) else "-",
        ", ".join(["tie"] * (seconds.verdicts[cell] == "tie") + sorted(others)),
    ]


def _print_notes(sections: Sections, found: list[str], console: Console) -> None:
    legend = "Medians over seeds."
    cells = [cell for body in sections.values() for row in body for cell in row[1:]]
    if any(cell.startswith(">") for cell in cells):
        legend += " >: the median run stopped short of the tolerance."
    if any(cell.startswith("tie") for cell in cells):
        legend += " tie: within the noise of the fastest; repeats=5 narrows it."
    if any(cell.endswith("(tie)") for cell in cells):
        legend += " (tie) after a speed-up: within the noise of the baseline."
    console.print(Text(legend, "dim"))
    for caveat in found:
        console.print(Text(f"Warning: {printable(caveat)}", "yellow"))


def _print_sections(headers: list[str], sections: Sections, console: Console) -> None:
    everything = [headers, *(row for body in sections.values() for row in body)]
    widths = [max(len(row[i]) for row in everything) for i in range(len(headers))]
    # Numbers keep their room; long names and notes wrap.
    widths[-1] = min(widths[-1], 20)
    widths[0] = min(widths[0], max(console.width - sum(widths[1:]) - 2 * len(widths), 8))
    for title, body in sections.items():
        table = Table(box=None, header_style="dim")
        for header, width in zip(headers, widths, strict=True):
            justify: Literal["left", "right"] = "left" if header in _TEXTS else "right"
            table.add_column(header, justify=justify, width=width, overflow="fold")
        for row in body:
            table.add_row(*(Text(printable(cell)) for cell in row))
        console.print(Text(printable(title), "bold"))
        console.print(table)
