"""A study whose parts are classes of the script. The harness reads their bytecode and source."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

import harness


@dataclass
class Lazy(harness.Sampling):
    skip: float = 0.9
    at_rest: ClassVar[float] = 0.0

    def setup(self, problem: harness.Problem) -> None:
        self.idle = np.zeros(problem.n_blocks, dtype=bool)

    def draw(self, k, random):
        i = random.integer(len(self.idle))
        while self.idle[i] and random.uniform() < self.skip:
            i = random.integer(len(self.idle))
        return i

    def observe(self, update):
        self.idle[update.block] = update.step_size == self.at_rest


runs = harness.sweep(sampling=[Lazy, Lazy(0.5)], store="results/script.zarr")
assert list(runs.status.values) == ["converged"] * 2, runs.error.values
