"""SpaRSA (Wright, Nowak and Figueiredo), the inner solver of the paper's experiments."""

from dataclasses import dataclass

import numpy as np

from ..numerics.arrays import Floats
from ..numerics.vectors import copy
from ..problem.problem import Problem
from .solver import InnerSolver
from .subproblem import Subproblem

SUFFICIENT_DECREASE = 0.01  # a step s must lower Q by this * a |s|^2 / 2
LEAST_CURVATURE = 1e-12  # of the first a, for steps along which H is singular


@dataclass
class Sparsa(InnerSolver):
    """Proximal gradient steps of length 1/a.

    Each a starts as H's curvature along the last step, and doubles until Q falls enough.
    """

    def setup(self, problem: Problem | None, width: int) -> None:
        self.gradient, self.trial, self.Hs = np.empty((3, width))

    def solve(self, Q: Subproblem, y: Floats) -> int:
        n, criterion = len(y), Q.criterion
        gradient, trial, Hs = self.gradient[:n], self.trial[:n], self.Hs[:n]
        copy(Q.g, gradient)
        length = 1.0 / Q.largest_diagonal
        longest = length / LEAST_CURVATURE
        done, value, is_solved = 0, 0.0, False
        while done < Q.t and not is_solved:
            ss, sHs = Q.proximal_step(y, gradient, length, trial, Hs)
            if ss == 0.0:
                break
            # A proximal step lowers Q by at least a ss - sHs / 2, which mostly settles the test.
            # If psi is not convex, only half of a ss is sure.
            is_in_doubt = length * sHs > ((2.0 if Q.psi.convex else 1.0) - SUFFICIENT_DECREASE) * ss
            if is_in_doubt or criterion.applies():
                slope = 0.0
                for j in range(n):
                    slope += (trial[j] - y[j]) * gradient[j]
                change = slope + 0.5 * sHs + Q.psi.change(y, trial)
                if is_in_doubt and length * change > -0.5 * SUFFICIENT_DECREASE * ss:
                    length *= 0.5
                    continue
                if criterion.applies():  # as `Q.is_solved`, from the step that is at hand
                    value += change
                    slack = criterion.slack(Q.H, y, trial, Hs, length)
                    is_solved = not change < 0.0 or criterion.allows(slack, value)
            done += 1
            for j in range(n):
                y[j] = trial[j]
                gradient[j] += Hs[j]
            length = longest if longest * sHs < ss else ss / sHs
        return done
