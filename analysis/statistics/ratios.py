"""Ratios of costs with their intervals, and the verdict that each supports."""

from typing import NamedTuple

import numpy as np

from ..runs.errors import AnalysisError
from ..runs.frames import Floats, Indices, Mask, Values
from .noise import Noise

CONFIDENCE, MARGIN = 0.95, 0.05
# No number of timings removes this much from a ratio: it comes from where code and data happen to
# lie in memory, and from the turns themselves.
CLOCK_FLOOR = 0.01
# A sweep with `precision` looks at its intervals each time that it has doubled its sample, and
# may then stop. So the chance of an error is shared out among this many looks (Bonferroni).
_LOOKS = 10
SEEDS, TIMINGS, LIMITS = "more seeds", "more timings", "higher limits"


class Gains(NamedTuple):
    """The median costs of some cells over those of others. Where either is absent, all are NaN."""

    ratio: Floats  # inf or 0 if only one side reached the tolerance, NaN if neither did
    bound: Floats  # the ratio, or for inf a lower bound on it, and for 0 an upper bound
    lower: Floats
    upper: Floats
    remedy: Values  # what would narrow the interval most; "" where either is absent

    @property
    def tie(self) -> Mask:
        """The interval holds 1."""
        return (self.lower <= 1) & (self.upper >= 1)

    def is_within(self, margin: float) -> Mask:
        return (self.lower >= 1 / (1 + margin)) & (self.upper <= 1 + margin)

    def verdicts(self, margin: float = MARGIN) -> Values:
        """Of the second cell of each pair. A sure difference is named, however small it is."""
        if not 0 <= margin < np.inf:
            raise AnalysisError(f"margin must be 0 or more, not {margin}")
        cases = [self.remedy == "", self.lower > 1, self.upper < 1, self.is_within(margin)]
        return np.select(cases, ["", "faster", "slower", "equal"], "undecided").astype(object)

    def needs(self, margin: float = MARGIN) -> Values:
        """What would settle each undecided pair."""
        return np.where(self.verdicts(margin) == "undecided", self.remedy, "")


def standings_of(lag: Gains, leader: Indices, is_solved: Mask) -> Values:
    """Each entrant is "slower" than its leader, "equal" or "undecided", by its `lag`.

    A leader is "fastest" if all the rest are slower. With no rival, or nothing solved, it is "".
    """
    words = np.where(lag.verdicts() == "faster", "slower", lag.verdicts())
    is_leader = leader == np.arange(len(leader))
    of_leaders = np.full(len(leader), "", dtype=object)
    for word, own in ("slower", "fastest"), ("equal", "equal"), ("undecided", "undecided"):
        of_leaders[leader[~is_leader & (words == word)]] = own
    return np.where(is_solved, np.where(is_leader, of_leaders, words), "")


def cost_ratio(cost: Floats, other: Floats) -> Floats:
    """cost / other. Two zeros (the start was good enough) tie; two infinities give NaN."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where((cost == 0) & (other == 0), 1.0, np.divide(cost, other))


def level_of(confidence: float, is_sequential: Mask) -> Floats:
    """The level at which to make each interval, so that it holds with this confidence."""
    if not 0 < confidence < 1:
        raise AnalysisError(f"confidence must be between 0 and 1, not {confidence}")
    return np.where(is_sequential, 1 - (1 - confidence) / _LOOKS, confidence)


def half_width(noise: Noise, level: Floats, floor: float | Floats) -> tuple[Floats, Values]:
    """Of an interval in logarithms, and the remedy for the greater part of it."""
    seeds, clock = noise.margins(level)
    width = np.sqrt(seeds**2 + clock**2 + floor**2)
    return width, np.where(seeds >= clock, SEEDS, TIMINGS).astype(object)
