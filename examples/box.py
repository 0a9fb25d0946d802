"""A penalty of your own: each coefficient must lie in [-radius, radius]."""

import math
from dataclasses import dataclass

from harness import Floats, Penalty


@dataclass
class Box(Penalty):
    radius: float = 1.0

    separable = True  # optional: solvers may then treat each coefficient alone

    def value(self, x: Floats) -> float:
        for coefficient in x:
            if abs(coefficient) > self.radius:
                return math.inf
        return 0.0

    def prox(self, v: Floats, step: float) -> None:
        for j in range(len(v)):
            v[j] = min(max(v[j], -self.radius), self.radius)
