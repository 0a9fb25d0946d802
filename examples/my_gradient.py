"""An inner solver of your own: proximal gradient steps, a twin of inner=gradient."""

import numpy as np

from harness import Floats, InnerSolver, Problem, Subproblem


class MyGradient(InnerSolver):
    def setup(self, problem: Problem, width: int) -> None:  # plain Python, once for each run
        self.gradient, self.trial, self.Hs = np.empty((3, width))

    def solve(self, Q: Subproblem, y: Floats) -> int:  # compiled; y starts at Q.x
        n, length, done = len(y), 1.0 / Q.largest_diagonal, 0
        gradient, trial, Hs = self.gradient[:n], self.trial[:n], self.Hs[:n]
        for j in range(n):
            gradient[j] = Q.g[j]
        while done < Q.t and not (done and Q.is_solved(y)):
            ss, sHs = Q.proximal_step(y, gradient, length, trial, Hs)
            if ss == 0.0:
                break
            if length * sHs > 1.000001 * ss:  # the step is too long for H's curvature along it
                length *= 0.5
                continue
            for j in range(n):
                y[j], gradient[j] = trial[j], gradient[j] + Hs[j]
            done += 1
        return done
