"""The short table that ends a sweep. It reads no traces."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from rich.console import Console
from rich.table import Table
from rich.text import Text

from ..runs.grid import to_runs
from ..runs.measures import relative_error
from ..runs.names import counted, method_name, number_text, printable, problem_name, value_text
from ..runs.old_keys import PROBLEM_KEYS, STOPPING_KEYS, group_numbers, method_keys, read_keys
from ..runs.versions import code_caveats, tell_apart
from ..statistics.caveats import CAVEAT_COLUMNS, certificate_caveats, timing_caveats
from ..statistics.samples import Samples
from .tables import ranking

Sections = dict[str, list[list[str]]]  # the rows under each heading
MAX_ROWS = 40
_COLUMNS = ("epochs", "counts_epochs", "final_objective", "final_stationarity", "f_star")


def print_summary(runs: xr.Dataset, console: Console | None = None) -> None:
    """Per problem and method: runs that converged, and median cost to their own tolerance.

    A run that did not converge counts as infinitely slow; it is never left out of a median.
    """
    console = console or Console()
    runs = tell_apart(to_runs(runs))[0]
    frame = read_keys(runs, *STOPPING_KEYS, *CAVEAT_COLUMNS, *_COLUMNS)
    if frame.empty:
        console.print("There are no runs.")
        return
    final, f_star, gap = frame[["final_objective", "f_star", "f_star_gap"]].to_numpy().T
    error = relative_error(final, f_star, gap, start=np.nan)
    frame["error"] = np.where(frame.convex == 1, error, frame.final_stationarity)
    # Runs with other limits get rows of their own, so that no trajectory is counted twice.
    rows = group_numbers(frame, [*PROBLEM_KEYS, *STOPPING_KEYS, *method_keys(frame)])
    limits = [key for key in STOPPING_KEYS if key == "tol" or frame[key].nunique(dropna=False) > 1]

    columns = {name: frame[name].to_numpy() for name in frame}
    sections: Sections = {}
    for row in range(min(rows.max() + 1, MAX_ROWS)):
        members = np.flatnonzero(rows == row)
        group = {name: values[members] for name, values in columns.items()}
        first = {name: values[:1].tolist()[0] for name, values in group.items()}
        stops = [f"{key}={value_text(first[key])}" for key in limits if not pd.isna(first[key])]
        title = ", ".join([problem_name(first), *stops])
        sections.setdefault(title, []).append([method_name(first), *_cells(group)])
    _print_sections(["method", "converged", "epochs", "seconds", "error", ""], sections, console)

    if (hidden := rows.max() + 1 - MAX_ROWS) > 0:
        converged = (frame.status == "converged").sum()
        console.print(
            f"... and {counted(hidden, 'more row')}. "
            f"In all, {converged:,} of {counted(len(frame), 'run')} converged.",
            highlight=False,
        )
    caveats = code_caveats(frame, runs) + certificate_caveats(frame) + timing_caveats(frame)
    _print_notes(sections, caveats, console)


def print_ranking(
    runs: xr.Dataset, tol: float | None, baseline: str | None, console: Console
) -> None:
    """The report's ranking, for a tolerance or a baseline of the reader's choice."""
    samples = Samples(runs)
    rows = ranking(samples, tol, baseline, most_problems=MAX_ROWS + 1)
    headers = ["method", "reached", "epochs", "seconds", "speed-up", "95% interval"]
    sections: Sections = {}
    for _, shown in rows[:MAX_ROWS]:
        title = f"{shown['problem']}, tol={shown['tol']}"
        sections.setdefault(title, []).append([shown[header] for header in headers])
    _print_sections(headers, sections, console)
    if len(rows) > MAX_ROWS:
        console.print(Text(f"... and {counted(len(samples.cells) - MAX_ROWS, 'more row')}."))
    _print_notes(sections, samples.caveats(tol), console)


def _cells(group: dict[str, Any]) -> list[str]:
    """Converged, epochs, seconds, error and the other outcomes, for one method's seeds."""
    status = group["status"]
    if (status == "skipped").all():
        return ["-", "-", "-", "-", "skipped"]
    converged, ran = status == "converged", ~np.isnan(group["seconds"])

    def cost(name: str) -> str:
        median = np.median(np.where(converged, group[name], np.inf))
        if np.isfinite(median):
            return number_text(median)
        return ">" + number_text(np.median(group[name][ran])) if ran.any() else "-"

    error = np.median(np.nan_to_num(group["error"], nan=np.inf, posinf=np.inf))
    others = zip(*np.unique(status[~converged], return_counts=True), strict=True)
    return [
        f"{converged.sum()}/{len(status)}",
        cost("epochs") if group["counts_epochs"].all() else "-",
        cost("seconds"),
        f"{error:.0e}" if np.isfinite(error) else "-",
        ", ".join(f"{count} {name}" for name, count in others),
    ]


def _print_notes(sections: Sections, caveats: list[str], console: Console) -> None:
    legend = "Medians over seeds."
    if any(cell.startswith(">") for body in sections.values() for row in body for cell in row[1:]):
        legend += " >: the median run stopped short of the tolerance."
    console.print(Text(legend, "dim"))
    for caveat in caveats:
        console.print(Text(f"Warning: {printable(caveat)}", "yellow"))


def _print_sections(headers: list[str], sections: Sections, console: Console) -> None:
    everything = [headers, *(row for body in sections.values() for row in body)]
    widths = [max(len(row[i]) for row in everything) for i in range(len(headers))]
    # Numbers keep their room; long names and notes wrap.
    widths[-1] = min(widths[-1], 18)
    widths[0] = min(widths[0], max(console.width - sum(widths[1:]) - 2 * len(widths), 8))
    for title, body in sections.items():
        table = Table(box=None, header_style="dim")
        for header, width in zip(headers, widths, strict=True):
            is_text = header in ("method", "")
            table.add_column(
                header, justify="left" if is_text else "right", width=width, overflow="fold"
            )
        for row in body:
            table.add_row(*(Text(printable(cell)) for cell in row))
        console.print(Text(printable(title), "bold"))
        console.print(table)
