"""One HTML page that needs no network. It holds medians, so more seeds do not make it larger."""

import math
import os
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

import xarray as xr

from ..runs.frames import CellValue, Indices, column, read_frame
from ..runs.keys import measure_names, spelt
from ..runs.names import counted, listed
from ..runs.versions import WHOLE_STORE
from ..statistics.caveats import clock_notes, for_readers, tuning_notes
from ..statistics.cross_validation import fold_caveats, fold_of
from ..statistics.edits import Edit, edits_in
from ..statistics.ratios import MARGIN
from ..statistics.samples import Against, ProblemMethod, Samples
from .charts import POINTS, Chart, chart_of, in_pairs
from .cross_validation import choices_of, later_folds
from .crosstabs import Crosstab, cost_crosstab, error_crosstab
from .edits import Comparison, comparison, edit_panels
from .export import checked_path
from .page import render, whole_page
from .panels import curve_panel, path_panels, paths_of, profile_panel, tuning_panels
from .paths import Listing, best_point, choice_text, coefficients_at
from .tables import TEXT_COLUMNS, TableRow, mishaps, ranking, standings, theory
from .wording import tolerance_text

REPORT_SUFFIXES = (".html", ".htm")
MAX_PROBLEMS, MAX_CURVES, MAX_ROWS = 30, 20, 100
_MOST_TOLERANCES, _MOST_BUDGETS, _MOST_VERSIONS = 6, 5, 4
_COSTS: tuple[Against, ...] = ("epoch", "time")


class _Verdict(NamedTuple):
    """The parts of the report that change with the tolerance."""

    label: str
    headline: str
    standings: list[TableRow]
    matrix: Crosstab
    profiles: Chart
    rankings: dict[str, list[TableRow]]  # by problem
    theory: list[TableRow]


class _Section(NamedTuple):
    name: str
    facts: dict[str, CellValue]
    charts: list[Chart]
    notes: list[str]
    choice: str = ""  # of a path's best C
    listing: Listing | None = None


def save_report(
    runs: xr.Dataset,
    path: str | os.PathLike[str],
    *,
    tol: float | None = None,
    baseline: str | None = None,
    command: str = "",
) -> Path:
    """Write the interactive report. It opens at `tol`, and all speed-ups are over `baseline`.

    `command` is what made the report, to be listed after the sweeps. By default it is this call.
    """
    target = checked_path(path, REPORT_SUFFIXES)
    command = command or _as_call(runs, target, tol=tol, baseline=baseline)
    page = whole_page(target.stem, report_body(runs, target.stem, command, tol, baseline))
    target.parent.mkdir(parents=True, exist_ok=True)
    target.write_text(page, encoding="utf-8")
    return target


def _as_call(runs: xr.Dataset, target: Path, **options: object) -> str:
    """The Python call that made the report, as a comment to list after the sweeps' commands."""
    words = ["runs", repr(target.name)]
    if tuning := runs.encoding.get("tuning"):
        over = [spelt(key) for key in tuning.keys if not key.endswith("_text")]
        words[0] = f"analysis.best(runs, {over}, {tuning.tol}, {tuning.against!r})"
    words += [f"{name}={value!r}" for name, value in options.items() if value is not None]
    return f"# then, in Python: analysis.save_report({', '.join(words)})"


def report_body(
    runs: xr.Dataset,
    title: str,
    command: str,
    tol: float | None = None,
    baseline: str | None = None,
) -> str:
    samples = Samples(runs)
    first = _verdict(samples, tol, baseline)
    baseline = next((str(rows[0].values["baseline"]) for rows in first.rankings.values()), None)
    verdicts = [first, *(_verdict(samples, own, baseline) for own in _looser(samples, tol))]
    cells = {cost: samples.measured_cells(cost) for cost in _COSTS}
    sections = [_section(samples, name, rows, cells, tol) for name, rows in first.rankings.items()]
    tuning = runs.encoding.get("tuning")
    tuned = tuning_panels(tuning, baseline) if tuning and len(tuning.settings) else []
    tuned = [panel for panel in tuned if panel.lines][:MAX_PROBLEMS]
    set_aside = samples.runs.attrs.get("set_aside")

    n_problems = samples.frame.whole[samples.tried].nunique()
    return render(
        "report.html",
        title=title,
        counts=[
            counted(len(samples.frame), "run"),
            counted(len(samples.wholes), "problem"),
            counted(len(samples.methods), "method"),
        ],
        statuses=samples.frame.status.value_counts().to_dict(),
        caveats=[*([set_aside] if set_aside else []), *for_readers(samples, tol)],
        clock_notes=clock_notes(samples.frame),
        edits=_edits(samples.runs, tol),
        verdicts=verdicts,
        has_rivals=len(first.standings) > 1,
        budgets={f"{own:g}": error_crosstab(samples, own) for own in _budgets(samples)},
        tuning_notes=tuning_notes(samples),
        tuning=in_pairs(tuned),
        tuning_tolerance=tolerance_text(tuning.settings.tol) if tuning and tuned else "",
        own_tolerance=tolerance_text(samples.tolerances(None)),
        sections=sections,
        baseline=baseline,
        choices_of_C=choices_of(samples, MAX_PROBLEMS),
        fold_caveats=fold_caveats(samples),
        hidden_problems=n_problems - len(later_folds(samples)) - len(sections),
        mishaps=mishaps(samples),
        machines=_machines(samples),
        commands=list(samples.runs.attrs.get("commands", [])),
        analysis_command=command,
        text_columns=(*TEXT_COLUMNS, "in epochs", "in time", "rank", "host", "CPU", "versions"),
        max_rows=MAX_ROWS,
        max_curves=MAX_CURVES,
        counted=counted,
    )


def _edits(runs: xr.Dataset, tol: float | None) -> list[list[tuple[Comparison, list[Chart]]]]:
    """For each piece of the user's code that has been edited, it against its earlier versions."""
    if WHOLE_STORE not in runs.encoding:
        return []
    shown = set(column(runs, "run_id"))
    if (found := edits_in(runs.encoding[WHOLE_STORE], shown, tol, _MOST_VERSIONS)) is None:
        return []

    def with_charts(edit: Edit) -> tuple[Comparison, list[Chart]]:
        panels = edit_panels(found.samples, edit, POINTS)
        return comparison(found.samples, edit, tol), list(map(chart_of, panels))

    return [list(map(with_charts, edits)) for edits in found.by_build]


def _looser(samples: Samples, tol: float | None) -> list[float]:
    """Powers of ten that the runs passed on their way, other than the tolerance that is shown."""
    shown = set(samples.tolerances(tol))
    least = min(*shown, samples.tolerances(None).max())
    count = int(-math.log10(least) + 1e-9)
    powers = [float(f"1e-{k}") for k in range(count, 0, -math.ceil(count / _MOST_TOLERANCES) or -1)]
    return [own for own in powers if tolerance_text([own]) != tolerance_text(shown)]


def _budgets(samples: Samples) -> list[float]:
    """Powers of ten of seconds, across the span of the runs' times."""
    frame = samples.frame
    seconds = frame.seconds[(frame.seconds > 0) & (frame.epochs > 0) & (frame.path_id == "")]
    if seconds.empty or frame.method[seconds.index].nunique() < 2:
        return []
    low, high = math.floor(math.log10(seconds.min())), math.floor(math.log10(seconds.max()))
    return [float(f"1e{k}") for k in range(max(low, high - _MOST_BUDGETS + 1), high + 1)]


def _verdict(samples: Samples, tol: float | None, baseline: str | None) -> _Verdict:
    board, matrix = standings(samples, tol), cost_crosstab(samples, tol)
    has_theory = any(keys.get("sampling") == "lipschitz" for keys in samples.method_keys)
    best = {row.shown["method"] for row in board[:MAX_CURVES]}
    profiles = [profile_panel(samples, tol, cost) for cost in _COSTS if len(matrix.problems) > 1]
    profiles = [p._replace(lines=[own for own in p.lines if own.name in best]) for p in profiles]
    rows = ranking(samples, tol, baseline, MAX_PROBLEMS, without=later_folds(samples))
    rankings = {name: list(own) for name, own in groupby(rows, lambda row: row.shown["problem"])}
    chart = chart_of([panel for panel in profiles if len(panel.lines) > 1])
    label, headline = (
        tolerance_text(samples.tolerances(tol)),
        _headline(board, len(matrix.problems)),
    )
    gains = [row for row in theory(samples, tol) if row.values["method"]] if has_theory else []
    return _Verdict(label, headline, board, matrix, chart, rankings, gains)


def _headline(board: list[TableRow], problems: int) -> str:
    def having(verdict: str) -> list[str]:
        return [row.shown["method"] for row in board if row.values["verdict"] == verdict]

    if not (board and board[0].values["solved"]):
        return "No method reached this tolerance."
    if undecided := having("undecided"):
        needs = " and ".join(sorted({str(row.values["needs"]) for row in board} - {""}))
        return f"Undecided: these runs cannot tell {listed(undecided)} apart. That needs {needs}."
    if equals := having("equal"):
        return f"{listed(equals)} are equal, to within {MARGIN:.0%}."
    own = board[0].values
    return (
        f"{own['method']} wins, by more than the noise. It solved {own['solved']} of "
        f"{counted(problems, 'problem')}, and is known to be the fastest, or equal to it, on "
        f"{own['decided_wins']}."
    )


def _section(
    samples: Samples,
    name: str,
    rows: list[TableRow],
    cells: dict[Against, dict[ProblemMethod, Indices]],
    tol: float | None,
) -> _Section:
    """One problem's facts, and the charts of its fastest methods."""
    whole, frame, notes = samples.wholes.index(name), samples.frame, []
    members = frame[frame.whole == whole]
    methods = {samples.methods.index(row.shown["method"]) for row in rows[:MAX_CURVES]}
    if is_path := whole in paths_of(samples):
        charts = in_pairs(path_panels(samples, whole, tol, methods))
        notes.append(
            f"The chart's seconds are to a tolerance of {rows[0].shown['tol']}, whatever the "
            "control says. The ranking has each method's total for the whole path."
        )
    else:
        own = {c: {k: v for k, v in cells[c].items() if k[1] in methods} for c in _COSTS}
        problem = members.problem.iat[0]
        pairs = [
            [curve_panel(samples, problem, own[cost], cost, measure, POINTS) for cost in _COSTS]
            for measure in (None, *measure_names(samples.runs))
        ]
        charts = [chart_of(drawn) for pair in pairs if (drawn := [p for p in pair if p.lines])]
        in_epochs, in_time = pairs[0]
        if not in_time.lines:
            notes.append(f"{in_time.instead}.")
        if len(in_epochs.lines) < len(in_time.lines):
            notes.append(
                "Outside solvers appear only against time: their iterations are not epochs."
            )
    if (members.solver == "working_set").any():
        notes.append("An epoch of the working set may make many passes: compare it in time.")
    if len(rows) > MAX_CURVES:
        notes.append(f"The charts show the fastest {MAX_CURVES} of {counted(len(rows), 'method')}.")

    known = members.seconds.notna().idxmax()  # a failed run may not know its problem's facts
    names = ["n_rows", "n_features", "nnz", "C", "C_ratio", "convex", "label_mapping"]
    names += ["data_source", "f_star", "f_star_gap", "f_star_certified"]
    facts = read_frame(samples.runs.isel(run=[known]), names, n_outputs=1).to_dict("records")[0]
    section = _Section(name, facts | {"is_path": is_path}, charts, notes)
    if not is_path or fold_of(members.dataset.iat[0]):
        return section
    choice = best_point(samples, whole)
    listing = coefficients_at(samples, choice, MAX_ROWS) if choice else None
    return section._replace(choice=choice_text(choice), listing=listing)


def _machines(samples: Samples) -> list[TableRow]:
    frame = read_frame(samples.runs, ["host", "cpu_model", "versions", "seconds", "cpu_seconds"])
    rows = []
    for (host, cpu, versions), own in frame.dropna().groupby(["host", "cpu_model", "versions"]):
        shown = {
            "host": host,
            "CPU": cpu,
            "runs": f"{len(own):,}",
            "wall seconds": f"{own.seconds.sum():,.2f}",
            "CPU seconds": f"{own.cpu_seconds.sum():,.2f}",
            "versions": versions,
        }
        rows.append(TableRow({}, shown))
    return rows
