"""The ratio of two methods' costs on one problem, in logarithms, and its noise.

They are compared seed by seed, since a seed that is lucky for one often is for the other. Their
timings are compared heat by heat, so whatever the machine did to both cancels.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..runs.frames import Floats, Indices, Mask, best_of_own_group, equal_pairs
from .heats import Timings
from .noise import LONE_TIMING, Groups, Noise, Trials, own_noise, rounding

# Standard deviations that are assumed where the runs cannot show them. That of a ratio from one
# heat grows for short runs: the second figure is its size for a run of a millisecond.
_LONE_HEAT, _LONE_HEAT_AT_1_MS = 0.07, 0.3
_OTHER_PROCESSOR = 0.7


class Differences(NamedTuple):
    centre: Floats  # the logarithm of the ratio of geometric means; NaN if a cost is 0 or inf
    noise: Noise
    rests_on_one_seed: Mask


class _Clock(NamedTuple):
    variance: Floats
    doubt: Floats
    assumed: Floats
    heats: Indices  # that the two have shared


class Pairs:
    """Compares cells two at a time. `problem` has the problem of each cell."""

    def __init__(self, trials: Trials, timings: Timings, problem: Indices, timed: bool) -> None:
        self._size, self._trials = len(trials.cell), trials.take(np.isfinite(trials.log))
        self._timings, self._problem, self._timed = timings, problem, timed
        usable = self._trials
        self._cells = cells = Groups(usable.cell, len(problem))
        self._is_random = cells.mean(usable.seed >= 0) > 0
        self.means = np.where(cells.counts > 0, cells.mean(usable.log), np.nan)
        self.own = own_noise(usable, len(problem), timed)

    def differences(self, base: Indices, cells: Indices) -> Differences:
        """Of the cost of each of `base` over that of each of `cells`."""
        pair, first, second = self._matches(base, cells)
        matches, apart = Groups(pair, len(base)), self.own.take(base).plus(self.own.take(cells))
        logs = first.log - second.log
        has_same_steps = (first.steps == second.steps) & (first.work == second.work)
        has_same_steps &= np.isclose(first.error, second.error, rtol=1e-6, atol=0)
        least = matches.mean((rounding(first) + rounding(second)) * ~has_same_steps)
        seed, seed_doubt = matches.of_mean(logs, least)
        # One seed is enough for two methods that take the same steps: they share its luck.
        is_paired = (matches.counts > 1) | (matches.mean(has_same_steps) == 1)
        centre = np.where(is_paired, matches.mean(logs), self.means[base] - self.means[cells])
        # A method with no seed is the same in each match, so matches do not average its thinning.
        thinning = sum((own.seed < 0) * own.thinning**2 / 12 for own in (first, second))
        noise = apart._replace(
            seed=np.where(is_paired, seed, apart.seed),
            seed_doubt=np.where(is_paired, seed_doubt, apart.seed_doubt),
            seed_assumed=np.where(
                is_paired, matches.mean(thinning * ~has_same_steps), apart.seed_assumed
            ),
        )
        if self._timed:
            is_tied = matches.mean((first.pool == second.pool) & (first.pool >= 0)) > 0
            noise = self._with_clock(noise, base, cells, is_tied)
        is_lone = self._is_random & (self._cells.counts == 1)
        return Differences(centre, noise, ~is_paired & (is_lone[base] | is_lone[cells]))

    def _matches(self, base: Indices, cells: Indices) -> tuple[Indices, Trials, Trials]:
        """Trials to compare: those of one seed, or each with the only one of a method with none.

        If any of a pair's matches are tied together by heats, the others are left out.
        """
        by_seed = self._is_random[base] & self._is_random[cells]
        trials, sides = self._trials, []
        seeds = np.unique(trials.seed, return_inverse=True)[1]
        for own in (base, cells):
            pair, trial = equal_pairs(own, trials.cell)
            sides.append((pair, trial, pair * (len(seeds) + 1) + seeds[trial] * by_seed[pair]))
        (pair, first, first_keys), (_, second, second_keys) = sides
        left, right = equal_pairs(first_keys, second_keys)
        pair, first, second = pair[left], first[left], second[right]
        is_tied = (trials.pool[first] == trials.pool[second]) & (trials.pool[first] >= 0)
        kept = is_tied | (np.bincount(pair, is_tied, len(base)) == 0)[pair]
        return pair[kept], trials.take(first[kept]), trials.take(second[kept])

    @cached_property
    def _models(self) -> Indices:
        """For each cell, a number for the set of processors that it ran on."""
        models: list[set[str]] = [set() for _ in self._problem]
        for cell, model in set(
            zip(self._trials.cell.tolist(), self._trials.cpu_model, strict=True)
        ):
            models[cell].add(model)
        numbers: dict[frozenset[str], int] = {}
        return np.array([numbers.setdefault(frozenset(own), len(numbers)) for own in models], int)

    def _with_clock(self, noise: Noise, base: Indices, cells: Indices, is_tied: Mask) -> Noise:
        """Add the clock's noise: from shared heats, or via an anchor, or as timings made apart."""
        direct = self._in_shared_heats(base, cells)
        parts = np.array(direct[:3])
        if len(indirect := np.flatnonzero(is_tied & (direct.heats == 0))):
            timings = np.bincount(self._timings.trial, minlength=self._size)
            counts = self._cells.mean(timings[self._trials.number])
            anchor = best_of_own_group(self._problem, counts)[base[indirect]]
            legs = [self._in_shared_heats(own[indirect], anchor) for own in (base, cells)]
            parts[:, indirect] = np.sum([leg[:3] for leg in legs], axis=0)
            is_longer = (legs[0].heats == 0) | (legs[1].heats == 0)  # a chain of several anchors
            parts[2, indirect] += is_longer * 3 * _LONE_HEAT**2

        # Stores without heats spread each method over the whole sweep, which evens out its drift.
        has_heats = self._cells.mean(self._trials.pool >= 0) > 0
        drift = (has_heats[base] | has_heats[cells]) * 2 * LONE_TIMING**2
        assumed = np.maximum(noise.clock_assumed, drift)
        assumed = assumed + (self._models[base] != self._models[cells]) * _OTHER_PROCESSOR**2
        clock, doubt, assumed = np.where(is_tied, parts, [noise.clock, noise.clock_doubt, assumed])
        return noise._replace(clock=clock, clock_doubt=doubt, clock_assumed=assumed)

    def _in_shared_heats(self, base: Indices, cells: Indices) -> _Clock:
        pair, first, second = self._matches(base, cells)
        trial, heat, offset = self._timings
        span = heat.max(initial=0) + 1
        (match, own), (other_match, other) = (equal_pairs(x.number, trial) for x in (first, second))
        left, right = equal_pairs(match * span + heat[own], other_match * span + heat[other])
        match, own, other = match[left], own[left], other[right]
        ratios, matches = offset[own] - offset[other], Groups(match, len(pair))
        # Matches in one heat are not independent, so each heat gives one figure.
        distinct, numbers = np.unique(pair[match] * span + heat[own], return_inverse=True)
        heats, pairs = Groups(numbers, len(distinct)), Groups(distinct // span, len(base))
        squares = pairs.total(heats.mean(ratios - matches.mean(ratios)[match]) ** 2)
        degrees = pairs.total(heats.mean(1 - 1 / matches.counts[match]))
        one_heat = squares / np.maximum(degrees, 1)

        is_known = degrees > 1.99
        variance = is_known * one_heat / np.maximum(pairs.counts, 1)
        by_pair = Groups(pair, len(base))
        shorter = np.exp(np.minimum(first.log, second.log))
        waiting = np.maximum(first.waiting, second.waiting)
        lone = _LONE_HEAT**2 + _LONE_HEAT_AT_1_MS**2 * np.minimum(1e-3 / shorter, 1) + waiting**2
        # Where both have several seeds, the spread of those holds that of the clock.
        is_shown = self._is_random[base] & self._is_random[cells] & (by_pair.counts > 1)
        assumed = np.where(is_known | is_shown, 0.0, np.maximum(by_pair.mean(lone), one_heat))
        return _Clock(variance, variance**2 / np.maximum(degrees, 1), assumed, pairs.counts)
