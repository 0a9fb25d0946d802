"""The paper's methods in plain NumPy, sharing no code with the package, and small problems."""

from functools import partial
from itertools import islice, pairwise

import numpy as np
import scipy.sparse
from scipy.special import expit, huber, xlogy

from harness import solvers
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
    "huber": (
        lambda z, b: huber(1, z - b),
        lambda z, b: np.clip(z - b, -1, 1),
        lambda z, b: 1.0 * (abs(z - b) <= 1),
        1,
    ),
    "poisson": (
        lambda z, b: np.exp(z) - b * z - b + xlogy(b, b),
        lambda z, b: np.exp(z) - b,
        lambda z, b: np.exp(z),
        np.inf,
    ),
}


def soft(v, s):
    return np.sign(v) * np.maximum(np.abs(v) - s, 0)


def shrink(v, s):
    return v * (1 - s / max(np.linalg.norm(v), s))


# value and prox, on one block
PENALTIES = {
    "l1": (lambda x: np.abs(x).sum(), soft),
    "group": (np.linalg.norm, shrink),
    "elastic_net": (
        lambda x: 0.5 * np.abs(x).sum() + 0.25 * x @ x,
        lambda v, s: soft(v, s / 2) / (1 + s / 2),
    ),
    "nonnegative": (lambda x: 0 if (x >= 0).all() else np.inf, lambda v, s: np.maximum(v, 0)),
    "sparse_group": (
        lambda x: 0.5 * np.abs(x).sum() + 0.5 * np.linalg.norm(x),
        lambda v, s: shrink(soft(v, s / 2), s / 2),
    ),
}


# The package's own classes for these. The others have test files to themselves.
SMOOTH_LOSSES = {name: solvers.LOSSES[name] for name in solvers.LOSSES if name in LOSSES}
PROPER_PENALTIES = {name: solvers.PENALTIES[name] for name in solvers.PENALTIES if name != "none"}


class Reference:
    def __init__(self, problem):
        self.A = problem.A.toarray() if scipy.sparse.issparse(problem.A) else problem.A
        self.b, self.convex = problem.b, problem.loss_name != "biweight"
        weights = 1.0 if problem.row_weights is None else problem.row_weights
        self.w = problem.C * weights * np.ones(len(self.b))
        self.value, self.derivative, self.second, self.bound = LOSSES[problem.loss_name]
        self.penalty, self.n = problem.penalty_name, self.A.shape[1]
        self.blocks = [slice(*span) for span in pairwise(problem.block_starts)]
        given = problem.block_weights
        self.v = np.ones(len(self.blocks)) if given is None else given
        self.L = np.array([self.lipschitz(block) for block in self.blocks])
        self.bfgs = {}

    def gram(self, block, curvatures):
        return self.A[:, block].T @ ((self.w * curvatures)[:, None] * self.A[:, block])

    def lipschitz(self, block=slice(None)):
        largest = np.linalg.norm(np.sqrt(self.w)[:, None] * self.A[:, block], 2) ** 2
        return largest and self.bound * largest

    def psi(self, i, x):
        return self.v[i] and self.v[i] * PENALTIES[self.penalty][0](x)

    def prox(self, i, v, s):
        return PENALTIES[self.penalty][1](v, s * self.v[i]) if self.v[i] else v

    def F(self, x):
        losses = self.value(self.A @ x, self.b)[self.w > 0] @ self.w[self.w > 0]
        return losses + sum(self.psi(i, x[block]) for i, block in enumerate(self.blocks))

    def gradient(self, x):
        return self.A.T @ (self.w * self.derivative(self.A @ x, self.b))

    def full_prox(self, v, s):
        return np.concatenate([self.prox(i, v[block], s) for i, block in enumerate(self.blocks)])

    def hessian(self, x, block, damping, modification="shift", diagonal=False):
        curvatures = self.second(self.A @ x, self.b)
        is_definite = self.convex or modification == "gauss_newton"
        H = self.gram(block, np.maximum(curvatures, 0) if is_definite else curvatures)
        H = np.diag(H.diagonal()) if diagonal else H
        values, vectors = np.linalg.eigh(H)
        if is_definite or modification == "shift":
            return H + (damping if is_definite else max(damping - values[0], 0)) * np.eye(len(H))
        values = np.maximum(abs(values) if modification == "absolute" else values, damping)
        return vectors * values @ vectors.T

    def Q(self, i, x, g, H, y):
        return g @ (y - x) + (y - x) @ H @ (y - x) / 2 + self.psi(i, y) - self.psi(i, x)

    def sparsa(self, i, x, g, H, t, eta=None):
        y, a, Q = x, H.diagonal().max(), partial(self.Q, i, x, g, H)
        for _ in range(t if eta is None else 1000):
            while True:
                trial = self.prox(i, y - (g + H @ (y - x)) / a, 1 / a)
                s = trial - y
                if s @ s < 1e-30:
                    return y
                if Q(trial) <= Q(y) - 0.005 * a * s @ s + 1e-14:
                    break
                a *= 2
            subgradient = H @ s - a * s
            y, a = trial, max(s @ H @ s / (s @ s), 1e-12 * H.diagonal().max())
            if eta is not None:
                least = Q(y) - subgradient @ np.linalg.solve(H, subgradient) / 2
                if Q(y) - least <= -eta * least:
                    break
        return y

    def metric(self, x, i, solver):
        block = self.blocks[i]
        if solver.metric == "fixed":
            return self.gram(block, self.bound)
        if solver.metric == "quasi_newton":
            first = np.diag(self.gram(block, self.bound if self.bound < np.inf else 1))
            return self.bfgs.setdefault(i, np.diag(first)) + solver.damping * np.eye(len(first))
        is_diagonal = solver.metric == "diagonal"
        return self.hessian(x, block, solver.damping, solver.modification, is_diagonal)

    def update(self, x, i, solver):
        """The next x, and the step size."""
        block, d = self.blocks[i], np.zeros(self.n)
        xi, g = x[block], self.gradient(x)[block]
        if self.L[i] == 0:
            return x, 1
        if solver.metric in ("scalar", "short_step"):
            L = self.L[i] if solver.metric == "scalar" else self.L[self.L > 0].min()
            d[block] = self.prox(i, xi - g / L, 1 / L) - xi
            return x + L / self.L[i] * d, L / self.L[i]
        H = self.metric(x, i, solver)
        if solver.metric == "diagonal" and "group" not in self.penalty:
            d[block] = self.prox(i, xi - g / H.diagonal(), 1 / H.diagonal()) - xi
        else:
            d[block] = self.sparsa(i, xi, g, H, solver.t, solver.eta) - xi
        if solver.metric == "fixed":
            return x + d, 1
        delta, alpha = g @ d[block] + self.psi(i, xi + d[block]) - self.psi(i, xi), 1
        while not self.F(x + alpha * d) <= self.F(x) + alpha * solver.gamma * delta + 1e-13:
            alpha *= solver.beta
        if solver.metric == "quasi_newton" and abs(d).max() > 1e-8 * abs(xi).max():
            self.learn(i, alpha * d[block], self.gradient(x + alpha * d)[block] - g)
        return x + alpha * d, alpha

    def learn(self, i, s, y):
        """BFGS with Powell's damping: Nocedal and Wright, procedure 18.2."""
        Bs = self.bfgs[i] @ s
        theta = 1 if s @ y >= 0.2 * s @ Bs else 0.8 * s @ Bs / (s @ Bs - s @ y)
        r = theta * y + (1 - theta) * Bs
        self.bfgs[i] = self.bfgs[i] + np.outer(r, r) / (s @ r) - np.outer(Bs, Bs) / (s @ Bs)

    def epoch(self, x, order, solver):
        for i in order:
            x, _ = self.update(x, i, solver)
        return x

    def cyclic(self, solver, epochs):
        points, self.bfgs = [np.zeros(self.n)], {}
        for _ in range(epochs):
            points.append(self.epoch(points[-1], range(len(self.blocks)), solver))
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


def make(
    loss="squared_hinge",
    penalty="group",
    layout="sparse",
    block_size=3,
    C=2.0,
    general=False,
    **shape,
):
    """`general` adds an intercept, scattered groups of unlike sizes, and both kinds of weights."""
    A, b = data(**shape)
    if loss in ("poisson", "huber"):  # counts, which also straddle Huber's threshold
        b = (b + 1) * (1 + np.arange(len(b)) % 2) * (1.1 if loss == "huber" else 1)
    if not general:
        return Problem(LAYOUTS[layout](A), b, loss, penalty, block_size, C)
    groups = np.arange(A.shape[1]) ** 2 % 7
    return Problem(
        *(LAYOUTS[layout](A), b, loss, penalty, None, C),
        intercept=True,
        groups=groups,
        penalty_weights=np.resize([0.5, 1, 0, 2], len(set(groups))),
        sample_weights=np.resize([1, 0.5, 2, 0], len(b)),
    )


def points(solver, problem, epochs):
    return np.array([state.x.copy() for state in islice(solver.iterate(problem), epochs + 1)])


def state_after(solver, problem, epochs):
    return next(islice(solver.iterate(problem), epochs, None))
