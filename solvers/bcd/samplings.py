"""The built-in sampling rules. A field is the key of the same name."""

import math
from dataclasses import dataclass

import numpy as np

from .. import defaults
from ..matrix.columns import block_entries
from ..numerics.arrays import Floats, unsigned
from ..numerics.randomness import Random
from ..problem.lipschitz import why_no_constants
from ..problem.problem import Problem
from .alias import alias_table
from .block import Update
from .greedy import Greedy
from .sampling import Sampling


@dataclass
class Uniform(Sampling):
    def setup(self, problem: Problem) -> None:
        self.n_blocks = problem.n_blocks

    def draw(self, k: int, random: Random) -> int:
        return random.integer(self.n_blocks)


@dataclass
class Cyclic(Sampling):
    randomised = False

    def draw(self, k: int, random: Random) -> int:
        return k


@dataclass
class Permutation(Sampling):
    """Each block once an epoch, in a new order."""

    def setup(self, problem: Problem) -> None:
        self.order = np.arange(problem.n_blocks)

    def start_epoch(self, epoch: int, x: Floats, random: Random) -> None:
        random.shuffle(self.order)

    def draw(self, k: int, random: Random) -> int:
        return int(self.order[k])


@dataclass
class Lipschitz(Sampling):
    """p_i goes as L_i. Like the rules derived from it, it never draws an empty block."""

    def skip_reason(self, problem: Problem) -> str | None:
        return why_no_constants(problem)

    def setup(self, problem: Problem) -> None:
        constants = problem.block_lipschitz()
        self.table = alias_table(self.weights(constants / (constants.max() or 1.0), problem))

    def weights(self, constants: Floats, problem: Problem) -> Floats:
        return constants

    def draw(self, k: int, random: Random) -> int:
        return self.table.draw(random)


@dataclass
class Power(Lipschitz):
    """p_i goes as a power of L_i."""

    sampling_power: float = defaults.SAMPLING_POWER

    def weights(self, constants: Floats, problem: Problem) -> Floats:
        return np.where(constants > 0, constants**self.sampling_power, 0.0)


@dataclass
class CostAware(Lipschitz):
    """p_i goes as L_i over the block's entries, so its share of the work goes as L_i."""

    def weights(self, constants: Floats, problem: Problem) -> Floats:
        return constants / np.maximum(block_entries(problem.matrix, problem.block_starts), 1)


@dataclass
class Adaptive(Sampling):
    """Half of p_i is uniform. The rest goes as the root of the block's recent decrease."""

    draws_ahead = True

    def setup(self, problem: Problem) -> None:
        self.recent, self.weights = np.zeros((2, problem.n_blocks))
        self.table = alias_table(self.weights)

    def start_epoch(self, epoch: int, x: Floats, random: Random) -> None:
        weights, total = self.weights, 0.0
        for i in range(len(weights)):
            weights[i] = math.sqrt(self.recent[i])
            total += weights[i]
        if 0.0 < total < math.inf:
            for i in range(len(weights)):
                weights[i] += total / len(weights)
            self.table.reweigh(weights)

    def draw(self, k: int, random: Random) -> int:
        return self.table.draw(random)

    def observe(self, update: Update) -> None:
        i = unsigned(update.block)
        mean = 0.5 * (self.recent[i] + update.decrease)
        self.recent[i] = mean if mean > 1e-300 else 0.0  # denormal numbers are slow


SAMPLINGS: dict[str, type[Sampling]] = {
    "uniform": Uniform,
    "lipschitz": Lipschitz,
    "cyclic": Cyclic,
    "permutation": Permutation,
    "power": Power,
    "greedy": Greedy,
    "adaptive": Adaptive,
    "cost_aware": CostAware,
}
