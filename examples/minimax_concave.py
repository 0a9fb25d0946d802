"""A penalty that is not convex: Zhang's minimax concave penalty (MCP).

It starts as |x|, and levels off at |x| = gamma, so it does not shrink large coefficients.
"""

import math
from dataclasses import dataclass

from harness import Floats, Penalty


@dataclass
class MCP(Penalty):
    gamma: float = 3.0

    convex = False
    separable = True

    def __post_init__(self) -> None:
        if not self.gamma > 0:
            raise ValueError(f"gamma must be above 0, not {self.gamma}")

    def value(self, x: Floats) -> float:
        total = 0.0
        for coefficient in x:
            size = min(abs(coefficient), self.gamma)
            total += size * (1.0 - 0.5 * size / self.gamma)
        return total

    def prox(self, v: Floats, step: float) -> None:
        for j in range(len(v)):
            size = abs(v[j])
            if step >= self.gamma:  # the least point is then 0 or v, whichever costs less
                v[j] = v[j] if size * size > step * self.gamma else 0.0
            elif size <= step:
                v[j] = 0.0
            elif size < self.gamma:
                v[j] = math.copysign((size - step) / (1.0 - step / self.gamma), v[j])

    def change(self, x: Floats, y: Floats) -> float:  # optional: it keeps a small change accurate
        total = 0.0
        for j in range(len(x)):
            before, after = min(abs(x[j]), self.gamma), min(abs(y[j]), self.gamma)
            total += (after - before) * (1.0 - 0.5 * (after + before) / self.gamma)
        return total
