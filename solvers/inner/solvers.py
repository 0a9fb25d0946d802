"""The other inner solvers that section 2 of the paper names.

A step s of length 1/a is safe if s.Hs <= a s.s. As in Beck and Teboulle's backtracking, a starts
low, at H's largest diagonal entry, and doubles whenever that fails.
"""

import math
from dataclasses import dataclass

import numpy as np

from ..numerics.arrays import Floats
from ..numerics.vectors import copy
from ..problem.problem import Problem
from ..terms.penalty import Penalty, minimise_model
from .solver import InnerSolver
from .sparsa import Sparsa
from .subproblem import Subproblem

_LENIENCE = 1.000001  # along a coordinate, s.Hs may equal a s.s but for rounding


@dataclass
class Gradient(InnerSolver):
    """Proximal gradient steps."""

    def setup(self, problem: Problem, width: int) -> None:
        self.gradient, self.trial, self.Hs = np.empty((3, width))

    def solve(self, Q: Subproblem, y: Floats) -> int:
        n, length, done = len(y), 1.0 / Q.largest_diagonal, 0
        gradient, trial, Hs = self.gradient[:n], self.trial[:n], self.Hs[:n]
        copy(Q.g, gradient)
        while done < Q.t:
            ss, sHs = Q.proximal_step(y, gradient, length, trial, Hs)
            if ss == 0.0:
                break
            if length * sHs > _LENIENCE * ss:
                length *= 0.5
                continue
            done += 1
            for j in range(n):
                y[j] = trial[j]
                gradient[j] += Hs[j]
            if Q.is_solved(y):
                break
        return done


@dataclass
class Accelerated(InnerSolver):
    """FISTA's steps, each from a point z beyond y.

    The momentum is dropped when a doubles. Q then never rises above its value at the start, so y
    gives a direction of descent after any number of iterations.
    """

    def skip_reason(self, problem: Problem) -> str | None:
        if not problem.penalty.convex:
            return f"its momentum needs a convex penalty, and {problem.penalty_name} is not convex"
        return None

    def setup(self, problem: Problem, width: int) -> None:
        self.z, self.at_y, self.at_z, self.trial, self.Hs = np.empty((5, width))

    def solve(self, Q: Subproblem, y: Floats) -> int:
        n, length, done = len(y), 1.0 / Q.largest_diagonal, 0
        z, trial, Hs = self.z[:n], self.trial[:n], self.Hs[:n]
        at_y, at_z, weight = self.at_y[:n], self.at_z[:n], 1.0  # the gradients, and FISTA's t
        for j in range(n):
            z[j], at_y[j], at_z[j] = y[j], Q.g[j], Q.g[j]
        while done < Q.t:
            ss, sHs = Q.proximal_step(z, at_z, length, trial, Hs)
            if ss == 0.0:  # z is the minimiser
                copy(trial, y)
                break
            if length * sHs > _LENIENCE * ss:
                length, weight = 0.5 * length, 1.0
                copy(y, z)
                copy(at_y, at_z)
                continue
            following = 0.5 + math.sqrt(0.25 + weight * weight)
            momentum, weight, done = (weight - 1.0) / following, following, done + 1
            for j in range(n):  # the gradient is linear, so it is extrapolated with the point
                at_trial = at_z[j] + Hs[j]
                z[j], y[j] = trial[j] + momentum * (trial[j] - y[j]), trial[j]
                at_z[j], at_y[j] = at_trial + momentum * (at_trial - at_y[j]), at_trial
            if Q.is_solved(y):
                break
        return done


@dataclass
class Coordinate(InnerSolver):
    """An iteration visits in turn each piece into which the penalty splits.

    A single coordinate is minimised exactly. A block takes one proximal gradient step.
    """

    def setup(self, problem: Problem, width: int) -> None:
        self.a, self.gradient, self.trial = np.empty((3, width))  # a is at a piece's first place

    def solve(self, Q: Subproblem, y: Floats) -> int:
        Q.H.reset()  # from here on, its u is y - x
        for done in range(Q.t):
            moved = False
            for m in range(Q.psi.n_blocks):
                start, stop = Q.psi.span(m)
                size = 1 if Q.psi.separable else stop - start
                for first in range(start, stop, size):
                    if done == 0:
                        self.a[first] = 0.0
                        for j in range(first, first + size):
                            self.a[first] = max(self.a[first], Q.H.diagonal(j))
                    moved |= self.step(Q, Q.psi.term(m), first, y[first : first + size])
            if not moved or Q.is_solved(y):
                return done + moved
        return Q.t

    def step(self, Q: Subproblem, psi: Penalty, first: int, piece: Floats) -> bool:
        """Returns whether the piece moved."""
        n, H = len(piece), Q.H
        gradient, trial = self.gradient[:n], self.trial[:n]
        for j in range(n):
            gradient[j] = Q.g[first + j] + H.row_times(first + j)
        while True:
            bound, moved = minimise_model(psi, piece, gradient, self.a[first], trial), False
            for j in range(n):
                if trial[j] != piece[j]:
                    H.add(first + j, trial[j] - piece[j])
                    moved = True
            sHs = 0.0
            for j in range(n if moved and n > 1 else 0):
                sHs += (trial[j] - piece[j]) * (
                    Q.g[first + j] + H.row_times(first + j) - gradient[j]
                )
            if not sHs > _LENIENCE * bound > 0.0:
                copy(trial, piece)
                return moved
            for j in range(n):
                H.add(first + j, piece[j] - trial[j])
            self.a[first] *= 2.0


INNER_SOLVERS: dict[str, type[InnerSolver]] = {
    "sparsa": Sparsa,
    "gradient": Gradient,
    "accelerated": Accelerated,
    "coordinate": Coordinate,
}
