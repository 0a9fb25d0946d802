"""The guarantees of Lee and Wright's section 4, for randomised BCD with exact subproblems.

With L = Lmax under uniform sampling and Lavg under Lipschitz sampling, and k updates of N blocks:

    E F(x_k) - F*        <=  2 N L R0^2 / (2 N + k - k0)   once F - F* is below a threshold, at k0
    min E |G_j|^2, j <= k  <=  2 N L (F(x_0) - F*) / (k + 1)
"""

import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from ..runs.errors import AnalysisError, AnalysisWarning
from ..runs.frames import Floats, Indices, is_set, read_frame
from ..runs.keys import measure_names
from ..runs.names import listed
from .samples import ProblemMethod, Samples

ESTIMATED_R0 = (
    "R0 is estimated, as the distance from 0 to the minimiser that was found, or the largest "
    "distance that a run recorded. The true R0, and so the true bound, may be larger."
)
ESTIMATED_F_STAR = (
    "Where the problem is not convex, the lowest objective that any run reached stands in for F*."
)
_CONSTANTS = (
    *("lipschitz_max", "lipschitz_avg", "lipschitz_min", "epoch_draws"),
    *("stationarity_unit", "minimiser_norm"),
)
_COVERED = {
    "solver": ("bcd",),
    "metric": ("scalar", "short_step"),
    "sampling": ("uniform", "lipschitz"),
}
_WHAT_IS_COVERED = (
    "The guarantees cover metric=scalar and metric=short_step, with sampling=uniform or lipschitz, "
    "one block at a time in the primal form. They need a convex penalty, and a loss with a "
    "Lipschitz gradient."
)


class Guarantee(NamedTuple):
    """At each of `epoch`. The values are relative, as the curves are, and NaN where none holds."""

    epoch: Floats
    suboptimality: Floats  # the mean over seeds
    suboptimality_bound: Floats
    stationarity: Floats
    stationarity_bound: Floats
    R0: float


def bound(runs: xr.Dataset) -> xr.Dataset:
    """The paper's guarantees, for each problem and each method that they cover, at each epoch.

    `suboptimality_bound` is the sublinear rate, and `stationarity_bound` that on the least
    |G_k|^2. They are on the scales of `suboptimality` and `stationarity`, the means over seeds.
    All are NaN past a method's last epoch, and the rate is NaN before it begins to hold.
    `R0` is an estimate, and the attribute `estimated` says how it and anything else was made.
    """
    samples = Samples(runs)
    found = guarantees(samples)
    epochs = np.unique(np.concatenate([own.epoch for own in found.values()]))
    shape = len(samples.problems), len(samples.methods), len(epochs)
    problem, method = np.array(list(found)).T
    result = samples.dataset(problem, method, {"R0": np.array([x.R0 for x in found.values()])})
    for name in Guarantee._fields[1:-1]:
        values = np.full(shape, np.nan)
        for cell, own in found.items():
            values[(*cell, np.searchsorted(epochs, own.epoch))] = getattr(own, name)
        result[name] = ("problem", "algorithm", "epoch"), values
    result = result.assign_coords(epoch=epochs).isel(algorithm=np.unique(method))
    return result.assign_attrs(estimated=" ".join(estimates_in(samples, found)))


def guarantees(samples: Samples) -> dict[ProblemMethod, Guarantee]:
    """Raises if the paper covers none of the runs, and warns of problems that it leaves out."""
    frame = samples.frame
    constants = read_frame(samples.runs, [], **dict.fromkeys(_CONSTANTS, np.nan))
    constants = constants.groupby(frame.problem).max()  # an earlier release's rows lack them
    lowest = pd.Series(samples.values("objective")[:, -1]).groupby(frame.problem).min()
    found, uncovered = {}, set[int]()
    for (problem, method), rows in samples.cells.items():
        rows = rows[frame.status.to_numpy()[rows] != "failed"]
        if not (len(rows) and _is_covered(samples, rows)):
            continue
        own = constants.loc[problem]
        if own.lipschitz_max > 0 and own.stationarity_unit > 0:
            found[problem, method] = _guarantee(samples, rows, own, lowest[problem])
        else:
            uncovered.add(problem)
    why = _WHAT_IS_COVERED
    if constants.epoch_draws[sorted(uncovered)].isna().any():
        why = "These runs were stored without their Lipschitz constants: run their sweep again."
    elif (constants.stationarity_unit[sorted(uncovered)] == 0).any():
        why = "There is nothing to bound where x = 0 is already stationary."
    if not found:
        raise AnalysisError(f"no run has a guarantee. {why}")
    if uncovered:
        names = listed([samples.problems[problem] for problem in sorted(uncovered)], 3)
        warnings.warn(f"There is no guarantee on {names}. {why}", AnalysisWarning, stacklevel=3)
    return found


def estimates_in(samples: Samples, found: dict[ProblemMethod, Guarantee]) -> list[str]:
    convex = {bool(samples.problem_keys[problem]["convex"]) for problem, _ in found}
    return [ESTIMATED_R0] * (True in convex) + [ESTIMATED_F_STAR] * (False in convex)


def _is_covered(samples: Samples, rows: Indices) -> bool:
    """Any key that is moved from its default makes it another method than the paper's."""
    keys = samples.keys
    names = [name for name in (*keys.method, *keys.tuned) if name != "warm_start"]
    run = read_frame(samples.runs.isel(run=rows[:1]), names).iloc[0].to_dict()
    run["solver"] = run["solver"].partition("@")[0]
    return all(
        value in _COVERED[name]
        if name in _COVERED
        else not is_set(value) or value == keys.defaults.get(name)
        for name, value in run.items()
    )


def _guarantee(samples: Samples, rows: Indices, constants: pd.Series, lowest: float) -> Guarantee:
    run = samples.frame.iloc[rows[0]]
    metric, sampling = (samples.runs[key].values[rows[0]] for key in ("metric", "sampling"))
    N, L_min = constants.epoch_draws, constants.lipschitz_min
    L = constants.lipschitz_max if sampling == "uniform" else constants.lipschitz_avg
    # The least curvature that the analysis can count on, in whichever block is drawn.
    least = L if (metric, sampling) == ("scalar", "uniform") else L_min

    recorded = samples.runs.epoch.values
    epoch = recorded[recorded <= samples.frame.epochs.to_numpy()[rows].max()]
    F = samples.values("objective")[rows, : len(epoch)]
    f_star = run.f_star if run.convex else lowest
    k, gap = N * epoch, F - f_star

    # G_k is a step of length 1, so the proof needs each H to be at least I. Below that, a step
    # gains no more than one with H = I would: hence the last factor, which the paper leaves out.
    squared_G = 2 * N * L * gap[:, 0].mean() / (k + 1) * max(1.0, 1 / least)
    stationarity = samples.values("stationarity")[rows, : len(epoch)].mean(axis=0)
    of_G = stationarity, squared_G / constants.stationarity_unit
    if not run.convex:
        unknown = np.full(len(epoch), np.nan)
        return Guarantee(epoch, unknown, unknown, *of_G, np.nan)

    R0 = constants.minimiser_norm
    if "distance" in measure_names(samples.runs):
        R0 = np.fmax.reduce(samples.values("distance")[rows], axis=None, initial=R0)
    rate = np.full(len(epoch), np.nan)
    # F never rises, so the rate holds from any later point than k0: the first that all seeds show.
    if (holds := (gap < least * R0**2).all(axis=0)).any():
        first = holds.argmax()
        rate[first:] = 2 * N * L * R0**2 / (2 * N + k[first:] - k[first])
    scale = abs(f_star) or F[:, 0].mean()
    return Guarantee(
        epoch, samples.errors[rows, : len(epoch)].mean(axis=0), rate / scale, *of_G, R0
    )
