"""The ranking, the theory table and the list of runs that went wrong."""

from typing import Any, NamedTuple

import numpy as np

from ..runs.names import number_text
from ..runs.old_keys import column
from ..statistics.costs import Cost, cell_costs
from ..statistics.gains import (
    MEASURED,
    Gain,
    bootstrap_interval,
    gain,
    lipschitz_gains,
    method_number,
)
from ..statistics.samples import Samples

_USUAL_BASELINES = ("RCD", "FISTA", "FM")
TEXT_COLUMNS = ("problem", "method", "baseline", "status", "reason")


class Row(NamedTuple):
    values: dict[str, Any]  # for programs: plain numbers, inf where not reached
    shown: dict[str, str]  # for people


def ranking(
    samples: Samples, tol: float | None, baseline: str | None, most_problems: int | None = None
) -> list[Row]:
    """Each problem's methods, fastest first; those that fell short follow, nearest first."""
    seconds, epochs = cell_costs(samples, tol, "time"), cell_costs(samples, tol, "epoch")
    targets = samples.tolerances(tol)
    chosen = None if baseline is None else method_number(samples, baseline)
    by_problem: dict[int, dict[int, Cost]] = {}
    for (problem, method), cost in seconds.items():
        by_problem.setdefault(problem, {})[method] = cost

    rows = []
    for problem, costs in list(by_problem.items())[:most_problems]:
        reference = _default_baseline(samples, costs) if chosen is None else chosen
        base = costs.get(reference)
        errors = {m: float(np.median(samples.errors[samples.cells[problem, m], -1])) for m in costs}
        for method in sorted(costs, key=lambda m: (costs[m].median, errors[m])):
            cost, in_epochs = costs[method], epochs.get((problem, method))
            speedup = gain(base, cost)
            lower, upper = bootstrap_interval(base, cost) if base else (np.nan, np.nan)
            names = {"problem": samples.problems[problem], "method": samples.methods[method]}
            values = {
                **names,
                "tol": targets[problem],
                "reached": cost.reached,
                "runs": len(cost.to_reach),
                "epochs": in_epochs.median if in_epochs else np.nan,
                "epochs_at_least": in_epochs.at_least if in_epochs else np.nan,
                "seconds": cost.median,
                "seconds_at_least": cost.at_least,
                "final_error": errors[method],
                "baseline": samples.methods[reference],
                "speedup": speedup.ratio,
                "speedup_bound": speedup.bound,
                "speedup_lower": lower,
                "speedup_upper": upper,
            }
            has_interval = cost is not base and 0 < speedup.ratio < np.inf and not np.isnan(lower)
            shown = {
                **names,
                "tol": f"{targets[problem]:.2g}",
                "reached": f"{cost.reached}/{len(cost.to_reach)}",
                "epochs": _cost_text(in_epochs),
                "seconds": _cost_text(cost),
                "final error": f"{errors[method]:.1e}" if errors[method] < np.inf else "-",
                "speed-up": "baseline" if cost is base else _gain_text(speedup),
                "95% interval": f"{_text(lower)} to {_text(upper)}" if has_interval else "-",
            }
            rows.append(Row(values, shown))
    return rows


def _default_baseline(samples: Samples, costs: dict[int, Cost]) -> int:
    """A classical method, by preference one that reached the tolerance."""
    numbers = {samples.methods[method]: method for method in costs}
    usual = [numbers[name] for name in _USUAL_BASELINES if name in numbers]
    return min([*usual, *costs], key=lambda method: costs[method].median == np.inf)


def theory(samples: Samples, tol: float | None) -> list[Row]:
    """Predicted and measured effects of Lipschitz sampling; predictions alone if it was not run."""
    measured: dict[int, dict[str, dict[str, float]]] = {}
    for (problem, method), values in lipschitz_gains(samples, tol).items():
        measured.setdefault(problem, {})[samples.methods[method]] = values
    unmeasured = {"": dict.fromkeys(MEASURED, np.nan)}
    predicted = samples.frame.groupby("problem")[["lipschitz_ratio", "lipschitz_work"]].max()
    targets = samples.tolerances(tol)

    rows = []
    for problem, prediction in predicted.to_dict("index").items():
        for name, values in measured.get(problem, unmeasured).items():
            names = {"problem": samples.problems[problem], "method": name}
            shown = {
                **names,
                "tol": f"{targets[problem]:.2g}",
                "Lmax/Lavg": _text(prediction["lipschitz_ratio"]),
                "gain in epochs": _gain_text(
                    Gain(values["epoch_gain"], values["epoch_gain_bound"])
                ),
                "predicted work/epoch": _text(prediction["lipschitz_work"]),
                "work/epoch": _text(values["work_per_epoch"]),
                "time/epoch": _text(values["time_per_epoch"]),
                "gain in time": _gain_text(Gain(values["time_gain"], values["time_gain_bound"])),
            }
            rows.append(Row({**names, "tol": targets[problem], **prediction, **values}, shown))
    return rows


def mishaps(samples: Samples) -> list[Row]:
    """Runs that failed, diverged, stalled or were skipped, counted by reason; the worst first."""
    frame = samples.frame.assign(reason=column(samples.runs, "error"))
    rows = []
    for status in ("failed", "diverged", "stalled", "skipped"):
        counts = frame[frame.status == status].groupby(["problem", "method", "reason"]).size()
        for (problem, method, reason), count in counts.items():
            values = {
                "problem": samples.problems[problem],
                "method": samples.methods[method],
                "status": status,
                "runs": count,
                "reason": reason,
            }
            rows.append(Row(values, {name: str(value) for name, value in values.items()}))
    return rows


def _text(value: float) -> str:
    return "-" if np.isnan(value) else number_text(value)


def _cost_text(cost: Cost | None) -> str:
    if cost is None or (cost.median == np.inf and not cost.at_least):
        return "-"
    return ">" * (cost.median == np.inf) + number_text(cost.at_least)


def _gain_text(speedup: Gain) -> str:
    if 0 < speedup.ratio < np.inf:
        return number_text(speedup.ratio)
    if not 0 < speedup.bound < np.inf:
        return "-"
    return (">" if speedup.ratio else "<") + number_text(speedup.bound)
