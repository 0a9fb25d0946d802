"""Small problems with several outputs, and the softmax in plain NumPy."""

import copy

import numpy as np
import scipy.linalg
import scipy.sparse
from scipy.special import logsumexp, softmax

from harness.solvers import Problem

from .bcd.reference import Method
from .reference import LAYOUTS, Reference, data


def make_outputs(loss, penalty, layout="sparse", block_size=None, general=False, K=3, **options):
    """`general` adds an intercept, scattered groups of unlike sizes, and both kinds of weights."""
    C, offset = options.pop("C", 1.0), options.pop("offset", 0.0)
    A, _ = data(**{"n_rows": 40, "n_features": 10} | options)
    generator = np.random.default_rng(1)
    b = A @ generator.normal(size=(A.shape[1], K)) + 3 * generator.normal(size=(len(A), K))
    if loss in ("multinomial", "logistic", "squared_hinge"):
        b = np.concatenate([np.arange(K), b.argmax(axis=1)[K:]])
    elif loss == "poisson":
        b = np.abs(b).round()
    keys = {"one_vs_rest": True}
    if general:
        groups = np.arange(A.shape[1]) ** 2 % 7
        keys |= {
            "intercept": True,
            "groups": groups,
            "penalty_weights": np.resize([0.5, 1, 0, 2], len(set(groups))),
            "sample_weights": np.resize([1, 0.5, 2, 1, 0], len(A)),
        }
    return Problem(LAYOUTS[layout](A + offset), b, loss, penalty, block_size, C, **keys)


def written_out(problem):
    """The same problem with one output, on A (x) I, as a user would have had to pose it."""
    is_sparse, K = scipy.sparse.issparse(problem.data), problem.n_outputs
    A = np.kron(problem.data.toarray() if is_sparse else problem.data, np.eye(K))
    return Problem(
        scipy.sparse.csc_array(A) if is_sparse else A,
        problem.b,
        "squared" if problem.loss.joint else problem.loss_name,
        problem.penalty_name,
        C=problem.C,
        groups=np.arange(problem.n_blocks).repeat(np.diff(problem.block_starts)),
        penalty_weights=problem.block_weights,
        sample_weights=problem.row_weights,
    )


class Softmax(Method):
    def __init__(self, problem, solver=None):
        self.K, flat = problem.n_outputs, copy.copy(written_out(problem))
        if solver is None:
            Reference.__init__(self, flat)
        else:
            super().__init__(flat, solver)
        self.bound, self.L = 0.5, 0.5 * self.L

    def probabilities(self, x):
        return softmax((self.A @ x).reshape(-1, self.K), axis=1)

    def F(self, x):
        z = (self.A @ x).reshape(-1, self.K)
        losses = logsumexp(z, axis=1) - (z * self.b.reshape(z.shape)).sum(axis=1)
        psi = sum(self.psi(i, x[block]) for i, block in enumerate(self.blocks))
        return losses @ self.w[:: self.K] + psi

    def gradient(self, x):
        return self.A.T @ (self.w * (self.probabilities(x).ravel() - self.b))

    def hessian(self, x, block, damping, modification="shift", diagonal=False):
        D = scipy.linalg.block_diag(*(np.diag(p) - np.outer(p, p) for p in self.probabilities(x)))
        H = self.A[:, block].T @ (self.w[:, None] * D) @ self.A[:, block]
        return (np.diag(H.diagonal()) if diagonal else H) + damping * np.eye(len(H))


def plain(problem):
    return Softmax(problem) if problem.loss.joint else Reference(written_out(problem))


def residual(problem, x):
    """The length of a proximal gradient step from x, over that from 0, by plain NumPy."""
    own = plain(problem)
    steps = (own.full_prox(y - own.gradient(y), 1) - y for y in (x, 0 * x))
    return np.divide(*map(np.linalg.norm, steps))
