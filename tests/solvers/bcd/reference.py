"""Algorithm 1 on unions of blocks, with each inner solver and step rule, in plain NumPy."""

from itertools import pairwise

import numpy as np
import scipy.linalg

from tests.solvers.reference import Reference


class Model:
    """Q on some blocks, laid side by side."""

    def __init__(self, reference, members, x, g, H):
        self.reference, self.x, self.g, self.H = reference, x, g, H
        widths = [len(reference.columns([i])) for i in members]
        spans = [slice(*span) for span in pairwise(np.cumsum([0, *widths]))]
        self.blocks = list(zip(members, spans, strict=True))

    def psi(self, y):
        return sum(self.reference.psi(i, y[span]) for i, span in self.blocks)

    def __call__(self, y):
        d = y - self.x
        return self.g @ d + d @ self.H @ d / 2 + self.psi(y) - self.psi(self.x)

    def gradient(self, y):
        return self.g + self.H @ (y - self.x)

    def step(self, y, a):
        v = y - self.gradient(y) / a
        return np.concatenate([self.reference.prox(i, v[span], 1 / a) for i, span in self.blocks])

    def is_too_long(self, s, a):
        return s @ self.H @ s > 1.000001 * a * (s @ s) + 1e-28

    def inverse_square(self, v):
        """`fixed` has a zero on its diagonal for an empty column, where v is zero too."""
        return v @ np.linalg.solve(self.H + np.diag(self.H.diagonal() == 0), v)

    def is_solved(self, y, eta):
        if eta is None:
            return False
        z = self.step(y, a := self.H.diagonal().max())
        v = self.H @ (z - y) - a * (z - y)
        return self(y) <= (1 - eta) * (self(z) - self.inverse_square(v) / 2) + 1e-26


def sparsa(Q, t, eta):
    y, a = Q.x, Q.H.diagonal().max()
    for _ in range(t):
        while Q(z := Q.step(y, a)) > Q(y) - 0.005 * a * (z - y) @ (z - y) + 1e-14:
            a *= 2
        if (s := z - y) @ s < 1e-30:
            break
        v = Q.H @ s - a * s
        y, a = z, max(s @ Q.H @ s / (s @ s), 1e-12 * Q.H.diagonal().max())
        if eta is not None and Q(y) <= (1 - eta) * (Q(y) - Q.inverse_square(v) / 2):
            break
    return y


def gradient(Q, t, eta):
    y, a = Q.x, Q.H.diagonal().max()
    for _ in range(t):
        while Q.is_too_long(Q.step(y, a) - y, a):
            a *= 2
        if Q.is_solved(y := Q.step(y, a), eta):
            break
    return y


def accelerated(Q, t, eta):
    y, z, a, weight = Q.x, Q.x, Q.H.diagonal().max(), 1
    for _ in range(t):
        while Q.is_too_long(Q.step(z, a) - z, a):
            a, z, weight = 2 * a, y, 1
        following, next_weight = Q.step(z, a), (1 + np.sqrt(1 + 4 * weight**2)) / 2
        z = following + (weight - 1) / next_weight * (following - y)
        y, weight = following, next_weight
        if Q.is_solved(y, eta):
            break
    return y


def coordinate(Q, t, eta):
    y, pieces = Q.x.copy(), Q.blocks
    if "group" not in Q.reference.penalty:
        pieces = [(i, slice(j, j + 1)) for i, span in pieces for j in range(span.start, span.stop)]
    constants = [Q.H.diagonal()[span].max() for _, span in pieces]
    for _ in range(t):
        for k, (i, span) in enumerate(pieces):
            while a := constants[k]:
                z = y.copy()
                z[span] = Q.reference.prox(i, y[span] - Q.gradient(y)[span] / a, 1 / a)
                if not Q.is_too_long(z - y, a):
                    y = z
                    break
                constants[k] *= 2
        if Q.is_solved(y, eta):
            break
    return y


INNER = {solver.__name__: solver for solver in (sparsa, gradient, accelerated, coordinate)}


class Method(Reference):
    def __init__(self, problem, solver):
        super().__init__(problem)
        self.solver, self.is_whole = solver, solver.blocks_per_update == "all"
        self.values, self.pairs, self.last, self.steps = [], [], None, []
        self.is_sparse = not isinstance(problem.A, np.ndarray)

    def columns(self, members):
        return np.concatenate([np.arange(self.n)[self.blocks[i]] for i in members])

    def lbfgs(self, x, g):
        """The matrix itself, by the BFGS formula on the latest pairs."""
        if self.last is not None:
            s, y = x - self.last[0], g - self.last[1]
            if s @ y > 1e-10 * np.linalg.norm(s) * np.linalg.norm(y):
                self.pairs = [*self.pairs, (s, y)][-self.solver.lbfgs_memory :]
        self.last = x, g
        if not self.pairs:
            return self.first_diagonal(slice(None)).max() * np.eye(self.n)
        s, y = self.pairs[-1]
        B = y @ y / (s @ y) * np.eye(self.n)
        for s, y in self.pairs:
            B = B + np.outer(y, y) / (s @ y) - np.outer(B @ s, B @ s) / (s @ B @ s)
        return B

    def first_diagonal(self, columns):
        return np.diag(self.gram(columns, self.bound if self.bound < np.inf else 1))

    def matrix(self, x, members):
        """H, and the step if the metric has its own."""
        solver, columns = self.solver, self.columns(members)
        unit, L = np.eye(len(columns)), self.lipschitz(columns)
        if solver.metric == "fixed":
            return self.gram(columns, self.bound), 1
        if solver.metric == "scalar" or (solver.metric == "short_step" and self.is_whole):
            return L * unit, 1
        if solver.metric == "short_step":
            return self.L[self.L > 0].min() * unit, self.L[self.L > 0].min() / L
        if solver.metric == "lbfgs":
            return self.lbfgs(x, self.gradient(x)), None
        if solver.metric == "quasi_newton":
            B = self.bfgs.setdefault(members[0], np.diag(self.first_diagonal(columns)))
            return B + solver.damping * unit, None
        is_diagonal = solver.metric == "diagonal"
        H = self.hessian(x, columns, solver.damping, solver.modification, is_diagonal)
        has_data = self.A[:, columns].any(axis=0)  # LAPACK leaves rounding errors in the others
        return H * (np.outer(has_data, has_data) | (unit > 0)), None

    def minimise(self, x, members, H):
        solver, columns = self.solver, self.columns(members)
        Q = Model(self, members, x[columns], self.gradient(x)[columns], H)
        if solver.metric in ("scalar", "short_step"):
            return Q.step(Q.x, H[0, 0])
        if solver.metric == "diagonal" and "group" not in self.penalty:
            return coordinate(Q, 1, None)
        t = 1 if len(columns) == 1 else solver.t if solver.eta is None else 1000
        return INNER[solver.inner](Q, t, solver.eta)

    def is_at_rest(self, x, i):
        block = self.blocks[i]
        return not (x[block].any() or self.prox(i, -self.gradient(x)[block], 1).any())

    def direction(self, x, members):
        """d, and the step if the metric has its own."""
        d = np.zeros(self.n)
        if all(self.is_at_rest(x, i) for i in members):
            return d, 1
        if self.is_whole or self.solver.metric == "variable":
            H, alpha = self.matrix(x, members)
            d[self.columns(members)] = self.minimise(x, members, H) - x[self.columns(members)]
            return d, alpha
        movers = [i for i in members if not self.is_at_rest(x, i)]
        matrices, steps = zip(*(self.matrix(x, [i]) for i in movers), strict=True)
        touches = [self.A[:, self.blocks[i]].any(axis=1) | (not self.is_sparse) for i in movers]
        overlap = 1 if steps[0] is None else np.sum(touches, axis=0).max()
        if steps[0] is not None:  # the promise that makes a step without a search safe
            bound = scipy.linalg.block_diag(*matrices) * overlap / min(steps)
            excess = bound - self.gram(self.columns(movers), self.bound)
            assert np.linalg.eigvalsh(excess)[0] > -1e-9
        for i, H in zip(movers, matrices, strict=True):
            d[self.blocks[i]] = self.minimise(x, [i], overlap * H) - x[self.blocks[i]]
        return d, None if steps[0] is None else min(steps)

    def advance(self, x, members):
        solver, g = self.solver, self.gradient(x)
        d, alpha = self.direction(x, members)
        if alpha is not None or abs(d).max() < 1e-13:
            return x + (alpha or 0) * d
        psi = [sum(self.psi(i, z[self.blocks[i]]) for i in members) for z in (x, x + d)]
        alpha, delta = 1, g @ d + psi[1] - psi[0]
        memory = solver.nonmonotone_memory if solver.step_rule == "nonmonotone" else 1
        self.values = [*self.values, self.F(x)][-memory:]
        while not self.F(x + alpha * d) <= max(self.values) + alpha * solver.gamma * delta + 1e-13:
            alpha *= solver.beta
        self.steps.append(alpha)
        if solver.metric == "quasi_newton":
            columns = self.columns(members)
            self.learn(members[0], alpha * d[columns], (self.gradient(x + alpha * d) - g)[columns])
        return x + alpha * d

    def follow(self, orders):
        """The point after each epoch, given the epochs' draws."""
        size = len(self.blocks) if self.is_whole else self.solver.blocks_per_update
        points = [x := np.zeros(self.n)]
        for order in orders:
            for first in range(0, len(order), size):
                x = self.advance(x, list(order[first : first + size]))
            points.append(x)
        return np.array(points)

    def cyclic(self, epochs):
        return self.follow([range(len(self.blocks))] * epochs)
