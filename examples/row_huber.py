"""A loss of a row's K predictions together: sqrt(1 + |z - b|^2) - 1.

A row that is far off in one output counts for less in all of them.
"""

import math

from harness import Floats, JointLoss


class RowHuber(JointLoss):
    max_curvature = 1.0  # optional: it gives the methods their Lipschitz constants

    def squared_distance(self, z: Floats, b: Floats) -> float:
        total = 0.0
        for k in range(len(z)):
            total += (z[k] - b[k]) ** 2
        return total

    def value(self, z: Floats, b: Floats) -> float:
        square = self.squared_distance(z, b)  # in this form, a small one keeps its digits
        return square / (math.sqrt(1.0 + square) + 1.0)

    def gradient(self, z: Floats, b: Floats, out: Floats) -> None:
        root = math.sqrt(1.0 + self.squared_distance(z, b))
        for k in range(len(z)):
            out[k] = (z[k] - b[k]) / root

    def hessian(self, z: Floats, b: Floats, H: Floats) -> None:
        root = math.sqrt(1.0 + self.squared_distance(z, b))
        for j in range(len(z)):
            for k in range(len(z)):
                H[j, k] = ((j == k) - (z[j] - b[j]) * (z[k] - b[k]) / root**2) / root
