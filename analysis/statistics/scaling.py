"""How the cost grows along a numeric key, and the exponent of the power law that fits it best."""

import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from ..runs.data_sets import NAME, name_in, option_names
from ..runs.errors import AnalysisError, AnalysisWarning
from ..runs.frames import COUNTS_OR_ALL, Floats, Indices, as_counts, column, group_numbers, is_blank
from ..runs.keys import column_name
from ..runs.names import listed, method_name, value_text
from .caveats import warn
from .clocks import needs_wall_time
from .costs import Costs
from .ratios import CONFIDENCE, level_of
from .samples import CLOCKS, Against, Samples
from .trials import trials_of, whole_paths

_SIZES = ("n_rows", "n_features", "nnz")  # not keys, but they let unlike data sets be set in a row
_UNLIKE = (
    "These runs were timed on unlike processors ({}), which skews an exponent in seconds. "
    "Compare epochs or work, or time all the points on one machine."
)


class Series(NamedTuple):
    """One method on problems that differ only along the key. `at` rises."""

    problem: tuple[str, ...]  # the parts that their names share
    method: str
    at: Floats
    cost: Floats  # inf where the median seed did not reach the tolerance
    lower: Floats
    upper: Floats
    exponent: float
    exponent_lower: float
    exponent_upper: float


def scaling(
    runs: xr.Dataset,
    along: str,
    tol: float | None = None,
    against: Against = "time",
    *,
    confidence: float = CONFIDENCE,
) -> xr.Dataset:
    """The median `cost` of reaching `tol` at each value of a key, such as "dataset.n_features".

    `lower` to `upper` is an interval for the seeds and the clock. `exponent` is p in the best fit
    of cost = a * value^p, with an interval that also covers how badly a power law fits. It leaves
    out points that did not reach `tol`. A method that ignores the key has one cost at all values.
    If any problem met a busy machine, time is CPU time on all, and `against` says "cpu".
    """
    samples = Samples(runs)
    found = series_along(samples, along, tol, clock := one_clock(samples, against), confidence)
    warn(samples, against, tol)
    problems = list(dict.fromkeys(own.problem for own in found))
    methods = list(dict.fromkeys(own.method for own in found))
    values, name = np.unique(np.concatenate([own.at for own in found])), along.replace(".", "_")
    dims, shape = ("problem", "algorithm", name), (len(problems), len(methods), len(values))
    arrays = {field: np.full(shape, np.nan) for field in ("cost", "lower", "upper")}
    arrays |= {field: np.full(shape[:2], np.nan) for field in Series._fields[-3:]}
    for own in found:
        cell = problems.index(own.problem), methods.index(own.method)
        for field, array in arrays.items():
            place = (*cell, np.searchsorted(values, own.at))[: array.ndim]
            array[place] = getattr(own, field)
    coords = {"problem": [", ".join(x) for x in problems], "algorithm": methods, name: values}
    return xr.Dataset(
        {field: (dims[: x.ndim], x) for field, x in arrays.items()}, coords | {"against": clock}
    )


def one_clock(samples: Samples, against: Against) -> Against:
    """A verdict chooses between wall and CPU time for each problem. A curve needs one."""
    is_busy = against == "time" and samples.rests_on_cpu.any()
    return "cpu" if is_busy and not needs_wall_time(samples.frame).any() else against


def series_along(
    samples: Samples, along: str, tol: float | None, against: Against, confidence: float
) -> list[Series]:
    trials = trials_of(samples, tol, against, as_asked=True)
    name, costs = column_name(samples.runs, along), Costs(whole_paths(trials), against in CLOCKS)
    cells = _cells_along(samples, name, along, costs)
    found = []
    for _, family in cells.groupby("family"):
        if family.at_value.nunique() < 2:
            continue
        machines = samples.frame.cpu_model[samples.frame.whole.isin(family.whole)]
        if costs.timed and len(models := sorted(set(machines) - {""})) > 1:
            warnings.warn(_UNLIKE.format(listed(models)), AnalysisWarning, stacklevel=3)
        title = _shared([samples.whole_parts[whole] for whole in family.whole.unique()])
        for method, own in family.sort_values("at_value").groupby("method", sort=False):
            at, numbers = own.at_value.to_numpy(), own.index.to_numpy()
            if np.isnan(at).all() and len(at) == 1:  # it ignores the key, and serves as a baseline
                at = np.unique(family.at_value.dropna())
                series = _series(title, method, at, numbers.repeat(len(at)), costs, confidence)
                found.append(
                    series._replace(exponent=np.nan, exponent_lower=np.nan, exponent_upper=np.nan)
                )
                continue
            at, numbers = at[~np.isnan(at)], numbers[~np.isnan(at)]
            if len(set(at)) < len(at):
                raise AnalysisError(f"several problems have the same {along}: select one of each")
            found.append(_series(title, method, at, numbers, costs, confidence))
    if not found:
        raise AnalysisError(
            f"no runs differ in {along} alone, with a cost in {against}: sweep it over some values"
            + ", or go along C_ratio" * (name == "C" and bool(samples.frame.C_ratio.notna().any()))
        )
    short = [
        f"{own.method} at {along}={value_text(value)}"
        for own in found
        for value in own.at[np.isinf(own.cost)].tolist()
    ]
    if short:
        message = (
            f"The tolerance was not reached by {listed(list(dict.fromkeys(short)))}. The fit "
            "leaves those points out, which may flatter an exponent: raise the limits or tol."
        )
        warnings.warn(message, AnalysisWarning, stacklevel=3)
    return found


def _cells_along(samples: Samples, name: str, along: str, costs: Costs) -> pd.DataFrame:
    """For each cell its `at_value`, and its `family` of problems and its `method` less the key."""
    keys, runs = samples.keys, samples.runs
    options = option_names(runs)
    if name not in (*keys.whole_path, *keys.method, *options, *_SIZES):
        raise AnalysisError(f"{along} is no key of the data, the problem or the method")
    frame = samples.frame.assign(**{x: column(runs, x) for x in (*options, *_SIZES)})
    values = frame[name].to_numpy()
    if name in COUNTS_OR_ALL:
        values = np.where(values == "all", np.nan, as_counts(values))
    if values.dtype.kind not in "if":
        raise AnalysisError(f"{along} is not a number, so nothing can grow along it")
    frame["at_value"] = np.where(is_blank(values), np.nan, values)

    others = [key for key in keys.whole_path if key != name]
    if name in (*options, *_SIZES):  # the label holds the option, so its other facts stand in
        frame[NAME] = frame.dataset.map(name_in)
        others = [key for key in others if key != "dataset" and key not in options]
        folds = [x for x in options if x == "dataset_fold"]  # their sizes differ only by chance
        others += folds if name in _SIZES else [NAME, *(x for x in options if x != name)]
    frame["family"] = group_numbers(frame, others)

    first_rows = frame.drop_duplicates(["whole", "method"]).set_index(["whole", "method"])
    cells = first_rows.loc[list(zip(costs.problem, costs.method, strict=True))].reset_index()
    names = samples.methods
    if name in keys.method:
        names = [
            own if run[name] == "all" else method_name({**run, name: ""}, keys)
            for own, run in zip(names, samples.method_keys, strict=True)
        ]
    return cells[["whole", "family", "at_value"]].assign(method=np.array(names)[cells.method])


def _shared(names: Sequence[Sequence[str]]) -> tuple[str, ...]:
    """What the names of problems have in common, down to the options in a data set's label."""
    stems = {parts[0].partition("(")[0] for parts in names}
    options = [parts[0].partition("(")[2].removesuffix(")").split(", ") for parts in names]
    kept = [x for x in options[0] if x and all(x in own for own in options)]
    stem = stems.pop() if len(stems) == 1 else "all the data"
    data = f"{stem}({', '.join(kept)})" if kept else stem
    return data, *(part for part in names[0][1:] if all(part in own for own in names))


def _series(
    title: tuple[str, ...], method: str, at: Floats, cells: Indices, costs: Costs, confidence: float
) -> Series:
    level, noise = level_of(confidence, costs.is_sequential[cells]), costs.pairs.own.take(cells)
    median, centre = costs.median[cells], costs.pairs.means[cells]
    lower, upper = (end[cells] for end in costs.interval(confidence))

    fit = (np.nan,) * 3
    if (used := (at > 0) & (median > 0) & (median < np.inf)).sum() > 1:
        x, y = np.log(at[used]), centre[used]
        weights = (x - x.mean()) / ((x - x.mean()) ** 2).sum()
        slope = float(weights @ y)
        of_noise = noise.take(used).weighted_sums(weights, np.zeros(len(x), np.intp), 1)
        margin = max(of_noise.margin(level.max())[0], _misfit(x, y, slope, level.max()))
        fit = slope, slope - margin, slope + margin
    return Series(title, method, at, median, lower, upper, *fit)


def _misfit(x: Floats, y: Floats, slope: float, level: float) -> float:
    """Half of least squares' own interval for a slope, from the points' scatter about the line."""
    from scipy.special import stdtrit

    if (degrees := len(x) - 2) < 1:
        return 0.0
    x, y = x - x.mean(), y - y.mean()
    variance = ((y - slope * x) ** 2).sum() / degrees / (x @ x)
    return float(stdtrit(degrees, (1 + level) / 2) * np.sqrt(variance))
