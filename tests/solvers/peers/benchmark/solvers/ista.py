"""Proximal gradient descent as a benchopt solver, for any of its benchmarks and strategies."""

import time

import numpy as np
from benchopt import BaseSolver


class Solver(BaseSolver):
    name = "ista"
    parameters = {"strategy": ["iteration"], "step, pause": [(1.0, 0), (0.5, 0)]}  # noqa: RUF012

    @property
    def sampling_strategy(self):
        return self.strategy

    def skip(self, X, **_):
        return X.shape[0] < X.shape[1], "ista needs more rows than columns"

    def set_objective(self, X, y, lmbd=0, lmbda=0, l1_ratio=1, fit_intercept=None):
        time.sleep(self.pause)
        self.X = np.column_stack([X, np.ones(len(y))]) if fit_intercept else X
        self.y, self.logistic, self.positive = y, fit_intercept is None, not (lmbd or lmbda)
        strength = (lmbd + lmbda * len(y)) * (np.arange(self.X.shape[1]) < X.shape[1])
        self.l1, self.l2 = strength * l1_ratio, strength * (1 - l1_ratio)
        self.rate = self.step / (np.linalg.norm(self.X, 2) ** 2 + self.l2.max())

    def advance(self):
        z = self.X @ self.w
        slopes = -self.y / (1 + np.exp(self.y * z)) if self.logistic else z - self.y
        v = self.w - self.rate * (self.X.T @ slopes + self.l2 * self.w)
        v = np.maximum(v, 0) if self.positive else v
        v, self.w = self.w, np.sign(v) * np.maximum(np.abs(v) - self.rate * self.l1, 0)
        return np.abs(v - self.w).max()

    def run(self, limit):
        self.w = np.zeros(self.X.shape[1])
        if callable(limit):
            while limit():
                self.advance()
        elif isinstance(limit, float):
            while self.advance() > limit:
                pass
        else:
            for _ in range(5000 if self.sampling_strategy == "run_once" else limit):
                self.advance()

    def get_result(self):
        return {"beta": self.w}
