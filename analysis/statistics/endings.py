"""Costs to the runs' own tolerances. They come from where the runs ended, so no trace is read."""

from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from ..runs.frames import Mask
from ..runs.grid import to_runs
from ..runs.keys import keys_of
from ..runs.measures import relative_error
from ..runs.optima import with_best_optimum
from ..runs.versions import tell_apart
from .clocks import rests_on_cpu
from .costs import Costs
from .ratios import CLOCK_FLOOR, LIMITS, SEEDS
from .samples import read_facts
from .trials import make_trials, whole_paths


class Endings:
    """`frame` has a row for each run, in the order given."""

    def __init__(self, runs: xr.Dataset) -> None:
        self.runs = tell_apart(with_best_optimum(to_runs(runs)))[0]
        self.keys = keys = keys_of(self.runs)
        frame = read_facts(self.runs, *keys.stopping, "final_objective", "final_stationarity")
        final, f_star, gap = frame[["final_objective", "f_star", "f_star_gap"]].to_numpy().T
        start = np.full(len(frame), np.nan)
        if len(rows := np.flatnonzero(f_star == 0)) and "objective" in self.runs:
            # F(0) is then the scale, and only the trace has it.
            start[rows] = self.runs.objective.isel(run=rows, epoch=0).values
        error = np.where(
            frame.convex == 1, relative_error(final, f_star, gap, start), frame.final_stationarity
        )
        frame["error"] = np.nan_to_num(error, nan=np.inf, posinf=np.inf)
        # Runs with other limits are other problems here, so that no trajectory is counted twice.
        frame["whole"] = keys.groups(frame, [*keys.whole_path, *keys.stopping])
        frame["problem"] = keys.groups(frame, [*keys.whole_path, "path_index"])
        frame["method"] = keys.groups(frame, keys.method)
        self.frame = frame

    def costs(self, timed: bool, chosen: Mask | pd.Series | bool = True) -> Costs:
        """In seconds or in epochs, with each path as one problem."""
        frame = self.frame[chosen & (self.frame.status != "skipped")]
        by_cpu, converged = rests_on_cpu(frame) if timed else None, frame.status == "converged"
        spent = frame.epochs if by_cpu is None else frame.seconds.mask(by_cpu, frame.cpu_seconds)
        spent = spent.fillna(0.0).to_numpy(dtype=float)
        cost, epochs = (np.where(converged, own, np.inf) for own in (spent, frame.epochs))
        return Costs(whole_paths(make_trials(frame, cost, spent, epochs, by_cpu)), timed)


class OpenComparison(NamedTuple):
    """Two methods on one problem, of which more measuring could tell which is the faster."""

    first: list[int]  # the positions of its runs
    second: list[int]
    needs_seeds: bool  # or else timings
    is_about_leader: bool


def open_comparisons(runs: xr.Dataset, precision: float) -> list[OpenComparison]:
    """The pairs whose interval holds 1, and reaches further from it than `precision`."""
    endings = Endings(runs)
    endings.frame["sought_precision"] = precision  # so they are judged as if it had gone on
    costs = endings.costs(timed=True)
    cells = pd.Series(np.arange(len(costs)))[np.isfinite(costs.median)]
    pairs = [
        pair for _, own in cells.groupby(costs.problem[cells]) for pair in combinations(own, 2)
    ]
    if not pairs:
        return []
    first, second = np.array(pairs).T
    gains = costs.gains(first, second)
    # Once the floor is most of an interval, more measuring cannot narrow it.
    can_narrow = gains.upper > gains.lower * np.exp(2 * 1.1 * CLOCK_FLOOR)
    is_open = gains.tie & ~gains.is_within(precision) & can_narrow & (gains.remedy != LIMITS)
    # A lone seed's spread is only assumed, and no verdict should be left to rest on that.
    is_assumed = costs.pairs.differences(first, second).rests_on_one_seed
    rows = endings.frame.groupby(["whole", "method"]).indices
    return [
        OpenComparison(
            rows[costs.problem[first[k]], costs.method[first[k]]].tolist(),
            rows[costs.problem[second[k]], costs.method[second[k]]].tolist(),
            needs_seeds=bool(is_assumed[k] or gains.remedy[k] == SEEDS),
            is_about_leader=costs.leader[first[k]] in (first[k], second[k]),
        )
        for k in np.flatnonzero(is_open | is_assumed)
    ]
