"""Tables as rows of numbers and of text. A path counts as one problem, with its total cost."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..runs.frames import CellValue, Values, column, column_or, is_set
from ..runs.keys import measure_names, spelt
from ..runs.names import number_text, setting_text, value_text
from ..statistics.caveats import settings_tried, starts_from_zero
from ..statistics.costs import whole_costs
from ..statistics.gains import MEASURED, PREDICTED, baseline_of, gains_over, lipschitz_gains
from ..statistics.samples import Against, Samples
from ..statistics.verdict import SHIFTS, contest_of, leaderboard_of
from .naming import Naming
from .panels import AXIS_LABELS
from .wording import (
    UNDECIDED_MARK,
    cost_text,
    error_text,
    finite_text,
    gain_text,
    interval_text,
)

TEXT_COLUMNS = (
    "problem",
    "method",
    "baseline",
    "status",
    "reason",
    "verdict",
    "needs",
    "note",
    "stopped",
)
_STOPPING_KEYS = {"converged": "tol", "max_epochs": "max_epochs", "max_seconds": "max_seconds"}


class TableRow(NamedTuple):
    """A row of a table, by column."""

    values: dict[str, CellValue]  # for programs: plain numbers, inf where not reached
    shown: dict[str, str]  # for people
    bold: tuple[str, ...] = ()  # the columns in which it is known to have won


def ranking(
    samples: Samples,
    tol: float | None,
    baseline: str | None,
    most_problems: int | None = None,
    without: Sequence[int] = (),
) -> list[TableRow]:
    """Each problem's methods, fastest first; those that fell short follow, nearest first."""
    seconds, epochs = whole_costs(samples, tol, "time"), whole_costs(samples, tol, "epoch")
    if not len(seconds):
        return []
    reference = baseline_of(samples, seconds, baseline)
    gains, frame = gains_over(seconds, reference), samples.frame
    targets = frame.problem.map(dict(enumerate(samples.tolerances(tol)))).groupby(frame.whole).max()
    in_epochs = epochs.find(seconds.problem, seconds.method)
    epoch_median, epoch_least = (
        np.append(own, np.nan)[in_epochs] for own in (epochs.median, epochs.at_least)
    )
    notes, verdicts, needs = _notes(samples), gains.verdicts(), gains.needs()
    rivals, ties = (np.bincount(seconds.problem, own) for own in (None, seconds.tied))
    by_cpu = np.bincount(frame.whole, samples.rests_on_cpu) > 0
    memory = frame.assign(peak=column_or(samples.runs, "peak_memory", np.nan))
    memory = memory.groupby(["whole", "method"]).peak.max()
    stops = _stops(samples, tol) if (seconds.reached < seconds.runs).any() else {}
    measures = _final_measures(samples)
    order = np.lexsort((seconds.error, seconds.median, seconds.problem))
    rows = []
    wholes = np.setdiff1d(seconds.problem, without)[:most_problems]
    for cell in order[np.isin(seconds.problem[order], wholes)]:
        whole, method = seconds.problem[cell], seconds.method[cell]
        ratio, bound, lower, upper = (float(own[cell]) for own in gains[:4])
        is_tie = method != reference and lower <= 1 <= upper
        names = {"problem": samples.wholes[whole], "method": samples.methods[method]}
        note, is_tied = notes.get((whole, method), ""), seconds.tied[cell] and rivals[whole] > 1
        values: dict[str, CellValue] = {
            **names,
            "tol": targets[whole],
            "reached": int(seconds.reached[cell]),
            "runs": int(seconds.runs[cell]),
            "epochs": epoch_median[cell],
            "epochs_at_least": epoch_least[cell],
            "seconds": seconds.median[cell],
            "seconds_at_least": seconds.at_least[cell],
            "final_error": seconds.error[cell],
            "baseline": samples.methods[reference],
            "speedup": ratio,
            "speedup_bound": bound,
            "speedup_lower": lower,
            "speedup_upper": upper,
            "speedup_tie": int(is_tie),
            "verdict": ("tie" if ties[whole] > 1 else "best") if is_tied else "",
            "note": note,
            "clock": "cpu" if by_cpu[whole] else "wall",
            "speedup_verdict": verdicts[cell],
            "speedup_needs": needs[cell],
            "standing": seconds.standings[cell],
            "standing_needs": seconds.needs[cell],
            "peak_memory": memory[whole, method],
            **{f"final_{name}": own[whole, method] for name, own in measures.items()},
        }
        has_interval = method != reference and 0 < ratio < np.inf
        gain = gain_text(ratio, bound, verdicts[cell])
        shown = {
            **names,
            "tol": f"{targets[whole]:.2g}",
            "reached": f"{values['reached']}/{values['runs']}",
            "epochs": cost_text(epoch_median[cell], epoch_least[cell]),
            "seconds": cost_text(seconds.median[cell], seconds.at_least[cell]),
            "final error": error_text(seconds.error[cell]),
            **{name: _measure_text(own[whole, method]) for name, own in measures.items()},
            "speed-up": "baseline" if method == reference else gain,
            "95% interval": interval_text(lower, upper) if has_interval else "-",
            "MB": finite_text(memory[whole, method] / 1e6).strip("-"),
            "verdict": seconds.standings[cell],
            "needs": seconds.needs[cell] or (needs[cell] if method != reference else ""),
            "note": note,
            "stopped": stops.get((whole, method), ""),
        }
        rows.append(TableRow(values, shown, ("seconds",) * bool(seconds.winning[cell])))
    return _without_empty_columns(rows)


def _final_measures(samples: Samples) -> dict[str, pd.Series]:
    """Each measure's median at the runs' ends, by problem and method. NaN on a path."""
    frame = samples.frame
    ends = {name: column(samples.runs, f"final_{name}") for name in measure_names(samples.runs)}
    return {
        name: pd.Series(values)
        .where(frame.path_id == "")
        .groupby([frame.whole, frame.method])
        .median()
        for name, values in ends.items()
    }


def _measure_text(value: float) -> str:
    return number_text(value) if np.isfinite(value) else ""


def _notes(samples: Samples) -> dict[tuple[int, int], str]:
    """By whole problem and method: the setting that `best` chose, and an unusual start."""
    frame = samples.frame
    words = np.where(frame.start == "own", "own start", "").astype(object)
    words[starts_from_zero(frame)] = "each point from zero"
    for key in samples.keys.tuned:
        values, name = column(samples.runs, key), spelt(key.removesuffix("_text"))
        texts = [setting_text(key, x, samples.keys) if is_set(x) else "" for x in values.tolist()]
        words += [text and f" {name}={text}" for text in texts]
    noted = frame.assign(words=words)[words != ""]
    return {
        cell: own.strip() for cell, own in noted.groupby(["whole", "method"]).words.max().items()
    }


def _stops(samples: Samples, tol: float | None) -> dict[tuple[int, int], str]:
    """By whole problem and method: what ended the runs that fell short, such as "max_epochs=50"."""
    frame = samples.frame.assign(limit=_limits(samples))
    is_short = samples.errors.min(axis=1) > samples.tolerances(tol)[frame.problem]
    frame = frame[is_short & samples.tried & ((frame.status != "converged") | (tol is not None))]
    found: dict[tuple[int, int], list[str]] = {}
    for whole, method, limit in frame[["whole", "method", "limit"]].drop_duplicates().to_numpy():
        found.setdefault((whole, method), []).append(limit)
    return {cell: ", ".join(sorted(limits)) for cell, limits in found.items()}


def _limits(samples: Samples) -> Values:
    """Each run's status, or the key that stopped it with its value."""
    words: Values = samples.frame.status.to_numpy(dtype=object, copy=True)
    for status, key in _STOPPING_KEYS.items():
        rows = words == status
        values = column(samples.runs, key)[rows].tolist()
        words[rows] = [f"{key}={value_text(own)}" if is_set(own) else status for own in values]
    return words


def standings(samples: Samples, tol: float | None, against: Against = "time") -> list[TableRow]:
    """The leaderboard."""
    contest = contest_of(samples, tol, against)
    if not contest.names:
        return []
    board, tried = leaderboard_of(contest, SHIFTS[against]), settings_tried(samples)
    records = board.reset_coords(drop=True).to_dataframe().to_dict("index")
    is_decided, rows = "undecided" not in board.verdict, []
    for place, (name, own) in enumerate(records.items()):
        is_undecided, has_lag = own["verdict"] == "undecided", place and own["solved"]
        shown = {
            "rank": UNDECIDED_MARK
            if is_undecided
            else str(1 if own["verdict"] == "equal" else place + 1),
            "method": name,
            "solved": f"{own['solved']}/{board.attrs['problems']}",
            "wins": str(own["decided_wins"]),
            f"mean {AXIS_LABELS[against]}": finite_text(own["cost"]),
            "over the first": finite_text(own["lag"]) if has_lag else "-",
            "95% interval": interval_text(own["lag_lower"], own["lag_upper"]) if has_lag else "-",
            "profile area": f"{own['area']:.2f}",
            "verdict": own["verdict"],
            "needs": own["needs"],
            "settings": tried.get(name, ""),
        }
        values = {"method": name, **own, "tie": int(own["tie"]), "settings": tried.get(name, "1")}
        has_won = is_decided and own["verdict"] in ("fastest", "equal")
        rows.append(TableRow(values, shown, ("method",) * has_won))
    return _without_empty_columns(rows)


def theory(samples: Samples, tol: float | None) -> list[TableRow]:
    """Predicted and measured effects of Lipschitz sampling; predictions alone if it was not run."""
    measured: dict[int, dict[str, Mapping[str, Any]]] = {}
    for own in lipschitz_gains(samples, tol).to_dict("records"):
        measured.setdefault(own["problem"], {})[samples.methods[own["method"]]] = own
    unmeasured: dict[str, Mapping[str, Any]] = {
        "": dict.fromkeys(MEASURED, np.nan) | {"epoch_verdict": "", "time_verdict": ""}
    }
    predicted = samples.frame.groupby("problem")[PREDICTED].max()
    targets, rows = samples.tolerances(tol), []
    notes = _notes(samples) if samples.keys.tuned else {}
    wholes = dict(zip(samples.frame.problem, samples.frame.whole, strict=True))
    for problem, prediction in predicted.to_dict("index").items():
        for name, own in measured.get(problem, unmeasured).items():
            names = {"problem": samples.problems[problem], "method": name}
            in_epochs, in_time = (
                gain_text(own[f"{cost}_gain"], own[f"{cost}_gain_bound"], own[f"{cost}_verdict"])
                for cost in ("epoch", "time")
            )
            shown = {
                **names,
                "tol": f"{targets[problem]:.2g}",
                "Lmax/Lavg": finite_text(prediction["lipschitz_ratio"]),
                "gain in epochs": in_epochs,
                "predicted work/epoch": finite_text(prediction["lipschitz_work"]),
                "work/epoch": finite_text(own["work_per_epoch"]),
                "time/epoch": finite_text(own["time_per_epoch"]),
                "gain in time": in_time,
            }
            values = {**names, "tol": targets[problem], **prediction}
            values |= {key: own[key] for key in MEASURED}
            if samples.keys.tuned:
                cell = wholes[problem], own.get("method", -1)
                values["note"] = shown["note"] = notes.get(cell, "")
            rows.append(TableRow(values, shown))
    return rows


def mishaps(samples: Samples) -> list[TableRow]:
    """Runs that did not converge, counted by reason; the worst first."""
    reasons = column(samples.runs, "error").astype(object)
    hit_limit = samples.frame.status.isin(["max_epochs", "max_seconds"]) & (reasons == "")
    reasons[hit_limit] = "it reached " + _limits(samples)[hit_limit] + " before its tolerance"
    frame, rows = samples.frame.assign(reason=reasons), []
    for status in ("failed", "diverged", "stalled", "skipped", "max_seconds", "max_epochs"):
        counts = frame[frame.status == status].groupby(["whole", "method", "reason"]).size()
        for (whole, method, reason), count in counts.items():
            values = {
                "problem": samples.wholes[whole],
                "method": samples.methods[method],
                "status": status,
                "runs": count,
                "reason": reason,
            }
            rows.append(TableRow(values, {name: str(value) for name, value in values.items()}))
    return rows


def renamed(rows: list[TableRow], naming: Naming) -> list[TableRow]:
    for row in rows:
        for key in {"method", "baseline"} & row.values.keys():
            row.values[key] = naming(str(row.values[key]))
        row.shown["method"] = naming(row.shown["method"])
        if "problem" in row.shown:
            row.values["problem"] = row.shown["problem"] = naming.problem(row.shown["problem"])
    return rows


def _without_empty_columns(rows: list[TableRow]) -> list[TableRow]:
    empty = [name for name in rows[0].shown if not any(row.shown[name] for row in rows)]
    for row in rows:
        for name in empty:
            del row.shown[name]
    return rows
