"""The built-in step rules. A field is the key of the same name."""

from dataclasses import dataclass

import numpy as np

from .. import defaults
from ..problem.problem import Problem
from .line import Line
from .step_rule import StepRule


@dataclass
class Armijo(StepRule):
    """Algorithm 1: the first alpha of 1, beta, beta^2... by which F falls gamma alpha |delta|."""

    beta: float = defaults.BETA
    gamma: float = defaults.GAMMA

    def step_size(self, line: Line) -> float:
        alpha = 1.0
        while line.rejects(alpha, alpha * self.gamma * line.delta):
            alpha *= self.beta
        return alpha


@dataclass
class Nonmonotone(Armijo):
    """Grippo, Lampariello and Lucidi: the fall is from the largest of the latest values of F."""

    nonmonotone_memory: int = defaults.NONMONOTONE_MEMORY

    def setup(self, problem: Problem) -> None:
        # The latest values of F, newest first, each less the present one to keep its digits.
        self.heights = np.zeros(self.nonmonotone_memory)

    def step_size(self, line: Line) -> float:
        heights, alpha, highest = self.heights, 1.0, 0.0
        for height in heights:
            highest = max(highest, height)
        while line.rejects(alpha, highest + alpha * self.gamma * line.delta):
            alpha *= self.beta
        change = line.change(alpha)
        for k in range(len(heights) - 1, 0, -1):
            heights[k] = heights[k - 1] - change
        return alpha


STEP_RULES: dict[str, type[StepRule]] = {"armijo": Armijo, "nonmonotone": Nonmonotone}
