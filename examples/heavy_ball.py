"""Proximal gradient with momentum: a solver of your own, in one file."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from harness import Problem, Solver


@dataclass
class HeavyBall(Solver):
    momentum: float = 0.5

    def __post_init__(self) -> None:
        if not 0 <= self.momentum < 1:
            raise ValueError(f"momentum must be in [0, 1), not {self.momentum}")

    def iterate(self, problem: Problem) -> Iterator[NDArray[np.float64]]:
        step = 1 / (problem.lipschitz() or 1)
        x = previous = np.zeros(problem.n_features)
        while True:
            yield x  # the first ends the set-up, and each later one an epoch
            pushed = x - step * problem.gradient(x) + self.momentum * (x - previous)
            x, previous = problem.prox(pushed, step), x
