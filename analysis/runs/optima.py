"""Gives all of a problem's runs the best F* that any of them knows."""

import numpy as np
import xarray as xr

from .frames import best_of_own_group, column
from .keys import keys_of, read_keys

_CERTIFICATE = ("f_star", "f_star_gap", "f_star_certified", "f_star_limit", "f_star_lower_bound")


def with_best_optimum(runs: xr.Dataset) -> xr.Dataset:
    """The latest certificate holds for every run. Without one, the lowest objective is F*."""
    keys = keys_of(runs)
    names = ("data_digest", "f_star", "f_star_gap", "f_star_certified", "final_objective")
    frame = read_keys(runs, *names, "finished_at", problem_digest="", f_star_lower_bound=np.nan)
    frame["own_C"] = column(runs, "C")
    problems = keys.groups(frame, [*keys.problem, "own_C", "data_digest", "problem_digest"])
    # Format 1 has no lower bound, and could certify a wrong F*, so any later one goes first.
    best = best_of_own_group(
        problems,
        np.isfinite(frame.f_star),
        frame.f_star_lower_bound.notna(),
        frame.f_star_certified == 1,
        -frame.f_star_gap.fillna(np.inf).mask(frame.f_star_certified == 1, 0.0),
        frame.finished_at,
    )
    found = {name: column(runs, name)[best] for name in _CERTIFICATE if name in runs.variables}
    f_star, gap = found["f_star"], found["f_star_gap"]

    attained = frame[["final_objective"]].assign(
        f_star=frame.f_star.mask(frame.f_star_certified == 1)
    )
    lowest = attained.where(np.isfinite(attained)).min(axis=1).groupby(problems).transform("min")
    improved = (found["f_star_certified"] != 1) & (lowest.to_numpy() < f_star)
    with np.errstate(divide="ignore", invalid="ignore"):
        # The lower bound stays where it was, so the gap shrinks.
        narrower = np.maximum(1 - f_star * (1 - gap) / lowest.to_numpy(), 0)
    found["f_star"] = np.where(improved, lowest, f_star)
    found["f_star_gap"] = np.where(improved & np.isfinite(narrower), narrower, gap)
    return runs.assign({name: ("run", values, runs[name].attrs) for name, values in found.items()})
