"""Calls into skglm."""

import warnings

import numpy as np

from .gram import for_product
from .least_squares import reduced, scaled_rows
from .outputs import outputs_in_turn
from .task import (
    MAX_PASSES,
    MAX_WORKING_SETS,
    Declined,
    Fit,
    Foreign,
    Library,
    Options,
    PeerTask,
    filled_columns,
)


class _Skglm(Library):
    def __init__(self, task: PeerTask, options: Options) -> None:
        super().__init__(task, options)
        self.A = task.columns()
        self.grouped = task.grouped and not task.coupled  # else a block is a row of the matrix
        # Least squares is centred where that keeps its shape, as the Gram method has no intercept.
        self.reduces = task.loss == "squared" and not (task.sparse and task.intercept)
        self.fits_intercept = task.intercept and not self.reduces
        # Its tolerance is on the gradient, in absolute terms.
        weights = np.ones(task.n_rows) if task.row_weights is None else task.row_weights
        b = task.b - np.average(task.b, 0, weights) * (task.intercept and self.reduces)
        self.scale = float(np.abs(self.A.T @ (weights * b.T).T).max()) / task.n_rows or 1.0

    def prepare(self) -> None:
        super().prepare()
        task = self.task
        self.data = reduced(task, self.A) if self.reduces else None
        A, self.b = (
            (self.data.A, self.data.b) if self.data else (self.A, np.array(task.b, order="F"))
        )
        # skglm divides by each block's norm, so empty blocks are left out. They stay at zero.
        starts = task.block_starts if self.grouped else np.arange(task.n_features + 1)
        weights = task.block_weights if self.grouped else task.column_weights()
        sizes = np.diff(starts)
        filled = task.once("filled", lambda: np.logical_or.reduceat(filled_columns(A), starts[:-1]))
        if not filled.any():
            raise Declined("skglm needs a column that is not empty")
        self.kept = np.flatnonzero(np.repeat(filled, sizes))
        self.X = task.once("kept", lambda: A if filled.all() else A[:, self.kept])
        if self.options.method.endswith("gram"):
            self.X = task.once("for_product", lambda: for_product(self.X))
        self.weights = (np.ones(len(sizes)) if weights is None else weights)[filled]
        pointers = np.concatenate([[0], np.cumsum(sizes[filled])])
        self.groups = pointers.astype(np.int32), np.arange(len(self.kept), dtype=np.int32)

    def fit(self, C: float, tolerance: float) -> Fit:
        task, n_kept = self.task, len(self.kept)
        solver, w, Xw = self._solver(), None, None
        if self.start is not None:
            start = self.start.reshape(-1, *task.b.shape[1:])
            intercept = start[-1:] if self.fits_intercept else start[:0]
            w = np.concatenate([start[self.kept], intercept])
            used = np.flatnonzero(w[:n_kept].reshape(n_kept, -1).any(axis=1))
            few = 4 * len(used) < n_kept  # else copying their columns costs more than it saves
            Xw = (self.X[:, used] @ w[used] if few else self.X @ w[:n_kept]) + intercept.sum(axis=0)
        solver.tol = tolerance * self.scale
        penalty = self._penalty(1.0 / (C * task.n_rows))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of the iteration limit, which `violation` shows
            w, _, violation = solver.solve(self.X, self.b, self._datafit(), penalty, w, Xw)
        x = np.zeros((task.n_features, *task.b.shape[1:]))
        x[self.kept] = w[:n_kept]
        x = task.join(x, self.data.intercept(x) if self.data else w[-1])
        return Fit(x, bool(violation <= solver.tol))

    def _solver(self) -> Foreign:
        from skglm import solvers

        method = self.options.method
        if method in ("gram", "greedy_gram"):
            greedy = method == "greedy_gram"
            return solvers.GramCD(MAX_PASSES, use_acc=not greedy, greedy_cd=greedy)
        if self.task.coupled:
            kind = solvers.MultiTaskBCD
        elif method == "newton":
            kind = solvers.GroupProxNewton if self.grouped else solvers.ProxNewton
        else:
            kind = solvers.GroupBCD if self.grouped else solvers.AndersonCD
        solver = kind(
            p0=self.first_working_set(),
            max_iter=MAX_WORKING_SETS,
            fit_intercept=self.fits_intercept,
        )
        if self.task.penalty == "sparse_group":
            solver.ws_strategy = "fixpoint"
        return solver

    def _datafit(self) -> Foreign:
        from skglm import datafits

        if self.options.method in ("gram", "greedy_gram"):
            return None
        if self.task.coupled:
            return datafits.QuadraticMultiTask()
        if self.task.loss == "huber":
            return datafits.Huber(self.task.huber_delta)
        name = {"squared": "Quadratic", "logistic": "Logistic", "poisson": "Poisson"}[
            self.task.loss
        ]
        if self.grouped:
            return getattr(datafits, f"{name}Group")(*self.groups)
        return getattr(datafits, name)()

    def _penalty(self, alpha: float) -> Foreign:
        from skglm import penalties

        task = self.task
        if task.coupled:
            return penalties.L2_1(alpha)
        if task.penalty == "group":
            return penalties.WeightedGroupL2(alpha, self.weights, *self.groups)
        if task.penalty == "sparse_group":
            of_groups = self.weights * (1 - task.l1_ratio)
            of_columns = np.full(len(self.kept), task.l1_ratio)
            return penalties.WeightedL1GroupL2(alpha, of_groups, of_columns, *self.groups)
        if task.penalty == "nonnegative":
            return penalties.PositiveConstraint()
        if task.penalty != "l1":
            return penalties.L1_plus_L2(alpha, task.l1_ratio)
        if task.block_weights is None:
            return penalties.L1(alpha)
        return penalties.WeightedL1(alpha, self.weights)


class _Hinge(Library):
    """Coordinate descent on the dual, as in its LinearSVC. It takes no start."""

    def __init__(self, task: PeerTask, options: Options) -> None:
        super().__init__(task, options)
        self.signed = task._replace(A=scaled_rows(task.A, task.b), shared=None).rows().T

    def fit(self, C: float, tolerance: float) -> Fit:
        from skglm import datafits, penalties, solvers

        solver = solvers.AndersonCD(
            MAX_WORKING_SETS, p0=self.first_working_set(), tol=tolerance, fit_intercept=False
        )
        x, duals = self.task.zeros(), np.zeros(self.task.n_rows)
        terms = datafits.QuadraticSVC(), penalties.IndicatorBox(C)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            duals, _, violation = solver.solve(self.signed, np.array(self.task.b), *terms, duals, x)
        return Fit(self.signed @ duals, bool(violation <= tolerance))


@outputs_in_turn
def open_library(task: PeerTask, options: Options) -> Library:
    return (_Hinge if task.loss == "hinge" else _Skglm)(task, options)
