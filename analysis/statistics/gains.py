"""One method against another: speed-ups, and Lipschitz sampling's beside what theory predicts."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from ..runs.names import method_name
from ..runs.old_keys import AnalysisError
from .costs import Cost, cell_costs, cost_ratio
from .samples import Against, Cell, Floats, Samples, quantile

_RESAMPLES = 2000


class Gain(NamedTuple):
    """The baseline's median cost over a method's."""

    ratio: float  # inf or 0 if only one of them reached the tolerance, NaN if neither did
    bound: float  # the ratio, or for inf a lower bound on it, and for 0 an upper bound


def gain(baseline: Cost | None, cost: Cost | None) -> Gain:
    if baseline is None or cost is None:
        return Gain(np.nan, np.nan)
    ratio = float(cost_ratio(baseline.median, cost.median))
    bound = float(cost_ratio(baseline.at_least, cost.at_least))
    return Gain(ratio, np.nan if np.isnan(ratio) else bound)


def bootstrap_interval(baseline: Cost, cost: Cost, confidence: float = 0.95) -> tuple[float, float]:
    """Percentile interval of the gain, resampling each side's seeds. NaN without a spread."""
    if baseline is cost:
        return 1.0, 1.0
    sizes = [len(side.to_reach) for side in (baseline, cost) if side.is_random]
    if min(sizes, default=1) == 1:
        return np.nan, np.nan
    generator = np.random.default_rng(0)
    ratios = cost_ratio(*(_resampled_medians(side, generator) for side in (baseline, cost)))
    # A resample in which neither side got there could have any ratio.
    unknown, tail = np.isnan(ratios), (1 - confidence) / 2
    lower = quantile(np.where(unknown, 0.0, ratios), tail)
    return float(lower), float(quantile(np.where(unknown, np.inf, ratios), 1 - tail))


def _resampled_medians(cost: Cost, generator: np.random.Generator) -> Floats:
    draws = generator.choice(cost.to_reach, (_RESAMPLES, len(cost.to_reach)))
    return np.asarray(np.median(draws, axis=1, overwrite_input=True))


def method_number(samples: Samples, name: str) -> int:
    if name not in samples.methods:
        listing = ", ".join(samples.methods[:30]) + ", ..." * (len(samples.methods) > 30)
        raise AnalysisError(f"no method is named {name!r}; there are: {listing}")
    return samples.methods.index(name)


def speedup(
    runs: xr.Dataset,
    baseline: str,
    tol: float | None = None,
    against: Against = "time",
    *,
    confidence: float = 0.95,
) -> xr.Dataset:
    """The median cost of the method named `baseline` over each method's, problem by problem.

    `lower` and `upper` are a bootstrap interval over seeds. If only one side reached `tol`,
    `speedup` is inf or 0, and `bound` is what the other side's spending shows it to be beyond.
    """
    if not 0 < confidence < 1:
        raise AnalysisError(f"confidence must be between 0 and 1, not {confidence}")
    samples = Samples(runs)
    reference = method_number(samples, baseline)
    costs = cell_costs(samples, tol, against)
    if all(method != reference for _, method in costs):
        raise AnalysisError(f"{baseline} has no cost in {against}: it was skipped, or is a peer")
    samples.warn(against, tol)
    names = ("speedup", "bound", "lower", "upper")
    statistics = {}
    for cell, cost in costs.items():
        if base := costs.get((cell[0], reference)):
            values = (*gain(base, cost), *bootstrap_interval(base, cost, confidence))
            statistics[cell] = dict(zip(names, values, strict=True))
    result = samples.dataset(statistics, **dict.fromkeys(names, np.nan))
    return result.assign_coords(tol=("problem", samples.tolerances(tol)))


MEASURED = (
    *("epoch_gain", "epoch_gain_bound", "time_gain", "time_gain_bound"),
    *("work_per_epoch", "time_per_epoch"),
)


def lipschitz_gains(samples: Samples, tol: float | None) -> dict[Cell, dict[str, float]]:
    """`MEASURED`, for each method run with both samplings, under its uniform form's cell."""
    epochs, seconds = cell_costs(samples, tol, "epoch"), cell_costs(samples, tol, "time")
    numbers = {name: number for number, name in enumerate(samples.methods)}
    partners = {
        number: numbers.get(method_name(keys | {"sampling": "lipschitz"}), -1)
        for number, keys in enumerate(samples.method_keys)
        if keys["sampling"] == "uniform"
    }
    rates = [_per_epoch(samples, "work"), _per_epoch(samples, "time")]
    found = {}
    for uniform, rows in samples.cells.items():
        lipschitz = (uniform[0], partners.get(uniform[1], -1))
        if lipschitz not in samples.cells:
            continue
        values = [
            *gain(epochs.get(uniform), epochs.get(lipschitz)),
            *gain(seconds.get(uniform), seconds.get(lipschitz)),
            *(_ratio_of_medians(rate[samples.cells[lipschitz]], rate[rows]) for rate in rates),
        ]
        found[uniform] = dict(zip(MEASURED, values, strict=True))
    return found


def _per_epoch(samples: Samples, against: Against) -> Floats:
    """Each run's mean cost of an epoch, set-up excluded."""
    spent, epochs = samples.positions(against), samples.positions("epoch")[:, -1]
    return np.asarray((spent[:, -1] - spent[:, 0]) / np.where(epochs > 0, epochs, np.nan))


def _ratio_of_medians(values: Floats, others: Floats) -> float:
    values, others = values[np.isfinite(values)], others[np.isfinite(others)]
    if not (len(values) and len(others)):
        return np.nan
    return float(cost_ratio(quantile(values, 0.5), quantile(others, 0.5)))


def sampling_gain(runs: xr.Dataset, tol: float | None = None) -> xr.Dataset:
    """Lipschitz sampling against uniform: theory for each problem, practice for each method.

    Theory: `lipschitz_ratio` is Lmax/Lavg, the predicted gain in epochs, and `lipschitz_work` is
    how many times more entries an epoch should then read. Measured: `epoch_gain` and `time_gain`
    (each with a `_bound`, as in `speedup`), and the ratios `work_per_epoch` and `time_per_epoch`.
    """
    samples = Samples(runs)
    gains = lipschitz_gains(samples, tol)
    samples.warn("time", tol)
    result = samples.dataset(gains, **dict.fromkeys(MEASURED, np.nan))
    result = result.isel(algorithm=sorted({method for _, method in gains}))
    theory = samples.frame.groupby("problem")[["lipschitz_ratio", "lipschitz_work"]].max()
    result = result.assign({name: ("problem", theory[name].to_numpy()) for name in theory})
    return result.assign_coords(tol=("problem", samples.tolerances(tol)))
