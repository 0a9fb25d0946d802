"""Brings a problem's timings to one speed of the machine.

The runs of a heat took turns, so they met the machine at the same speed. In logarithms, a timing is
then its run's cost plus its heat's level, and least squares finds both. A run that is in two heats
ties them together, whether they were minutes apart or on unlike machines.
"""

from itertools import chain
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..runs.frames import Floats, Indices

_RIDGE = 1e-9  # the levels of a pool are known only up to a constant


class Timings(NamedTuple):
    """An entry for each timing whose heat is known."""

    trial: Indices
    heat: Indices  # numbered from 0; no two problems share a number
    offset: Floats  # the logarithm of its seconds over its trial's


class Levels(NamedTuple):
    """An entry for each trial."""

    factor: Floats  # by which to multiply its seconds
    pool: Indices  # shared by trials that heats tie together; -1 if it has no heat


def timings_of(trials: pd.DataFrame) -> Timings:
    """`trials` have a `problem`, and tuples of `heats` and of `shares`."""
    counts = np.fromiter(map(len, trials.heats), np.intp, len(trials))
    trial = np.arange(len(trials)).repeat(counts)
    names = pd.factorize(np.array(list(chain.from_iterable(trials.heats)), dtype=object))[0]
    heat = pd.factorize(trials.problem.to_numpy()[trial] * (len(names) + 1) + names)[0]
    shares = chain.from_iterable(trials.shares.to_numpy()[counts > 0])
    return Timings(trial, heat, np.log(np.fromiter(shares, float, len(trial))))


def levels_of(timings: Timings, n_trials: int) -> Levels:
    """The factors of a pool have a geometric mean of 1, so a run alone keeps its own seconds."""
    trial, heat, offset = timings
    factor, pool = np.ones(n_trials), np.full(n_trials, -1)
    counts = np.bincount(trial, minlength=n_trials)
    if counts.max(initial=0) <= 1:
        pool[trial] = heat
        return Levels(factor, pool)
    from scipy import sparse
    from scipy.sparse.csgraph import connected_components
    from scipy.sparse.linalg import spsolve

    def trial_mean(values: Floats) -> Floats:
        return np.asarray(np.bincount(trial, values, n_trials) / np.maximum(counts, 1))

    # The normal equations, with the runs' costs eliminated.
    member = sparse.csr_array((np.ones(len(trial)), (trial, heat)), (n_trials, heat.max() + 1))
    shared = member.T @ sparse.diags_array(1 / np.maximum(counts, 1)) @ member
    system = sparse.diags_array(np.bincount(heat) + _RIDGE) - shared
    level = spsolve(system.tocsc(), np.bincount(heat, offset - trial_mean(offset)[trial]))
    logs, is_timed = trial_mean(offset - level[heat]), counts > 0
    pool[trial] = connected_components(shared, directed=False)[1][heat]
    centres = np.bincount(pool[is_timed], logs[is_timed]) / np.bincount(pool[is_timed])
    factor[is_timed] = np.exp(logs[is_timed] - centres[pool[is_timed]])
    return Levels(factor, pool)
