"""A solver whose cost is known: it takes a given number of equal steps to the optimum."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from harness import Floats, Problem, Solver


@dataclass
class KnownCost(Solver):
    """For a problem whose optimum is 0. `copy` only tells otherwise equal solvers apart."""

    engine: str = "compiled"
    steps: int = 20  # set-up is one of them
    passes: int = 1  # gradients in a step
    copy: int = 0

    def iterate(self, problem: Problem) -> Iterator[Floats]:
        A, x = problem.A, np.full(problem.n_features, 0.01)
        for step in range(1, self.steps + 1):
            for _ in range(self.passes):
                if self.engine == "compiled":
                    problem.gradient(x)
                else:
                    A.T @ np.maximum(1 - problem.b * (A @ x), 0)
            yield x if step < self.steps else np.zeros_like(x)
