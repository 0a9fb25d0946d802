"""What a chart shows, as plain numbers: Matplotlib draws it for papers, and Plotly in reports."""

from collections.abc import Container
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from ..runs.coefficients import coefficient_path
from ..runs.errors import AnalysisError
from ..runs.frames import Floats, Indices, column_or, is_blank
from ..runs.keys import keys_of, measure_names, spelt
from ..runs.names import counted, setting_text
from ..statistics.convergence import drawn_curve
from ..statistics.costs import costs_of
from ..statistics.samples import Against, Samples
from ..statistics.tuning import Tuning
from ..statistics.verdict import contest_of, profile_of
from .paths import best_point, feature_texts

AXIS_LABELS = {
    "epoch": "epochs",
    "time": "seconds",
    "work": "matrix entries read",
    "cpu": "CPU seconds",
}
SUBOPTIMALITY, STATIONARITY = "(F − F*) / F*", "least |G|² / |G₀|²"  # noqa: RUF001
_LOGARITHMIC_MEASURES = (None, "duality_gap", "distance", "stationarity")
_HEADROOM = 30.0  # times the start's value: a run that rises further leaves the panel
_MOST_FEATURES, _MOST_LEVELS = 40, 4


class PlotLine(NamedTuple):
    """A curve's first point is the start, which a logarithmic axis leaves out."""

    name: str
    x: Floats
    y: Floats
    band: tuple[Floats, Floats] | None = None
    running: Indices | None = None  # how many of the `seeds` have not stopped
    seeds: int = 1
    is_bound: bool = False  # a guarantee for the method of this name, and not a measurement
    remark: str = ""  # to stand by the line, such as its exponent
    chosen: float | None = None  # the x of a point to mark as the best
    is_level: bool = False  # the cost of a method that does not vary along the axis


class Panel(NamedTuple):
    kind: Literal["curves", "profile", "points", "coefficients"]
    x_label: str
    y_label: str
    lines: list[PlotLine]
    title: str = ""
    log_y: bool = True
    top: float | None = None  # of the vertical axis, if the lines go beyond it
    ticks: list[str] | None = None  # for a horizontal axis of texts, which stand at 0, 1, ...
    instead: str = ""  # what to say if there is no line
    band_name: str = "95% interval"  # what the bars on its points are


def curve_panel(
    samples: Samples,
    problem: int,
    cells: dict[tuple[int, int], Indices],
    against: Against,
    measure: str | None = None,
    most_points: int = 200,
) -> Panel:
    """Progress or a measure, for those of `cells` that belong to the problem."""
    lines = []
    for (number, method), rows in cells.items():
        if number == problem and samples.frame.epochs.to_numpy()[rows].any():
            at, y, lower, upper, running = drawn_curve(samples, rows, against, measure, most_points)
            band = (lower, upper) if len(rows) > 1 else None
            lines += [PlotLine(samples.methods[method], at, y, band, running, len(rows))] * bool(
                len(y)
            )
    is_convex = samples.problem_keys[problem]["convex"]
    label = measure or (SUBOPTIMALITY if is_convex else STATIONARITY)
    log_y = measure in _LOGARITHMIC_MEASURES and any((own.y > 0).any() for own in lines)
    top = (_HEADROOM if log_y else 1.5) * max((own.y[0] for own in lines), default=0.0)
    is_cut = top > 0 and any((own.band or (own.y,))[-1].max() > top for own in lines)
    instead = "" if lines else _why_no_curves(samples, problem, measure)
    return Panel(
        "curves",
        AXIS_LABELS[against],
        label,
        lines,
        "",
        log_y,
        top if is_cut else None,
        None,
        instead,
    )


def _why_no_curves(samples: Samples, problem: int, measure: str | None) -> str:
    runs = samples.frame[samples.frame.problem == problem]
    if not runs.epochs.any() and (runs.status == "converged").any():
        return "x = 0 already meets the tolerance"
    return f"no curves: the runs failed, or lack this {'measure' if measure else 'cost'}"


def profile_panel(samples: Samples, tol: float | None, against: Against) -> Panel:
    """Each method's corners, extended a little past the last of any method."""
    profile = profile_of(contest_of(samples, tol, against))
    ratios, lines = profile.ratio.values, []
    for name, shares in zip(profile.algorithm.values.tolist(), profile.values, strict=True):
        rises = np.diff(shares, prepend=-1) > 0
        x, y = np.append(ratios[rises], 2 * ratios[-1]), np.append(shares[rises], shares[-1])
        lines.append(PlotLine(name, x, y))
    y_label = f"share of {counted(profile.attrs['problems'], 'problem')} solved"
    return Panel("profile", f"{AXIS_LABELS[against]} over the best", y_label, lines, log_y=False)


def paths_of(samples: Samples) -> list[int]:
    """The whole problems that are paths."""
    return sorted(set(samples.frame.whole[samples.tried & (samples.frame.path_id != "")]))


def path_panels(
    samples: Samples, whole: int, tol: float | None, methods: Container[int] | None = None
) -> list[Panel]:
    """Against C: each point's time, its nonzeros and measures, and the coefficients if saved."""
    frame = samples.frame[samples.tried & (samples.frame.whole == whole)]
    frame = frame[[methods is None or method in methods for method in frame.method]]
    costs = costs_of(samples, tol, "time", as_asked=True)
    cells = costs.find(frame.problem.to_numpy(), frame.method.to_numpy())
    values = {"seconds": costs.median[cells]}
    for name in "nonzeros", *measure_names(samples.runs):
        values[name] = samples.values(name)[frame.index, -1]
    panels, choice = [], best_point(samples, whole)
    for name, own in values.items():
        medians = pd.Series(own, frame.index).groupby([frame.method, frame.own_C]).median()
        lines = [
            PlotLine(
                samples.methods[method], points.index.get_level_values(1).values, points.values
            )
            for method, points in medians[np.isfinite(medians)].groupby(level=0)
        ]
        if choice and name == choice.measure:
            lines = [own._replace(chosen=choice.C) for own in lines]
        log_y = name == "seconds" or (name in _LOGARITHMIC_MEASURES and any(medians > 0))
        panels += [Panel("points", "C", name, lines, log_y=log_y)] * bool(lines)
    return panels + _coefficient_panels(samples, frame)


def _coefficient_panels(samples: Samples, frame: pd.DataFrame) -> list[Panel]:
    """Of the chain that solved the most points, the features that grow largest."""
    saved = frame[column_or(samples.runs, "x_start", -1)[frame.index] >= 0]
    if saved.empty:
        return []
    chains = (saved.status == "converged").groupby([saved.method, saved.seed]).sum()
    method, seed = chains.idxmax()
    rows = saved.index[(saved.method == method) & (saved.seed == seed)]
    path = coefficient_path(samples.runs.isel(run=rows))
    whole, largest_of = "coefficients", ""
    if "output" in path.dims:  # a line for each output would hide when a feature enters
        path = path.reduce(np.linalg.norm, "output")
        whole, largest_of = "features' norms", " features' norms"
    largest = np.argsort(-np.abs(path.values).max(axis=0), kind="stable")[:_MOST_FEATURES]
    names = feature_texts(samples, rows[0], path.feature.values)
    lines = [PlotLine(names[j], path.C.values, path.values[:, j]) for j in largest]
    label = whole if len(lines) == path.shape[1] else f"the {len(lines)} largest{largest_of}"
    return [Panel("coefficients", "C", label, lines, log_y=False)] * bool(lines)


def tuning_panels(tuning: Tuning | None, baseline: str | None = None) -> list[Panel]:
    """For each problem and tuned key, the cost of each value, with the other keys at their best.

    Methods that do not vary along the key are level lines: the `baseline`, and the cheapest few.
    """
    if tuning is None or tuning.settings.empty:
        raise AnalysisError("nothing was tuned: pass the runs that best() returns")
    panels, everyone = [], pd.concat([tuning.settings, tuning.untuned])
    keys = keys_of(tuning.every_setting)
    for problem, settings in tuning.settings.sort_values("whole").groupby("problem", sort=False):
        for key in tuning.keys:
            is_text = settings[key].dtype.kind not in "if"
            given = settings[~is_blank(settings[key].to_numpy())]
            if given[key].nunique() < 2:
                continue
            tried = sorted(set(given[key]))
            # A logarithmic axis has no place for texts and zeros, and crowds values that are close.
            is_listed = is_text or tried[0] <= 0 or (len(tried) <= 6 and tried[-1] < 10 * tried[0])
            places = {value: float(k if is_listed else value) for k, value in enumerate(tried)}
            lines = [
                _tuning_line(method, own.assign(x=own[key].map(places)))
                for method, own in given.groupby("method", sort=False)
            ]
            reached = any((own.y > 0).any() for own in lines)
            others = everyone[(everyone.problem == problem) & ~everyone.method.isin(given.method)]
            lines += _level_lines(others, np.array(list(places.values())), baseline)
            ticks = [setting_text(key, x, keys) for x in tried] if is_listed else None
            labels = spelt(key.removesuffix("_text")), AXIS_LABELS[tuning.against]
            instead = "" if reached else "no setting reached the tolerance"
            panels.append(
                Panel("points", *labels, lines * reached, problem, ticks=ticks, instead=instead)
            )
    return panels


def _tuning_line(method: str, settings: pd.DataFrame) -> PlotLine:
    cheapest = settings.sort_values(["x", "cost"]).drop_duplicates("x")
    numbers = cheapest[["cost", "lower", "upper"]].to_numpy().T
    y, lower, upper = np.where(np.isfinite(numbers) & np.isfinite(numbers[0]), numbers, np.nan)
    chosen = next(iter(settings.x[settings.chosen & np.isfinite(settings.cost)]), None)
    return PlotLine(method, cheapest.x.to_numpy(), y, (lower, upper), chosen=chosen)


def _level_lines(settings: pd.DataFrame, x: Floats, baseline: str | None) -> list[PlotLine]:
    costs = settings[settings.chosen & np.isfinite(settings.cost)].set_index("method").cost
    return [
        PlotLine(method, x, np.full(len(x), cost), is_level=True)
        for place, (method, cost) in enumerate(costs.sort_values().items())
        if place < _MOST_LEVELS or method == baseline
    ]
