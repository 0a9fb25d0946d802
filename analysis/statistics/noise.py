"""How far a cost may be from the truth, for the luck of the seeds and of the clock.

All is in logarithms. This file has the noise of one method's cost; pairs.py has that of a ratio.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ..runs.frames import Floats, Indices, Mask, Values

# Standard deviations that are assumed where the runs cannot show them.
LONE_TIMING = 0.25  # on a shared machine; two timings made apart then tie within a factor of 2
LONE_SEED = 0.15
_DRIFT = 0.02  # of the machine, which repeats made apart do not average away
# The median of n timings has this over n times their variance. For normal noise it would be pi / 2,
# but the clock's has heavy tails, and often two levels.
_CLOCK_MEDIAN = 2.5


class Trials(NamedTuple):
    """Columns of `make_trials`, as arrays: a report compares too often to do so in data frames."""

    number: Indices  # its row there
    cell: Indices
    log: Floats  # of its cost
    pool: Indices
    seed: Indices
    cpu_model: Values
    error: Floats
    steps: Floats
    work: Floats
    grain: Floats
    thinning: Floats
    repeats: Floats
    spread: Floats
    waiting: Floats

    @classmethod
    def of(cls, frame: pd.DataFrame, cell: Indices, log: Floats) -> "Trials":
        columns = (frame[name].to_numpy() for name in cls._fields[3:])
        return cls._make([np.arange(len(frame)), cell, log, *columns])

    def take(self, rows: Indices | Mask) -> "Trials":
        return Trials._make(part[rows] for part in self)


class Noise(NamedTuple):
    """Variances of log cost. Those of independent costs add up, field by field.

    An estimated variance v with n degrees of freedom comes with its `doubt`, v^2 / n. By
    Satterthwaite's rule, a sum of them has (sum of v)^2 / (sum of doubts) degrees.
    """

    seed: Floats
    seed_doubt: Floats
    seed_assumed: Floats
    clock: Floats
    clock_doubt: Floats
    clock_assumed: Floats

    def take(self, cells: Indices | Mask) -> "Noise":
        return Noise._make(part[cells] for part in self)

    def plus(self, other: "Noise") -> "Noise":
        return Noise._make(own + others for own, others in zip(self, other, strict=True))

    def weighted_sums(self, weights: Floats, groups: Indices, size: int) -> "Noise":
        """The noise of each group's weighted sum of log costs."""
        return Noise._make(
            np.bincount(groups, part * weights**power, size).astype(float)
            for part, power in zip(self, (2, 4, 2, 2, 4, 2), strict=True)
        )

    def margins(self, confidence: float | Floats) -> tuple[Floats, Floats]:
        """Half an interval's width for the seeds alone, and for the clock alone."""
        return _margin(*self[:3], confidence), _margin(*self[3:], confidence)

    def margin(self, confidence: float | Floats) -> Floats:
        """Half the interval's width.

        Each source has its own quantile, as in Banerjee's interval.
        """
        return np.asarray(np.hypot(*self.margins(confidence)))


def _margin(variance: Floats, doubt: Floats, assumed: Floats, confidence: float | Floats) -> Floats:
    from scipy.special import ndtri, stdtrit

    level = (1 + confidence) / 2
    degrees = np.divide(variance**2, doubt, out=np.ones(len(doubt)), where=doubt > 0)
    square = stdtrit(degrees, level) ** 2 * variance + ndtri(level) ** 2 * assumed
    return np.asarray(np.sqrt(square))


class Groups:
    """Means and variances within groups that are numbered from 0. An empty one has 0."""

    def __init__(self, numbers: Indices, size: int) -> None:
        self.numbers, self._size = np.asarray(numbers, dtype=np.intp), size
        self.counts = np.bincount(self.numbers, minlength=size)

    def total(self, values: Floats | Indices | Mask) -> Floats:
        return np.bincount(self.numbers, values, self._size).astype(float)

    def mean(self, values: Floats | Indices | Mask) -> Floats:
        return np.asarray(self.total(values) / np.maximum(self.counts, 1))

    def of_mean(self, values: Floats, least: Floats) -> tuple[Floats, Floats]:
        """The variance of each group's mean, and its doubt. `least` floors that of one value."""
        degrees = np.maximum(self.counts - 1, 1)
        sample = self.total((values - self.mean(values)[self.numbers]) ** 2) / degrees
        variance = (self.counts > 1) * np.maximum(sample, least) / np.maximum(self.counts, 1)
        return variance, variance**2 / degrees


def rounding(trials: Trials) -> Floats:
    """The variance from counting whole epochs: a floor, for when a few seeds happen to agree."""
    return (trials.seed >= 0) * trials.grain**2 / 12


def own_noise(trials: Trials, size: int, timed: bool) -> Noise:
    """The noise of each cell's mean."""
    cells, zeros = Groups(trials.cell, size), np.zeros(size)
    is_random = cells.mean(trials.seed >= 0) > 0
    seed, seed_doubt = cells.of_mean(trials.log, cells.mean(rounding(trials)))
    is_lone = cells.counts == 1
    assumed = is_lone * (is_random * LONE_SEED**2 + cells.mean(trials.thinning**2) / 12)
    if not timed:
        return Noise(seed, seed_doubt, assumed, zeros, zeros, zeros)

    # With several seeds, their spread holds that of the clock.
    degrees = cells.mean(trials.repeats - 1)
    clock = is_lone * cells.mean(trials.spread**2 * np.minimum(_CLOCK_MEDIAN / trials.repeats, 1))
    # Time spent waiting for a processor is noise that even a lone timing shows.
    unknown = np.maximum(LONE_TIMING**2 + cells.mean(trials.waiting**2), clock)
    is_unknown = is_lone & (degrees < 2)
    clock = np.where(is_unknown, 0.0, clock)
    doubt = clock**2 / np.maximum(degrees, 1)
    return Noise(seed, seed_doubt, assumed, clock, doubt, _DRIFT**2 + is_unknown * unknown)
