"""What it costs to reach a tolerance. A run that never did costs infinity, and stays counted."""

from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

from ..runs.frames import Floats, Indices, Mask, Values, best_of_own_group, equal_pairs
from .caveats import warn
from .heats import levels_of, timings_of
from .noise import Trials
from .pairs import Pairs
from .quantiles import group_quantile
from .ratios import (
    CLOCK_FLOOR,
    CONFIDENCE,
    LIMITS,
    SEEDS,
    Gains,
    cost_ratio,
    half_width,
    level_of,
    standings_of,
)
from .samples import CLOCKS, Against, Samples, remembered
from .trials import trials_of, whole_paths


class Costs:
    """Statistics over seeds. Each array has an entry for each cell: a method on a problem."""

    def __init__(self, trials: pd.DataFrame, timed: bool) -> None:
        self.timed, self._timings = timed, timings_of(trials)
        factor, pool = levels_of(self._timings, len(trials))
        if timed:
            trials = trials.assign(cost=trials.cost * factor, spent=trials.spent * factor)
        self.trials = trials.assign(pool=pool)

    @cached_property
    def cell(self) -> Indices:
        """Each trial's cell. Cells are in order of problem, then method."""
        problem, method = (self.trials[name].to_numpy() for name in ("problem", "method"))
        return np.unique(problem * (method.max(initial=0) + 1) + method, return_inverse=True)[1]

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
    def is_sequential(self) -> Mask:
        """For each cell, whether `precision` chose its sample size, which widens its interval."""
        return np.bincount(self.cell, self.trials.is_sequential) > 0

    @cached_property
    def pairs(self) -> Pairs:
        """The trials' log costs, for paired comparisons.

        A run that missed the tolerance counts with a lower bound: what it spent, or its cell's
        greatest cost if that is more.
        """
        cost, spent = (self.trials[name].to_numpy(dtype=float) for name in ("cost", "spent"))
        is_reached = np.isfinite(cost)
        known = np.where(is_reached, cost, np.where(self.trials.is_hopeless, np.nan, spent))
        dearest, reached = np.full((2, len(self)), np.nan)
        np.fmax.at(dearest, self.cell, known)
        np.fmax.at(reached, self.cell[is_reached], cost[is_reached])
        short = np.fmax(np.where(np.isnan(known), dearest[self.cell], known), reached[self.cell])
        least = np.where(is_reached, cost, np.where(np.isnan(short), np.inf, short))
        with np.errstate(divide="ignore"):
            trials = Trials.of(self.trials, self.cell, np.log(least))
        return Pairs(trials, self._timings, self.problem, self.timed)

    @cached_property
    def leader(self) -> Indices:
        """For each cell, the cheapest one of its problem."""
        return best_of_own_group(self.problem, -self.median, -self.error, -self.method)

    @cached_property
    def lag(self) -> Gains:
        """Each cell's cost over its leader's."""
        return self.gains(np.arange(len(self)), self.leader)

    @cached_property
    def tied(self) -> Mask:
        """The cheapest cell of each problem, and those that tie with it."""
        return np.isfinite(self.median) & self.lag.tie

    @cached_property
    def standings(self) -> Values:
        return standings_of(self.lag, self.leader, np.isfinite(self.median[self.leader]))

    @cached_property
    def needs(self) -> Values:
        """What would settle an undecided standing. A leader leaves that to its rivals' rows."""
        return np.where(self.standings == "undecided", self.lag.needs(), "")

    @cached_property
    def winning(self) -> Mask:
        """The cells that are known to be the cheapest, alone or as equals."""
        is_decided = self.standings[self.leader] != "undecided"
        return np.asarray(is_decided & np.isin(self.standings, ["fastest", "equal"]))

    def __len__(self) -> int:
        return len(self.problem)

    def quantile(self, name: str, q: float) -> Floats:
        return group_quantile(self.trials[name].to_numpy(dtype=float), self.cell, q)

    def interval(self, confidence: float = CONFIDENCE) -> tuple[Floats, Floats]:
        """For each cell's own cost: that of its geometric mean, stretched to hold its median."""
        level = level_of(confidence, self.is_sequential)
        width, _ = half_width(self.pairs.own, level, CLOCK_FLOOR * self.timed)
        with np.errstate(over="ignore", invalid="ignore"):
            lower, upper = np.exp(self.pairs.means - width), np.exp(self.pairs.means + width)
        return np.fmin(lower, self.median), np.fmax(upper, self.median)

    def find(self, problem: Indices, method: Indices | int) -> Indices:
        """The cells of these pairs, or -1."""
        found, span = np.full(len(problem), -1), np.append(problem, self.problem).max(initial=0) + 1
        places, cells = equal_pairs(method * span + problem, self.method * span + self.problem)
        found[places] = cells
        return found

    def is_open(self, level: float | Floats) -> Mask:
        """Whether other seeds might put the median on the other side of reaching the tolerance."""
        from scipy.special import bdtr

        fewer = np.minimum(self.reached, self.runs - self.reached)
        return np.asarray((fewer > 0) & (bdtr(fewer, self.runs, 0.5) > (1 - level) / 2))

    def gains(self, base: Indices, cells: Indices, confidence: float = CONFIDENCE) -> Gains:
        """The cost of each of `base` over that of each of `cells`, either of which may be -1.

        The interval is that of the ratio of geometric means, stretched to hold that of the medians.
        """
        level = level_of(confidence, self.is_sequential[base] | self.is_sequential[cells])
        ratio = cost_ratio(self.median[base], self.median[cells])
        centre, noise, _ = self.pairs.differences(base % len(self), cells % len(self))
        width, remedy = half_width(noise, level, CLOCK_FLOOR * self.timed)
        is_finite = (ratio > 0) & (ratio < np.inf)
        with np.errstate(over="ignore"):
            lower, upper = (
                np.where(np.isnan(centre), ratio, np.exp(centre + side * width)) for side in (-1, 1)
            )
        lower = np.where(is_finite, np.minimum(lower, ratio), lower)
        upper = np.where(is_finite, np.maximum(upper, ratio), upper)

        # A cost that is only known from below leaves the interval open on that side.
        is_open = self.is_open(level_of(confidence, self.is_sequential))
        is_short = np.isinf(self.median)
        lower = np.where((is_open | is_short)[cells], 0.0, lower)
        upper = np.where((is_open | is_short)[base], np.inf, upper)
        remedy[is_open[base] | is_open[cells]] = SEEDS
        is_limited = is_short & self._was_cut
        remedy[is_limited[base] | is_limited[cells]] = LIMITS
        lower, upper = (np.where(base == cells, 1.0, end) for end in (lower, upper))
        bound = cost_ratio(self.at_least[base], self.at_least[cells])
        is_present = (base >= 0) & (cells >= 0)
        ratio, bound, lower, upper = (
            np.where(is_present & ~np.isnan(ratio), values, np.nan)
            for values in (ratio, bound, lower, upper)
        )
        return Gains(ratio, bound, lower, upper, np.where(is_present, remedy, ""))

    @cached_property
    def _was_cut(self) -> Mask:
        """For each cell, whether max_epochs or max_seconds stopped any of its runs."""
        return np.bincount(self.cell, np.isinf(self.trials.cost) & ~self.trials.is_hopeless) > 0

    def _first(self, name: str) -> Indices:
        values = np.zeros(self.cell.max(initial=-1) + 1, dtype=np.intp)
        values[self.cell] = self.trials[name]
        return values


def costs_of(
    samples: Samples, tol: float | None, against: Against, *, as_asked: bool = False
) -> Costs:
    """The costs of reaching `tol`, with each point of a path as a problem."""
    return Costs(trials_of(samples, tol, against, as_asked=as_asked), against in CLOCKS)


@remembered
def whole_costs(samples: Samples, tol: float | None, against: Against) -> Costs:
    """The costs of reaching `tol`, with each path as one problem."""
    return Costs(whole_paths(trials_of(samples, tol, against)), against in CLOCKS)


def cost_to_reach(
    runs: xr.Dataset, tol: float | None = None, against: Against = "time"
) -> xr.Dataset:
    """Per problem and method, the median `cost` over seeds of first reaching `tol`.

    `lower` and `upper` are the quartiles; `reached` of `runs` got there. Where the median run did
    not, `cost` is inf and `at_least` bounds it from below. NaN means not run, or not measured.
    `tol` defaults to the sweep's own.
    """
    samples = Samples(runs)
    costs = costs_of(samples, tol, against, as_asked=True)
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
