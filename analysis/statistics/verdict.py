"""Who won across the problems: performance profiles, and the leaderboard."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from ..runs.builds import Builds
from ..runs.errors import AnalysisError
from ..runs.frames import Floats, Indices, Mask, group_numbers
from ..runs.names import OLD_MARK
from .caveats import warn, warn_of_folds
from .costs import Costs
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
from .samples import CLOCKS, Against, Coordinates, Samples, remembered
from .trials import trials_of, whole_paths

SHIFTS = {"time": 1e-3, "cpu": 1e-3, "epoch": 1.0, "work": 1.0}
UNSOLVED_FACTOR = 2  # an unsolved problem costs this times the most that any method spent on it
WIDEST_RATIO = 100  # the area under a profile ends here


class Contest(NamedTuple):
    """The methods that can be ranked by one cost, on whole problems."""

    costs: Costs  # its methods are numbered as `names`
    names: list[str]
    coords: Coordinates


@remembered
def contest_of(samples: Samples, tol: float | None, against: Against) -> Contest:
    """The methods to rank.

    In epochs that leaves out the working set, whose epoch is many passes.
    """
    trials = trials_of(samples, tol, against)
    if against == "epoch":
        solvers = (str(own["solver"]).partition(OLD_MARK)[0] for own in samples.method_keys)
        trials = trials[np.array([own != "working_set" for own in solvers])[trials.method]]
    # A method's versions are never pooled.
    version = np.full(len(samples.frame), "", dtype=object)
    if (is_old := samples.outdated).any():
        version[is_old] = OLD_MARK + Builds(samples.runs, "code").marks()[is_old]
    entrants = pd.DataFrame({"method": trials.method, "is_current": ~is_old[trials.index]})
    entrants["version"] = pd.Series(version[trials.index], trials.index, object)
    numbers = group_numbers(entrants, entrants.columns)
    first = np.unique(numbers, return_index=True)[1]
    methods, versions = (entrants[name].to_numpy()[first] for name in ("method", "version"))
    names = [samples.methods[m] + v for m, v in zip(methods, versions, strict=True)]
    coords = {key: (dim, own[methods]) for key, (dim, own) in samples.method_coords().items()}
    coords["algorithm"] = "algorithm", np.array(names, dtype=str)
    costs = Costs(whole_paths(trials.assign(method=numbers)), against in CLOCKS)
    return Contest(costs, names, coords)


def performance_profile(
    runs: xr.Dataset, tol: float | None = None, against: Against = "time"
) -> xr.DataArray:
    """Dolan and Moré's profile: the share of problems solved within `ratio` times the best cost.

    Costs are medians over seeds, and a path is one problem. A method that was not run on a problem
    has not solved it; the coordinate `attempted` counts the problems that it was run on.
    """
    samples = Samples(runs)
    profile = profile_of(contest_of(samples, tol, against))
    warn(samples, against, tol)
    warn_of_folds(samples)
    return profile


def profile_of(contest: Contest) -> xr.DataArray:
    costs, count = contest.costs, len(contest.names)
    ratios = ratios_to_best(costs)
    solved = np.isfinite(ratios)
    steps = np.unique(np.append(ratios[solved], 1.0))
    counts = np.zeros((count, len(steps)))
    np.add.at(counts, (costs.method[solved], np.searchsorted(steps, ratios[solved])), 1)
    problems = len(np.unique(costs.problem))
    coords = contest.coords | {
        "ratio": ("ratio", steps),
        "attempted": ("algorithm", np.bincount(costs.method, minlength=count)),
    }
    shares = counts.cumsum(axis=1) / max(problems, 1)
    return xr.DataArray(shares, coords, ("algorithm", "ratio"), "share", {"problems": problems})


def ratios_to_best(costs: Costs) -> Floats:
    """Each cell's median over the least of its problem; not finite if it is unsolved."""
    return cost_ratio(costs.median, costs.median[costs.leader])


def leaderboard(
    runs: xr.Dataset,
    tol: float | None = None,
    against: Against = "time",
    *,
    shift: float | None = None,
    confidence: float = CONFIDENCE,
) -> xr.Dataset:
    """The methods along `algorithm`, best first: by problems `solved`, then by `cost`.

    `cost` is the geometric mean of the median costs plus `shift`, less `shift` (by default a
    millisecond, or one epoch or entry). `area` is the share of the area under the performance
    profile, for ratios from 1 to 100 on a logarithmic axis. Each has an interval, `_lower` to
    `_upper`, that covers the seeds and the clock on these problems. `tie` marks the leader and the
    methods that cannot be told from it, which all have `rank` 1. `wins` counts the problems on
    which a method was the cheapest or tied with it, and `attempted` those that it was run on.

    `lag` is a method's cost over the leader's, with its interval. `verdict` is "fastest", "equal",
    "slower" or "undecided", and `needs` says what would settle the last. `decided_wins` leaves out
    of `wins` the problems that are undecided.
    """
    if shift is not None and not 0 < shift < np.inf:
        raise AnalysisError(f"shift must be positive, not {shift}")
    samples = Samples(runs)
    contest = contest_of(samples, tol, against)
    if not contest.names:
        raise AnalysisError(f"no method can be ranked in {against}")
    board = leaderboard_of(contest, shift or SHIFTS[against], confidence)
    warn(samples, against, tol)
    warn_of_folds(samples)
    return board


class _Means:
    """Each method's shifted geometric mean over the problems, in logarithms."""

    def __init__(self, costs: Costs, count: int, shift: float) -> None:
        self._costs, self._count, self._shift = costs, count, shift
        is_solved = np.isfinite(costs.median)
        # A problem that nobody solved says nothing of cost, so the mean leaves it out.
        counted = np.bincount(costs.problem, is_solved) > 0
        most = np.zeros(len(counted))
        np.maximum.at(most, costs.problem, costs.at_least)
        self._charge = np.log(UNSOLVED_FACTOR * most + shift)
        self._share = counted / max(counted.sum(), 1)
        # How far the mean moves with the logarithm of each cell's cost.
        self.weights = is_solved * (1 - shift / (costs.median + shift)) * self._share[costs.problem]

    def total(self, values: Floats | Mask) -> Floats:
        return np.asarray(np.bincount(self._costs.method, values, self._count), dtype=float)

    def count(self, found: Mask) -> Indices:
        return self.total(found).astype(np.intp)

    def of(self, medians: Floats) -> Floats:
        problem = self._costs.problem
        saved = np.maximum(self._charge[problem] - np.log(medians + self._shift), 0)
        return np.asarray(self._charge @ self._share - self.total(saved * self._share[problem]))

    def undamping(self, cost: Floats) -> Floats:
        """The factor from a change in the shifted mean's logarithm to one in the cost's."""
        return np.asarray(1 + self._shift / np.where(cost > 0, cost, np.inf))

    def as_cost(self, logs: Floats) -> Floats:
        return np.asarray(np.maximum(np.exp(logs) - self._shift, 0))


def leaderboard_of(contest: Contest, shift: float, confidence: float = CONFIDENCE) -> xr.Dataset:
    costs, count = contest.costs, len(contest.names)
    means = _Means(costs, count, shift)
    area, area_lower, area_upper = _areas(costs, count, confidence)
    solved, centre = means.count(np.isfinite(costs.median)), means.of(costs.median)
    order = np.lexsort((-area, centre, -solved))
    level = level_of(confidence, means.count(costs.is_sequential) > 0)
    is_open = costs.is_open(level[costs.method])
    best = np.where(is_open & np.isinf(costs.median), costs.quantile("cost", 0), costs.median)
    worst = np.where(is_open, np.inf, costs.median)

    lag = _lags(costs, means, order[0], best, worst, level)
    tie = (lag.lower <= 1) & (solved > 0)
    order = order[np.argsort(~tie[order], kind="stable")]
    rank = np.empty(count, dtype=np.intp)
    rank[order] = np.arange(1, count + 1)
    verdict = standings_of(lag, np.full(count, order[0]), solved[order[0]] > 0)

    # The shift is taken off before the noise is put on, so that no interval starts at 0.
    cost, lowest, highest = (means.as_cost(means.of(own)) for own in (costs.median, best, worst))
    noise = costs.pairs.own.weighted_sums(means.weights, costs.method, count)
    factor = np.exp(np.minimum(noise.margin(level) * means.undamping(cost), 700))
    costs_by_name = {"cost": cost, "cost_lower": lowest / factor, "cost_upper": highest * factor}
    variables = {
        "rank": np.where(tie, 1, rank),
        "tie": tie,
        "solved": solved,
        "attempted": np.bincount(costs.method, minlength=count),
        "wins": means.count(costs.tied),
        **{name: np.where(solved > 0, own, np.inf) for name, own in costs_by_name.items()},
        "area": area,
        "area_lower": area_lower,
        "area_upper": area_upper,
        "decided_wins": means.count(costs.winning),
        **{"lag": lag.ratio, "lag_lower": lag.lower, "lag_upper": lag.upper},
        "verdict": verdict,
        "needs": np.where(verdict == "undecided", lag.needs(), ""),
    }
    attributes = {"problems": len(np.unique(costs.problem)), "shift": shift}
    arrays = {name: ("algorithm", values) for name, values in variables.items()}
    return xr.Dataset(arrays, contest.coords, attributes).isel(algorithm=order)


def _lags(
    costs: Costs, means: _Means, leader: int, best: Floats, worst: Floats, level: Floats
) -> Gains:
    """Each method's mean cost over the leader's. `best` and `worst` bound each cell's median."""
    cells, own = np.arange(len(costs)), costs.find(costs.problem, leader)
    # A run that hit a limit before the leader's had converged might yet have beaten it.
    may_catch_up = np.isinf(best) & (own >= 0) & costs.gains(cells, own).tie
    best = np.where(may_catch_up, costs.at_least, best)

    is_compared = (own >= 0) & (own != cells) & np.isfinite(costs.median + costs.median[own])
    weights, own = means.weights * is_compared, np.where(own >= 0, own, cells)
    centre, noise, _ = costs.pairs.differences(cells, own)
    noise = noise.weighted_sums(weights, costs.method, len(level))
    floor = CLOCK_FLOOR * costs.timed * means.total(weights)
    width, remedy = half_width(noise, np.maximum(level, level[leader]), floor)
    remedy[(means.count(np.isinf(worst) & np.isfinite(best)) > 0)] = SEEDS
    remedy[means.count(may_catch_up) > 0] = LIMITS
    with np.errstate(divide="ignore", invalid="ignore"):
        gaps = centre - np.log(cost_ratio(costs.median, costs.median[own]))
        towards_means = means.total(weights * np.where(np.isfinite(gaps), gaps, 0.0))
    cost, lowest, highest = (means.as_cost(means.of(each)) for each in (costs.median, best, worst))
    undamping = means.undamping(cost)
    with np.errstate(over="ignore"):
        below, above = (np.exp(undamping * (towards_means + side * width)) for side in (-1, 1))
    ratio = cost_ratio(cost, cost[leader])
    lower = cost_ratio(lowest, highest[leader]) * np.minimum(below, 1)
    upper = cost_ratio(highest, lowest[leader]) * np.maximum(above, 1)
    # One that is sure to solve fewer problems is behind, whatever its mean.
    solves_fewer = means.count(np.isfinite(best)) < means.count(np.isfinite(worst))[leader]
    lower = np.where(solves_fewer & (lower <= 1), np.inf, lower)
    upper = np.where(
        means.count(np.isinf(worst)) > means.count(np.isinf(best))[leader], np.inf, upper
    )
    lower[leader] = upper[leader] = 1.0
    return Gains(ratio, ratio, lower, np.maximum(lower, upper), remedy)


def _areas(costs: Costs, count: int, confidence: float) -> tuple[Floats, Floats, Floats]:
    """Each method's area and its interval. The problems' errors are independent, so squares add."""
    cells = np.arange(len(costs))
    # A leader's area is at risk from the runner-up; any other's depends on the leader.
    order = np.lexsort((cells != costs.leader, costs.median, costs.problem))
    following = np.empty_like(order)
    following[order] = np.roll(order, -1)
    runner_up = np.where(costs.problem[following] == costs.problem, following, cells)
    gains = costs.gains(np.where(cells == costs.leader, runner_up, costs.leader), cells, confidence)
    with np.errstate(divide="ignore"):
        own, lower, upper = (
            np.nan_to_num(np.clip(1 + np.log(gain) / np.log(WIDEST_RATIO), 0, 1))
            for gain in (gains.ratio, gains.lower, gains.upper)
        )
    problems = len(np.unique(costs.problem))
    area = np.bincount(costs.method, own, count) / problems
    below, above = (
        np.sqrt(np.bincount(costs.method, (end - own) ** 2, count)) / problems
        for end in (lower, upper)
    )
    return area, area - below, area + above
