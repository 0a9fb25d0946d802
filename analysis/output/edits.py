"""Did an edit help? The answer in words, rows and curves, for the report and the terminal."""

from collections import Counter
from collections.abc import Collection
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..runs.builds import Build
from ..runs.names import OLD_MARK, counted, listed, printable, short_names
from ..runs.stores import every_version
from ..statistics.edits import Edit, Effect, edits_in
from ..statistics.samples import Against, Samples
from .panels import Panel, curve_panel, paths_of
from .tables import TableRow
from .wording import cost_text, gain_text, interval_text, tolerance_text

_MOST_LINES, _MOST_CHARTS, _MOST_PAIRS_DRAWN = 6, 2, 4
_COLUMNS = ("epochs", "in epochs"), ("seconds", "in time")  # a cost, and its verdict
_UNTIED = "not comparable"


class Comparison(NamedTuple):
    subject: str  # the user's parts
    new: str  # the versions
    old: str
    headline: str
    notes: list[str]
    rows: list[TableRow]
    tolerance: str


def edit_lines(store: Path, run_ids: Collection[str]) -> list[str]:
    """These runs against those of the previous version of the user's code, in a few lines."""
    if (found := edits_in(every_version(store), run_ids, None, most=1)) is None:
        return []
    lines = []
    for (edit,) in found.by_build:
        own = comparison(found.samples, edit, None)
        lines.append(f"Did your edit help? {own.subject}: {own.new} against {own.old}.")
        lines.append(f"  {own.headline}")
        names = _row_names(own.rows)
        for name, row in zip(names, own.rows[:_MOST_LINES], strict=False):
            costs = [f"{row.shown[c]} {c} ({row.shown[v]})" for c, v in _COLUMNS if c in row.shown]
            lines.append(f"  {name}: {', '.join(costs)}".replace("→", "->"))  # for any terminal
        if len(own.rows) > _MOST_LINES:
            lines.append(f"  ... and {len(own.rows) - _MOST_LINES:,} more in the report.")
        lines += [f"  {note}" for note in own.notes]
    lines += ["  x: the speed-up, with its 95% interval."] * any("x, " in line for line in lines)
    return list(map(printable, lines))


def _row_names(rows: list[TableRow]) -> list[str]:
    """A name for each row, of the keys in which the rows differ, or else of its method."""
    keys = [key for key in ("problem", "method") if len({row.shown[key] for row in rows}) > 1]
    return [", ".join(row.shown[key] for key in keys or ["method"]) for row in rows]


def comparison(samples: Samples, edit: Edit, tol: float | None) -> Comparison:
    pairs, frame = edit.pairs, samples.frame
    wholes = sorted(set(pairs.whole))
    problems = dict(zip(wholes, short_names([samples.whole_parts[w] for w in wholes]), strict=True))
    targets = frame.problem.map(dict(enumerate(samples.tolerances(tol)))).groupby(frame.whole).max()
    rows = []
    for place, pair in enumerate(pairs.itertuples()):
        method = samples.methods[pair.method]
        before = samples.methods[pair.old_method].partition(OLD_MARK)[0]
        shown = {
            "problem": problems[pair.whole],
            "method": method if before == method else f"{before} → {method}",
            "tol": f"{targets[pair.whole]:.2g}",
        }
        for effect, (cost, verdict) in zip((edit.epochs, edit.seconds), _COLUMNS, strict=True):
            if not np.isnan(effect.median).all():
                sides = map(cost_text, effect.median[:, place], effect.at_least[:, place])
                shown[cost], shown[verdict] = " → ".join(sides), _verdict_text(effect, place)
        if not edit.is_tied[place]:
            shown["in time"] = _UNTIED
        rows.append(TableRow({}, shown))
    subject, new, old = listed(edit.new.parts), _title(edit, edit.new), _title(edit, edit.old)
    tolerance = tolerance_text(targets[wholes])
    return Comparison(subject, new, old, _headline(edit), _notes(samples, edit), rows, tolerance)


def _title(edit: Edit, build: Build) -> str:
    if len(build.versions) <= 1:
        return edit.builds.title(build, next(iter(build.versions), ""))
    return " with ".join(f"{part} {edit.builds.title(build, part)}" for part in build.versions)


def _verdicts(effect: Effect) -> list[str]:
    is_unsolved = np.isinf(effect.median).all(axis=0) & (effect.gains.remedy != "")
    return list(np.where(is_unsolved, "unsolved by both", effect.gains.verdicts()))


def _verdict_text(effect: Effect, place: int) -> str:
    ratio, bound, lower, upper = (float(own[place]) for own in effect.gains[:4])
    verdict, gain = _verdicts(effect)[place] or "-", gain_text(ratio, bound, "")
    if gain == "-":
        return verdict
    has_interval = 0 < ratio < np.inf and lower < upper
    return f"{verdict}: {gain}x" + f", {interval_text(lower, upper)}" * has_interval


def _headline(edit: Edit) -> str:
    sentences, total = [], len(edit.pairs)
    for effect, (_, name) in zip((edit.epochs, edit.seconds), _COLUMNS, strict=True):
        if counts := Counter(filter(None, _verdicts(effect))).most_common():
            words = [f"{word} in {count:,}" for word, count in counts]
            words[0] += f" of {counted(total, 'case')}"
            words = [counts[0][0]] if counts[0][1] == total else words
            sentences.append(f"{name.capitalize()} it is {listed(words)}.")
    needs = sorted({*edit.epochs.gains.needs(), *edit.seconds.gains.needs()} - {""})
    sentences += [f"To decide needs {' and '.join(needs)}, for both versions."] * bool(needs)
    return " ".join(sentences) or "These runs cannot tell."


def _notes(samples: Samples, edit: Edit) -> list[str]:
    notes, pairs, old, new = [], edit.pairs, edit.old, edit.new
    if edit.builds.kind == "problem":
        notes.append(
            "The edit may have changed the problem, so each version is scored against its own F*. "
            "Two problems are never timed together, so their seconds are not compared."
        )
        if (pairs.code != pairs.old_code).any():
            notes.append("The method's code has changed too.")
    elif not edit.is_tied.all():
        where = f" in {counted((~edit.is_tied).sum(), 'case')}" * bool(edit.is_tied.any())
        notes.append(f"No anchor ties the two versions' timings{where}, so time is not compared.")
    if samples.rests_on_cpu[samples.frame.whole.isin(pairs.whole)].any():
        notes.append("Where the machine was busy, the seconds are those of CPU time.")
    if not (old.versions and new.versions):
        notes.append("An earlier release made runs here, and did not note whose code had changed.")
    elif not old.harness & new.harness:
        notes.append("bcd-harness itself has changed between the two, which may count too.")
    return notes


def edit_panels(samples: Samples, edit: Edit, most_points: int) -> list[list[Panel]]:
    """Both versions' curves on the first few problems, and against time only if that is fair."""
    is_single = ~edit.pairs.whole.isin(paths_of(samples))
    problems = edit.pairs.assign(is_tied=edit.is_tied)[is_single].groupby("whole")
    charts = []
    for whole, own in list(problems)[:_MOST_CHARTS]:
        pairs = own.head(_MOST_PAIRS_DRAWN)
        costs: list[Against] = ["epoch", "time"] if pairs.is_tied.all() else ["epoch"]
        panels = [_both(samples, pairs, cost, edit.old.mark, most_points) for cost in costs]
        if drawn := [panel for panel in panels if panel.lines]:
            charts.append([drawn[0]._replace(title=samples.wholes[whole]), *drawn[1:]])
    return charts


def _both(
    samples: Samples, pairs: pd.DataFrame, cost: Against, mark: str, most_points: int
) -> Panel:
    """One panel with the curves of both versions.

    After an edit of a loss the old runs are on another problem, and their names lack the version's
    mark, so it is added here.
    """
    problem_of = dict(zip(samples.frame.whole, samples.frame.problem, strict=True))
    measured, panels, lines = samples.measured_cells(cost), [], []
    for age, suffix in ("", ""), ("old_", OLD_MARK + mark):
        for whole, side in pairs.groupby(f"{age}whole"):
            wanted = [(problem_of[whole], method) for method in side[f"{age}method"]]
            cells = {cell: measured[cell] for cell in wanted if cell in measured}
            panels.append(curve_panel(samples, problem_of[whole], cells, cost, None, most_points))
            lines += [
                x._replace(name=x.name.removesuffix(suffix) + suffix) for x in panels[-1].lines
            ]
    top = max((panel.top for panel in panels if panel.top), default=None)
    log_y = any(panel.log_y for panel in panels)
    return panels[0]._replace(lines=lines, top=top, log_y=log_y)
