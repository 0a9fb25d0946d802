"""Who won across the problems: performance profiles, and the leaderboard."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from ..runs.errors import AnalysisError
from ..runs.frames import Floats, Indices
from ..runs.names import OLD_MARK
from ..runs.versions import outdated_code
from .caveats import warn
from .costs import CONFIDENCE, Costs, cost_ratio, trials_of, whole_paths
from .samples import Against, Coordinates, Samples

SHIFTS = {"time": 1e-3, "epoch": 1.0, "work": 1.0}
UNSOLVED_FACTOR = 2  # an unsolved problem costs this times the most that any method spent on it
WIDEST_RATIO = 100  # the area under a profile ends here


class Contest(NamedTuple):
    """The methods that can be ranked by one cost, on whole problems."""

    costs: Costs  # its methods are numbered as `names`
    names: list[str]
    coords: Coordinates


def contest_of(samples: Samples, tol: float | None, against: Against) -> Contest:
    """An epoch of the working set may make many passes, so it has no place in epochs."""
    frame, trials = samples.frame, trials_of(samples, tol, against)
    if against == "epoch":
        trials = trials[frame.solver.str.partition(OLD_MARK)[0][trials.index] != "working_set"]
    # A method's versions are never pooled.
    version = (OLD_MARK + frame.code_digest.str[:8]).where(outdated_code(samples.runs), "")
    entrants = trials[["method"]].assign(version=version[trials.index])
    entrants["is_current"] = entrants.version == ""
    numbers = entrants.groupby(["method", "is_current", "version"]).ngroup()
    first = entrants.iloc[np.unique(numbers, return_index=True)[1]]
    names = [samples.methods[m] + v for m, v in zip(first.method, first.version, strict=True)]
    methods = first.method.to_numpy()
    coords = {key: (dim, own[methods]) for key, (dim, own) in samples.method_coords().items()}
    coords["algorithm"] = "algorithm", np.array(names, dtype=str)
    costs = Costs(whole_paths(trials.assign(method=numbers)), against == "time")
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
    """
    if shift is not None and not 0 < shift < np.inf:
        raise AnalysisError(f"shift must be positive, not {shift}")
    samples = Samples(runs)
    contest = contest_of(samples, tol, against)
    if not contest.names:
        raise AnalysisError(f"no method can be ranked in {against}")
    board = leaderboard_of(contest, shift or SHIFTS[against], confidence)
    warn(samples, against, tol)
    return board


def leaderboard_of(contest: Contest, shift: float, confidence: float = CONFIDENCE) -> xr.Dataset:
    costs, count = contest.costs, len(contest.names)

    def total(values: Floats) -> Floats:
        return np.asarray(np.bincount(costs.method, values, count), dtype=float)

    def tally(found: Floats) -> Indices:
        return total(np.isfinite(found).astype(float)).astype(np.intp)

    area, area_lower, area_upper = _areas(costs, count, confidence)
    is_solved = np.isfinite(costs.median)
    best, worst = costs.extremes(confidence)

    # A problem that nobody solved says nothing of cost, so the mean leaves it out.
    counted = np.bincount(costs.problem, is_solved) > 0
    most = np.zeros(len(counted))
    np.maximum.at(most, costs.problem, costs.at_least)
    charge, share = np.log(UNSOLVED_FACTOR * most + shift), counted / max(counted.sum(), 1)

    def log_mean(medians: Floats) -> Floats:
        saved = np.maximum(charge[costs.problem] - np.log(medians + shift), 0)
        return np.asarray(charge @ share - total(saved * share[costs.problem]))

    centre, lowest, highest = log_mean(costs.median), log_mean(best), log_mean(worst)
    weights = np.where(is_solved, 1 - shift / (costs.median + shift), 0) * share[costs.problem]
    noise = costs.noise.weighted_sums(weights, costs.method, count)
    margin = noise.margin(confidence)

    solved = tally(costs.median)
    order = np.lexsort((-area, centre, -solved))
    leader = order[0]
    apart = noise.plus(noise.take(np.full(count, leader))).margin(confidence)
    tie = (lowest - apart <= highest[leader]) & (tally(best) >= tally(worst)[leader]) & (solved > 0)
    order = order[np.argsort(~tie[order], kind="stable")]
    rank = np.empty(count, dtype=np.intp)
    rank[order] = np.arange(1, count + 1)

    def as_cost(logs: Floats) -> Floats:
        return np.where(solved > 0, np.maximum(np.exp(np.minimum(logs, 700)) - shift, 0), np.inf)

    variables = {
        "rank": np.where(tie, 1, rank),
        "tie": tie,
        "solved": solved,
        "attempted": np.bincount(costs.method, minlength=count),
        "wins": total(costs.winning.astype(float)).astype(np.intp),
        "cost": as_cost(centre),
        "cost_lower": as_cost(lowest - margin),
        "cost_upper": as_cost(highest + margin),
        "area": area,
        "area_lower": area_lower,
        "area_upper": area_upper,
    }
    attributes = {"problems": len(np.unique(costs.problem)), "shift": shift}
    arrays = {name: ("algorithm", values) for name, values in variables.items()}
    return xr.Dataset(arrays, contest.coords, attributes).isel(algorithm=order)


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
