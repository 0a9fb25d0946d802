"""The short table that ends a sweep, which reads no traces, and the ranking in a terminal."""

from typing import Literal

import numpy as np
import pandas as pd
import xarray as xr
from rich.console import Console
from rich.table import Table
from rich.text import Text

from ..runs.grid import to_runs
from ..runs.names import (
    RunKeyValues,
    counted,
    method_name,
    number_text,
    printable,
    problem_parts,
    value_text,
)
from ..runs.versions import code_caveats
from ..statistics import caveats
from ..statistics.costs import Costs
from ..statistics.cross_validation import fold_caveats
from ..statistics.endings import Endings
from ..statistics.ratios import LIMITS, MARGIN, SEEDS, TIMINGS
from ..statistics.samples import Samples
from .cross_validation import print_choices
from .tables import TableRow, ranking, standings
from .wording import UNDECIDED_MARK, interval_text

Sections = dict[str, list[list[str]]]  # the rows under each heading
Remedies = dict[str, set[str]]  # what would settle those of them that are undecided
MAX_ROWS = 40
_TEXTS = ("method", "", "verdict")
_TWO_RIVALS = "A speed-up is over the baseline, and a verdict is against the fastest."
_REMEDIES = {
    SEEDS: f"{SEEDS} ('seed=range(10)')",
    TIMINGS: f"{TIMINGS} (repeats=5)",
    LIMITS: f"{LIMITS} (max_epochs, max_seconds)",
}


def print_summary(runs: xr.Dataset, console: Console | None = None) -> None:
    """Per problem and method: runs that converged, and median cost to their own tolerance.

    A run that did not converge counts as infinitely slow; it is never left out of a median. A path
    has one row, with its total cost.
    """
    console, runs = console or Console(), to_runs(runs)
    if not runs.sizes["run"]:
        console.print("There are no runs.")
        return
    endings = Endings(runs)
    runs, keys, frame = endings.runs, endings.keys, endings.frame
    methods = [method_name(own, keys) for own in _firsts(frame, "method")]
    limits = [key for key in keys.stopping if key == "tol" or frame[key].nunique(dropna=False) > 1]

    groups, sections, needs = frame.groupby(["whole", "method"]), Sections(), Remedies()
    shown = frame[groups.ngroup() < MAX_ROWS]
    seconds, epochs = (
        endings.costs(timed, frame.whole.isin(shown.whole)) for timed in (True, False)
    )
    for (whole, method), own in shown.groupby(["whole", "method"]):
        first = _firsts(own, "method")[0]
        stops = [f"{key}={value_text(first[key])}" for key in limits if not pd.isna(first[key])]
        title = ", ".join([*problem_parts(first, keys, whole_path=True), *stops])
        (cell,) = np.flatnonzero(
            (seconds.problem == whole) & (seconds.method == method)
        ).tolist() or [-1]
        cells = _cells(own, seconds, epochs, cell) if cell >= 0 else [*"----", "", "skipped"]
        sections.setdefault(title, []).append([methods[method], *cells])
        needs.setdefault(title, set()).add(seconds.needs[cell] if cell >= 0 else "")
    headers = ["method", "converged", "epochs", "seconds", "error", "verdict", ""]
    _print_sections(headers, sections, needs, console)

    if (hidden := groups.ngroups - MAX_ROWS) > 0:
        converged = (frame.status == "converged").sum()
        console.print(
            f"... and {counted(hidden, 'more row')}. "
            f"In all, {converged:,} of {counted(len(frame), 'run')} converged.",
            highlight=False,
        )
    found = code_caveats(runs) + caveats.certificate_caveats(frame)
    found += caveats.start_caveats(frame, methods) + caveats.timing_caveats(frame)
    _print_notes(sections, caveats.clock_notes(frame), caveats.beside_clock_notes(found), console)
    print_choices(runs, console)


def print_ranking(
    runs: xr.Dataset, tol: float | None, baseline: str | None, console: Console
) -> None:
    """The report's ranking, for a tolerance, a baseline or a tuning of the reader's choice."""
    samples = Samples(runs)
    rows = ranking(samples, tol, baseline, most_problems=MAX_ROWS + 1)
    headers = ["method", "reached", "epochs", "seconds", "speed-up", "95% interval", "verdict"]
    sections, needs = Sections(), Remedies()
    for row in rows[:MAX_ROWS]:
        title = f"{row.shown['problem']}, tol={row.shown['tol']}"
        cells = [row.shown.get(header, "") for header in headers]
        cells[4] = cells[4].replace(" (undecided)", UNDECIDED_MARK).replace(" (equal)", "")
        sections.setdefault(title, []).append(cells)
        needs.setdefault(title, set()).add(row.shown.get("needs", ""))
    _print_sections(headers, sections, needs, console)
    if len(rows) > MAX_ROWS:
        total = samples.frame[samples.tried].groupby(["whole", "method"]).ngroups
        console.print(Text(f"... and {counted(total - MAX_ROWS, 'more row')}."))
    if len(samples.wholes) > 1 and len(board := standings(samples, tol)) > 1:
        sections |= _print_standings(board, console)
        for caveat in fold_caveats(samples):
            console.print(Text(caveat))
    for note in caveats.tuning_notes(samples):
        console.print(Text(printable(note)))
    notes = [_TWO_RIVALS, *caveats.clock_notes(samples.frame)]
    _print_notes(sections, notes, caveats.for_readers(samples, tol), console)
    print_choices(samples.runs, console)


def _print_standings(board: list[TableRow], console: Console) -> Sections:
    title = "Across the problems"
    headers = ["method", "solved", "wins", "mean seconds", "verdict", "95% interval"]
    sections = {title: [[row.shown.get(name, "") for name in headers] for row in board[:MAX_ROWS]]}
    needs = {title: {row.shown.get("needs", "") for row in board}}
    _print_sections([*headers[:-1], "over the first"], sections, needs, console)
    console.print(Text("wins: the problems on which it is known to be fastest, or equal.", "dim"))
    return sections


def _firsts(frame: pd.DataFrame, number: str) -> list[RunKeyValues]:
    """The first run of each group that the column `number` numbers."""
    return list(frame.drop_duplicates(number).sort_values(number).to_dict("records"))


def _cells(runs: pd.DataFrame, seconds: Costs, epochs: Costs, cell: int) -> list[str]:
    """The figures of one method's runs, and then its verdict and their other outcomes."""
    converged = runs.status == "converged"

    def cost(costs: Costs) -> str:
        if runs.seconds.isna().all():
            return "-"
        return ">" * int(costs.median[cell] == np.inf) + number_text(costs.at_least[cell])

    others = [f"{count} {name}" for name, count in runs.status[~converged].value_counts().items()]
    ratio, _, lower, upper = (float(own[cell]) for own in seconds.lag[:4])
    has_lag = seconds.leader[cell] != cell and 0 < ratio < np.inf
    lag = [f"{interval_text(lower, upper)} x".replace("wide x", "")] * int(has_lag)
    return [
        f"{converged.sum()}/{len(runs)}",
        cost(epochs) if runs.counts_epochs.all() else "-",
        cost(seconds),
        f"{seconds.error[cell]:.0e}" if np.isfinite(seconds.error[cell]) else "-",
        seconds.standings[cell],
        ", ".join(filter(None, [*lag, *sorted(others)])),
    ]


def _print_notes(sections: Sections, notes: list[str], found: list[str], console: Console) -> None:
    legend, rows = ["Medians over seeds."], [row for body in sections.values() for row in body]
    if any(cell.startswith(">") for row in rows for cell in row[2:4]):
        legend.append(">: the median run stopped short of the tolerance.")
    if any(" x" in row[-1] for row in rows):
        legend.append("x: times the fastest's seconds, as a 95% interval.")
    if any(row[4].endswith(UNDECIDED_MARK) for row in rows):
        legend.append("?: undecided against the baseline.")
    if any("equal" in row[1:] for row in rows):
        legend.append(f"equal: known to be within {MARGIN:.0%} of the fastest.")
    console.print(Text(" ".join(legend + notes), "dim"))
    for caveat in found:
        console.print(Text(f"Warning: {printable(caveat)}", "yellow"))


def _print_sections(
    headers: list[str], sections: Sections, needs: Remedies, console: Console
) -> None:
    if not sections:
        return
    rows = [row for body in sections.values() for row in body]
    kept = [i for i in range(len(headers)) if any(row[i] for row in rows)]
    headers, *_ = everything = [[row[i] for i in kept] for row in (headers, *rows)]
    widths = [max(len(row[i]) for row in everything) for i in range(len(headers))]
    # Numbers keep their room; long names and notes wrap.
    room = console.width - sum(widths[1:-1]) - 2 * len(widths)
    widths[-1] = min(widths[-1], max(room - widths[0], 13))
    widths[0] = min(widths[0], max(console.width - sum(widths[1:]) - 2 * len(widths), 8))
    for title, body in sections.items():
        table = Table(box=None, header_style="dim")
        for header, width in zip(headers, widths, strict=True):
            justify: Literal["left", "right"] = "left" if header in _TEXTS else "right"
            table.add_column(header, justify=justify, width=width, overflow="fold")
        for row in body:
            table.add_row(*(Text(printable(row[i])) for i in kept))
        console.print(Text(printable(title), "bold"))
        console.print(table)
        if remedies := [text for name, text in _REMEDIES.items() if name in needs[title]]:
            advice = f" Undecided: that needs {' and '.join(remedies)}."
            if needs[title] & {SEEDS, TIMINGS}:
                advice += f" precision={MARGIN} goes on until it is settled."
            console.print(Text(advice))
