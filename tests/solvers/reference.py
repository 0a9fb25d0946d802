"""The paper's methods in plain NumPy, sharing no code with the package, and small problems."""

from itertools import islice

import numpy as np
import scipy.sparse
from scipy.special import expit

from harness.solvers import Problem

# value, derivative, second derivative, largest curvature
LOSSES = {
    "squared": (lambda z, b: (z - b) ** 2 / 2, lambda z, b: z - b, lambda z, b: 1 + 0 * z, 1),
    "squared_hinge": (
        lambda z, b: np.maximum(1 - b * z, 0) ** 2,
        lambda z, b: -2 * b * np.maximum(1 - b * z, 0),
        lambda z, b: 2.0 * (b * z < 1),
        2,
    ),
    "biweight": (
        lambda z, b: 1 - 1 / (1 + (z - b) ** 2),
        lambda z, b: 2 * (z - b) / (1 + (z - b) ** 2) ** 2,
        lambda z, b: -2 * (3 * (z - b) ** 2 - 1) / ((z - b) ** 2 + 1) ** 3,
        2,
    ),
    "logistic": (
        lambda z, b: np.logaddexp(0, -b * z),
        lambda z, b: -b * expit(-b * z),
        lambda z, b: expit(z) * expit(-z),
        0.25,
    ),
}


def soft(v, s):
    return np.sign(v) * np.maximum(np.abs(v) - s, 0)


# value and prox, on one block
PENALTIES = {
    "l1": (lambda x: np.abs(x).sum(), soft),
    "group": (np.linalg.norm, lambda v, s: v * (1 - s / max(np.linalg.norm(v), s))),
    "elastic_net": (
        lambda x: 0.5 * np.abs(x).sum() + 0.25 * x @ x,
        lambda v, s: soft(v, s / 2) / (1 + s / 2),
    ),
    "nonnegative": (lambda x: 0 if (x >= 0).all() else np.inf, lambda v, s: np.maximum(v, 0)),
}


class Reference:
    def __init__(self, problem):
        self.A = problem.A.toarray() if scipy.sparse.issparse(problem.A) else problem.A
        self.b, self.C, self.convex = problem.b, problem.C, problem.loss_name != "biweight"
        self.value, self.derivative, self.second, self.bound = LOSSES[problem.loss_name]
        self.psi, self.prox = PENALTIES[problem.penalty_name]
        self.n, size = self.A.shape[1], problem.block_size
        self.blocks = [slice(first, first + size) for first in range(0, self.n, size)]
        self.L = np.array([self.lipschitz(block) for block in self.blocks])

    def lipschitz(self, block=slice(None)):
        return self.C * self.bound * np.linalg.norm(self.A[:, block], 2) ** 2

    def F(self, x):
        return self.C * self.value(self.A @ x, self.b).sum() + sum(
            self.psi(x[i]) for i in self.blocks
        )

    def gradient(self, x):
        return self.C * self.A.T @ self.derivative(self.A @ x, self.b)

    def full_prox(self, v, s):
        return np.concatenate([self.prox(v[block], s) for block in self.blocks])

    def hessian(self, x, block, damping):
        A = self.A[:, block]
        H = self.C * A.T @ (self.second(self.A @ x, self.b)[:, None] * A)
        shift = damping if self.convex else max(damping - np.linalg.eigvalsh(H)[0], 0)
        return H + shift * np.eye(len(H))

    def Q(self, x, g, H, y):
        return g @ (y - x) + (y - x) @ H @ (y - x) / 2 + self.psi(y) - self.psi(x)

    def sparsa(self, x, g, H, t):
        y, a = x, H.diagonal().max()
        for _ in range(t):
            while True:
                trial = self.prox(y - (g + H @ (y - x)) / a, 1 / a)
                s = trial - y
                if s @ s < 1e-30:
                    return y
                if self.Q(x, g, H, trial) <= self.Q(x, g, H, y) - 0.005 * a * s @ s + 1e-14:
                    break
                a *= 2
            y, a = trial, max(s @ H @ s / (s @ s), 1e-12 * H.diagonal().max())
        return y

    def update(self, x, i, solver):
        """The next x, and the step size."""
        block, d = self.blocks[i], np.zeros(self.n)
        xi, g = x[block], self.gradient(x)[block]
        if self.L[i] == 0:
            return x, 1
        if solver.metric in ("scalar", "short_step"):
            L = self.L[i] if solver.metric == "scalar" else self.L[self.L > 0].min()
            d[block] = self.prox(xi - g / L, 1 / L) - xi
            return x + L / self.L[i] * d, L / self.L[i]
        if solver.metric == "fixed":
            H = self.C * self.bound * self.A[:, block].T @ self.A[:, block]
            d[block] = self.sparsa(xi, g, H, solver.t) - xi
            return x + d, 1
        d[block] = self.sparsa(xi, g, self.hessian(x, block, solver.damping), solver.t) - xi
        delta, alpha = g @ d[block] + self.psi(xi + d[block]) - self.psi(xi), 1
        while self.F(x + alpha * d) > self.F(x) + alpha * solver.gamma * delta + 1e-13:
            alpha *= solver.beta
        return x + alpha * d, alpha

    def cyclic(self, solver, epochs):
        points = [x := np.zeros(self.n)]
        for _ in range(epochs):
            for i in range(len(self.blocks)):
                x, _ = self.update(x, i, solver)
            points.append(x)
        return np.array(points)

    def fista(self, epochs, restart=False):
        points, t, L = [x := np.zeros(self.n)], 1, self.lipschitz()
        y = x
        for _ in range(epochs):
            x_next = self.full_prox(y - self.gradient(y) / L, 1 / L)
            t_next = (1 + np.sqrt(1 + 4 * t * t)) / 2
            if restart and (y - x_next) @ (x_next - x) > 0:
                t = t_next = 1
            y = x_next + (t - 1) / t_next * (x_next - x)
            x, t = x_next, t_next
            points.append(x)
        return np.array(points)


def data(n_rows=25, n_features=13, density=0.5, seed=0):
    """Correlated columns of unequal norms, with an empty row, column and block of three."""
    generator = np.random.default_rng(seed)
    A = generator.normal(size=(n_rows, n_features)) + generator.normal(size=(n_rows, 1))
    A *= (generator.random(A.shape) < density) * generator.uniform(0.5, 2, n_features)
    A[2:3] = A[:, 1:2] = A[:, 6:9] = 0
    scores = A @ generator.normal(size=n_features) + generator.normal(size=n_rows)
    return A, np.where(scores > 0, 1.0, -1.0)


def wide_indices(A):
    A = scipy.sparse.csc_array(A)
    A.indices, A.indptr = A.indices.astype(np.int64), A.indptr.astype(np.int64)
    return A


LAYOUTS = {"dense": np.asarray, "sparse": scipy.sparse.csc_array, "sparse64": wide_indices}


def make(loss="squared_hinge", penalty="group", layout="sparse", block_size=3, C=2.0, **shape):
    A, b = data(**shape)
    return Problem(LAYOUTS[layout](A), b, loss, penalty, block_size, C)


def points(solver, problem, epochs):
    return np.array([state.x.copy() for state in islice(solver.iterate(problem), epochs + 1)])


def state_after(solver, problem, epochs):
    return next(islice(solver.iterate(problem), epochs, None))
