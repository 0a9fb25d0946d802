"""What it costs to reach a tolerance. A run that never did costs infinity, and stays counted."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from ..runs.errors import AnalysisError
from ..runs.frames import Floats, Indices, Mask, best_of_own_group
from .caveats import warn
from .noise import Noise, estimate
from .quantiles import group_quantile
from .samples import Against, Samples

CONFIDENCE = 0.95
_LAST_UNTHINNED_EPOCH, _THINNING = 100, 0.06  # later, recorded epochs are this far apart


def make_trials(facts: pd.DataFrame, cost: Floats, spent: Floats, epochs: Floats) -> pd.DataFrame:
    """One row for each run of `facts`, with all that a comparison needs to know of it.

    `cost` is that of reaching the tolerance, after `epochs`, or else inf. `spent` is the same, or
    all that the run spent before it stopped.
    """
    steps = np.where(np.isfinite(epochs), np.maximum(epochs, 1), 1.0)
    is_thinned = (steps > _LAST_UNTHINNED_EPOCH) & (steps != facts.epochs)
    has_repeats = (facts.repeats > 1) & facts.seconds_spread.notna()
    busy = (facts.seconds / facts.cpu_seconds.where(facts.cpu_seconds > 0)).fillna(1.0)
    return facts[["problem", "whole", "method", "seed", "error"]].assign(
        cost=cost,
        spent=spent,
        steps=steps,
        resolution=np.where(is_thinned, _THINNING, 1 / steps) * np.isfinite(epochs),
        repeats=facts.repeats.where(has_repeats, 1),
        spread=facts.seconds_spread.where(has_repeats, 0.0),
        waiting=np.log(busy.clip(lower=1)),
    )


def trials_of(samples: Samples, tol: float | None, against: Against) -> pd.DataFrame:
    """The trials that have this cost. From a start of its own, only a method's time counts."""
    frame, positions = samples.frame, samples.positions(against)
    arrived = samples.errors <= samples.tolerances(tol)[frame.problem.to_numpy(), None]
    cost, epochs = (
        np.fmin.reduce(spent, axis=1, where=arrived, initial=np.inf)
        for spent in (positions, samples.positions("epoch"))
    )
    spent = np.minimum(cost, np.fmax.reduce(positions, axis=1, initial=0.0))
    trials = make_trials(frame.assign(error=samples.errors[:, -1]), cost, spent, epochs)
    has_head_start = samples.in_any_seed(frame.start == "own") & (against != "time")
    return trials[samples.measured(against) & ~has_head_start]


def whole_paths(trials: pd.DataFrame) -> pd.DataFrame:
    """Number problems by `whole`. A path costs its points' total, or inf if one is missing."""
    points = trials.groupby("whole").problem.transform("nunique")
    if (points <= 1).all():
        return trials.assign(problem=trials.whole)
    shares = ["spread", "waiting"]  # each point weighs in by its time
    weighted = trials.assign(**{name: trials[name] * trials.spent for name in shares})
    totals = dict.fromkeys(["cost", "spent", "steps", "found", *shares], "sum")
    paths = (
        weighted.assign(points=points, found=1)
        .groupby(["whole", "method", "seed"], as_index=False)
        .agg(totals | {"points": "max", "error": "max", "repeats": "min", "resolution": "min"})
    )
    return paths.assign(
        **{name: (paths[name] / paths.spent).fillna(0.0) for name in shares},
        problem=paths.whole,
        cost=paths.cost.where(paths.found >= paths.points, np.inf),
        resolution=paths.resolution / paths.points,
    )


def cost_ratio(cost: Floats, other: Floats) -> Floats:
    """cost / other. Two zeros (the start was good enough) tie; two infinities give NaN."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where((cost == 0) & (other == 0), 1.0, np.divide(cost, other))


class Gains(NamedTuple):
    """The median costs of some cells over those of others."""

    ratio: Floats  # inf or 0 if only one side reached the tolerance, NaN if neither did
    bound: Floats  # the ratio, or for inf a lower bound on it, and for 0 an upper bound
    lower: Floats
    upper: Floats

    @property
    def tie(self) -> Mask:
        """The one rule for ties: the interval holds 1."""
        return (self.lower <= 1) & (self.upper >= 1)


@dataclass(frozen=True)
class Costs:
    """Statistics over seeds. Each array has an entry for each cell: a method on a problem."""

    trials: pd.DataFrame
    timed: bool

    @cached_property
    def cell(self) -> Indices:
        """Each trial's cell. Cells are in order of problem, then method."""
        return np.asarray(self.trials.groupby(["problem", "method"]).ngroup(), dtype=np.intp)

    @cached_property
    def problem(self) -> Indices:
        return self._first("problem")

    @cached_property
    def method(self) -> Indices:
        return self._first("method")

    @cached_property
    def median(self) -> Floats:
        return self.quantile("cost", 0.5)

    @cached_property
    def at_least(self) -> Floats:
        """The median if it is finite, else a lower bound on it."""
        return np.where(np.isfinite(self.median), self.median, self.quantile("spent", 0.5))

    @cached_property
    def error(self) -> Floats:
        return self.quantile("error", 0.5)

    @cached_property
    def runs(self) -> Indices:
        return np.bincount(self.cell)

    @cached_property
    def reached(self) -> Indices:
        return np.bincount(self.cell, np.isfinite(self.trials.cost)).astype(np.intp)

    @cached_property
    def noise(self) -> Noise:
        return estimate(self.trials, self.cell, self.problem, self.timed)

    @cached_property
    def leader(self) -> Indices:
        """For each cell, the cheapest one of its problem."""
        return best_of_own_group(self.problem, -self.median, -self.error, -self.method)

    @cached_property
    def winning(self) -> Mask:
        """The cheapest cell of each problem, and those that tie with it."""
        return np.isfinite(self.median) & self.gains(self.leader, np.arange(len(self))).tie

    @cached_property
    def verdicts(self) -> list[str]:
        """For each cell "best", "tie" or nothing. A method without a rival has won nothing."""
        rivals = np.bincount(self.problem)[self.problem]
        winners = np.bincount(self.problem, self.winning)[self.problem]
        words = np.where(winners > 1, "tie", "best")
        return list(np.where(self.winning & (rivals > 1), words, "").tolist())

    def __len__(self) -> int:
        return len(self.problem)

    def quantile(self, name: str, q: float) -> Floats:
        return group_quantile(self.trials[name].to_numpy(dtype=float), self.cell, q)

    def find(self, problem: Indices, method: Indices | int) -> Indices:
        """The cells of these pairs, or -1."""
        wanted = pd.MultiIndex.from_arrays([problem, np.broadcast_to(method, problem.shape)])
        known = pd.MultiIndex.from_arrays([self.problem, self.method])
        return np.asarray(known.get_indexer(wanted))

    def extremes(self, confidence: float) -> tuple[Floats, Floats]:
        """Each median at best and at worst, where only some of the seeds reached the tolerance.

        A sign test says whether other seeds might have put the median on the other side.
        """
        from scipy.special import bdtr

        fewer = np.minimum(self.reached, self.runs - self.reached)
        is_open = (fewer > 0) & (bdtr(fewer, self.runs, 0.5) > (1 - confidence) / 2)
        best = np.where(is_open & np.isinf(self.median), self.quantile("cost", 0), self.median)
        return best, np.where(is_open, np.inf, self.median)

    def gains(self, base: Indices, cells: Indices, confidence: float = CONFIDENCE) -> Gains:
        """The cost of each of `base` over that of each of `cells`; NaN where either is -1."""
        if not 0 < confidence < 1:
            raise AnalysisError(f"confidence must be between 0 and 1, not {confidence}")
        ratio = cost_ratio(self.median[base], self.median[cells])
        best, worst = self.extremes(confidence)
        with np.errstate(over="ignore", invalid="ignore"):
            factor = np.exp(self.noise.take(base).plus(self.noise.take(cells)).margin(confidence))
            lower = cost_ratio(best[base], worst[cells]) / factor
            upper = cost_ratio(worst[base], best[cells]) * factor
        found = [
            ratio,
            cost_ratio(self.at_least[base], self.at_least[cells]),
            np.where(base == cells, 1.0, np.where(np.isnan(lower), 0.0, lower)),
            np.where(base == cells, 1.0, np.where(np.isnan(upper), np.inf, upper)),
        ]
        is_known = (base >= 0) & (cells >= 0) & ~np.isnan(ratio)
        return Gains._make(np.where(is_known, values, np.nan) for values in found)

    def _first(self, name: str) -> Indices:
        values = np.zeros(self.cell.max(initial=-1) + 1, dtype=np.intp)
        values[self.cell] = self.trials[name]
        return values


def costs_of(samples: Samples, tol: float | None, against: Against) -> Costs:
    """With each point of a path as a problem."""
    return Costs(trials_of(samples, tol, against), against == "time")


def whole_costs(samples: Samples, tol: float | None, against: Against) -> Costs:
    """With each path as one problem."""
    return Costs(whole_paths(trials_of(samples, tol, against)), against == "time")


def cost_to_reach(
    runs: xr.Dataset, tol: float | None = None, against: Against = "time"
) -> xr.Dataset:
    """Per problem and method, the median `cost` over seeds of first reaching `tol`.

    `lower` and `upper` are the quartiles; `reached` of `runs` got there. Where the median run did
    not, `cost` is inf and `at_least` bounds it from below. NaN means not run, or not measured.
    `tol` defaults to the sweep's own.
    """
    samples = Samples(runs)
    costs = costs_of(samples, tol, against)
    warn(samples, against, tol)
    variables = {
        "cost": costs.median,
        "lower": costs.quantile("cost", 0.25),
        "upper": costs.quantile("cost", 0.75),
        "at_least": costs.at_least,
        "reached": costs.reached,
        "runs": costs.runs,
    }
    result = samples.dataset(costs.problem, costs.method, variables)
    return result.assign_coords(tol=("problem", samples.tolerances(tol)))
