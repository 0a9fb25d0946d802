"""Walker's alias method: a draw from any fixed distribution, in constant time."""

from typing import NamedTuple

import numpy as np

from ..numerics.arrays import Floats, Integers, unsigned
from ..numerics.jit import compiled_methods, kernel
from ..numerics.randomness import Random

_CHANCE, _ALIAS = 0, 1


@compiled_methods
class AliasTable(NamedTuple):
    """Draws i with probability proportional to a weight. Make one with `alias_table`."""

    rows: Floats  # for each i, side by side: the chance of keeping i, and its alias otherwise
    stacks: Integers

    def draw(self, random: Random) -> int:
        """One of 0 to n - 1."""
        i = random.integer(len(self.rows))
        chance, alias = self.rows[unsigned(i), _CHANCE], self.rows[unsigned(i), _ALIAS]
        return i if random.uniform() < chance else int(alias)

    def reweigh(self, weights: Floats) -> None:
        """Take new weights, of which one at least is positive. It costs O(n), by Vose's method."""
        rows, stacks = self
        n, total, heaviest = len(weights), 0.0, 0
        for i in range(n):
            total += weights[i]
            heaviest = i if weights[i] > weights[heaviest] else heaviest
        # Entries below the mean weight are stacked from the left, and the rest from the right.
        light, heavy = 0, n
        for i in range(n):
            rows[i, _CHANCE] = weights[i] * n / total
            # Rounding may leave an entry unpaired. It is then its own alias, unless of weight 0.
            rows[i, _ALIAS] = i if weights[i] > 0.0 else heaviest
            if rows[i, _CHANCE] < 1.0:
                stacks[light] = i
                light += 1
            else:
                heavy -= 1
                stacks[heavy] = i
        while light > 0 and heavy < n:
            taker, giver = stacks[light - 1], stacks[heavy]
            rows[taker, _ALIAS] = giver
            rows[giver, _CHANCE] = (rows[giver, _CHANCE] + rows[taker, _CHANCE]) - 1.0
            if rows[giver, _CHANCE] < 1.0:
                stacks[light - 1] = giver
                heavy += 1
            else:
                light -= 1


def alias_table(weights: Floats) -> AliasTable:
    """A table for these weights, which are 0 or more. If all are 0, it draws uniformly."""
    weights = np.array(weights, dtype=np.float64)
    if not (weights.ndim == 1 and weights.min() >= 0 and weights.max() < np.inf):
        raise ValueError("an alias table needs a vector of finite weights, 0 or more")
    table = AliasTable(np.empty((len(weights), 2)), np.empty(len(weights), np.int64))
    _reweigh(table, weights if weights.any() else weights + 1.0)
    return table


@kernel
def _reweigh(table: AliasTable, weights: Floats) -> None:
    table.reweigh(weights)
