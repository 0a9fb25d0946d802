"""How far a median cost may be from the truth, for the luck of the seeds and of the clock.

All is in logarithms. A run's time is its epochs, which the seed fixes, times the pace of an epoch,
which the machine disturbs. The two are estimated apart, because a problem's methods share one
clock and can pool what they show of it, while each has its own dependence on the seed.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ..runs.frames import Floats, Indices, Mask

# Standard deviations that are assumed where the runs cannot show them.
LONE_TIMING = 0.25  # on a shared machine; two lone timings then tie within a factor of 2
LONE_SEED = 0.15
_CLOCK_BIAS = 0.02  # what repeats do not average away, such as where the data lies in memory
_LEAST_CLOCK_DEGREES = 4  # with fewer degrees of freedom, LONE_TIMING makes up the rest
# The median of n samples has this over n times their variance. For normal samples it is pi / 2.
# The clock's is larger, as its noise has heavy tails and often two levels.
_SEED_MEDIAN, _CLOCK_MEDIAN = np.pi / 2, 2.5


class Noise(NamedTuple):
    """Variances of log cost. Those of independent costs add up, field by field.

    An estimated variance v with n degrees of freedom comes with its `doubt`, v^2 / n. By
    Satterthwaite's rule, a sum of them has (sum of v)^2 / (sum of doubts) degrees.
    """

    seed: Floats
    seed_doubt: Floats
    clock: Floats
    clock_doubt: Floats
    assumed: Floats

    def take(self, cells: Indices | Mask) -> "Noise":
        return Noise._make(part[cells] for part in self)

    def plus(self, other: "Noise") -> "Noise":
        return Noise._make(own + others for own, others in zip(self, other, strict=True))

    def weighted_sums(self, weights: Floats, groups: Indices, size: int) -> "Noise":
        """The noise of each group's weighted sum of log costs."""
        powers = (2, 4, 2, 4, 2)
        return Noise._make(
            np.bincount(groups, part * weights**power, size).astype(float)
            for part, power in zip(self, powers, strict=True)
        )

    def margin(self, confidence: float) -> Floats:
        """Half an interval's width. Each source has its own quantile, as in Banerjee's interval."""
        from scipy.special import ndtri, stdtrit

        level = (1 + confidence) / 2
        square = ndtri(level) ** 2 * self.assumed
        for variance, doubt in [(self.seed, self.seed_doubt), (self.clock, self.clock_doubt)]:
            degrees = np.divide(variance**2, doubt, out=np.ones(len(doubt)), where=doubt > 0)
            distinct, places = np.unique(np.round(degrees, 2), return_inverse=True)
            square = square + stdtrit(distinct, level)[places] ** 2 * variance
        return np.asarray(np.sqrt(square))


def estimate(trials: pd.DataFrame, cell: Indices, problem: Indices, timed: bool) -> Noise:
    """The noise of each cell's median, from trials as in `costs.py`. `problem` is each cell's."""
    size = len(problem)
    usable = (np.isfinite(trials.cost) & (trials.cost > 0)).to_numpy()
    trials, cell = trials[usable], cell[usable]
    seeds = np.bincount(cell, minlength=size)

    def mean(values: Floats | pd.Series) -> Floats:
        return np.asarray(np.bincount(cell, values, size) / np.maximum(seeds, 1))

    def variance(values: pd.Series) -> Floats:
        logs = np.log(values.to_numpy())
        return mean((logs - mean(logs)[cell]) ** 2) * seeds / np.maximum(seeds - 1, 1)

    is_random = mean(trials.seed >= 0) > 0
    over_seeds = variance(trials.steps if timed else trials.cost)
    seed = over_seeds * np.where(seeds > 2, _SEED_MEDIAN, 1) / np.maximum(seeds, 1)
    # Equal methods whose seeds need 5 or 6 epochs have medians of 5 or 6, however many seeds run.
    may_straddle = is_random & ((over_seeds > 1e-20) | (seeds < 3))
    assumed = may_straddle * mean(trials.resolution) ** 2 / 6
    assumed = assumed + (is_random & (seeds == 1)) * LONE_SEED**2
    seed_doubt = seed**2 / np.maximum(seeds - 1, 1)
    if not timed:
        return Noise(seed, seed_doubt, np.zeros(size), np.zeros(size), assumed)

    # What each cell shows of one timing's variance: by its repeats, or else by its seeds' paces.
    over_paces = variance(trials.cost / trials.steps)
    repeat_degrees = np.bincount(cell, trials.repeats - 1, size)
    squares = np.bincount(cell, (trials.repeats - 1) * trials.spread**2, size)
    over_repeats = squares / np.maximum(repeat_degrees, 1)
    own = np.where(repeat_degrees > 0, over_repeats, over_paces)
    degrees = np.where(repeat_degrees > 0, repeat_degrees, np.maximum(seeds - 1, 0))

    # Time spent waiting for a processor is noise that even a lone timing shows.
    unknown = LONE_TIMING**2 + mean(trials.waiting**2)
    shown = np.bincount(problem, degrees)[problem]
    lacking = np.maximum(_LEAST_CLOCK_DEGREES - shown, 0)
    pooled = (np.bincount(problem, degrees * own)[problem] + lacking * unknown) / (shown + lacking)

    one_run = np.maximum(own, pooled) * mean(np.minimum(_CLOCK_MEDIAN / trials.repeats, 1))
    clock = np.maximum(one_run, over_paces) * np.minimum(_CLOCK_MEDIAN / np.maximum(seeds, 1), 1)
    is_lone = (degrees == 0) & (seeds > 0)
    assumed = assumed + _CLOCK_BIAS**2 + is_lone * np.maximum(unknown, pooled)
    clock = np.where(is_lone, 0.0, clock)
    # Both sides of a comparison rest on one pooled estimate, so each has half of its degrees.
    return Noise(seed, seed_doubt, clock, clock**2 / ((shown + lacking) / 2), assumed)
