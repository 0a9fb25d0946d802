"""What it costs to reach a tolerance. A run that never did costs infinity, and stays counted."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from ..runs.names import OLD_MARK
from ..runs.versions import outdated_code
from .samples import Against, Cell, Floats, Samples, quantile


class Cost(NamedTuple):
    """One method on one problem, seed by seed."""

    to_reach: Floats  # inf where the tolerance was not reached
    spent: Floats  # the same, or all that the run spent before it stopped: a lower bound
    is_random: bool

    @property
    def median(self) -> float:
        return float(quantile(self.to_reach, 0.5))

    @property
    def at_least(self) -> float:
        """The median if it is finite, else a lower bound on it."""
        return self.median if self.median < np.inf else float(quantile(self.spent, 0.5))

    @property
    def reached(self) -> int:
        return int(np.isfinite(self.to_reach).sum())


def cell_costs(samples: Samples, tol: float | None, against: Against) -> dict[Cell, Cost]:
    positions = samples.positions(against)
    targets = samples.tolerances(tol)[samples.frame.problem.to_numpy(), None]
    to_reach = np.fmin.reduce(positions, axis=1, where=samples.errors <= targets, initial=np.inf)
    spent = np.minimum(to_reach, np.fmax.reduce(positions, axis=1, initial=0.0))
    seeds = samples.frame.seed.to_numpy()
    return {
        cell: Cost(to_reach[rows], spent[rows], bool(seeds[rows[0]] >= 0))
        for cell, rows in samples.measured_cells(against).items()
    }


def cost_to_reach(
    runs: xr.Dataset, tol: float | None = None, against: Against = "time"
) -> xr.Dataset:
    """Per problem and method, the median `cost` over seeds of first reaching `tol`.

    `lower` and `upper` are the quartiles; `reached` of `runs` got there. Where the median run did
    not, `cost` is inf and `at_least` bounds it from below. NaN means not run, or not measured.
    `tol` defaults to the sweep's own.
    """
    samples = Samples(runs)
    statistics = {
        cell: {
            "cost": cost.median,
            "lower": quantile(cost.to_reach, 0.25),
            "upper": quantile(cost.to_reach, 0.75),
            "at_least": cost.at_least,
            "reached": cost.reached,
            "runs": len(cost.to_reach),
        }
        for cell, cost in cell_costs(samples, tol, against).items()
    }
    samples.warn(against, tol)
    fills = dict.fromkeys(["cost", "lower", "upper", "at_least"], np.nan)
    result = samples.dataset(statistics, **fills, reached=0, runs=0)
    return result.assign_coords(tol=("problem", samples.tolerances(tol)))


def performance_profile(
    runs: xr.Dataset, tol: float | None = None, against: Against = "time"
) -> xr.DataArray:
    """Dolan and Moré's profile: the share of problems solved within `ratio` times the best cost.

    Costs are medians over seeds. A method that was not run on a problem has not solved it; the
    coordinate `attempted` counts the problems that it was run on.
    """
    samples = Samples(runs)
    shares = profile_of(samples, tol, against)
    samples.warn(against, tol)
    return shares


def profile_of(samples: Samples, tol: float | None, against: Against) -> xr.DataArray:
    costs = {cell: cost.median for cell, cost in cell_costs(samples, tol, against).items()}
    best: dict[int, float] = {}
    for (problem, _), cost in costs.items():
        best[problem] = min(cost, best.get(problem, np.inf))
    outdated = outdated_code(samples.frame, samples.runs)
    ratios: dict[str, list[float]] = {}
    for (problem, method), cost in sorted(costs.items(), key=lambda item: item[0][1]):
        name, row = samples.methods[method], samples.cells[problem, method][0]
        if outdated[row]:  # a method's versions must not share one profile
            name += OLD_MARK + samples.frame.code_digest.iat[row][:8]
        ratios.setdefault(name, []).append(float(cost_ratio(cost, best[problem])))

    steps = np.unique([1.0, *(ratio for own in ratios.values() for ratio in own if ratio < np.inf)])
    solved = [np.searchsorted(np.sort(own), steps, side="right") for own in ratios.values()]
    coords = {
        "algorithm": list(ratios),
        "ratio": steps,
        "attempted": ("algorithm", [len(own) for own in ratios.values()]),
    }
    shares = np.reshape(solved, (len(ratios), len(steps))) / max(len(best), 1)
    attrs = {"problems": len(best)}
    return xr.DataArray(shares, coords, ("algorithm", "ratio"), name="share", attrs=attrs)


def cost_ratio(cost: Floats | float, other: Floats | float) -> Floats:
    """cost / other. Two zeros (x = 0 was good enough) tie; two infinities give NaN."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where((cost == 0) & (other == 0), 1.0, np.divide(cost, other))
