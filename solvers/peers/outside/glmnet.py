"""Calls into glmnet's Fortran code, as python-glmnet builds it.

Its estimators are passed over: they take a sparse matrix to rows and back at every call, and leave
no choice of method.
"""

from collections.abc import Sequence

import numpy as np

from .least_squares import scaled_rows
from .outputs import outputs_in_turn
from .pathwise import approached, completed
from .task import MAX_PASSES, Declined, Fit, Floats, Foreign, Library, Options, PeerTask

_COVARIANCE, _NAIVE = 1, 2  # its codes for the updates of least squares
_NEWTON, _MODIFIED, _GROUPED = 0, 1, 2  # and for those of a classifier
_ROWS_TRIED = 10


class _Glmnet(Library):
    def __init__(self, task: PeerTask, options: Options) -> None:
        if not task.intercept and _has_constant_column(task.A):
            task = _with_a_row_negated(task)
        super().__init__(task, options)
        self.A = A = task.columns()
        if task.sparse:
            self.entries = A.data, A.indptr + 1, A.indices + 1  # Fortran counts from 1
        self.is_overwritten = task.loss == "squared" or task.intercept
        self.is_fresh = task.shared is None or not self.is_overwritten
        weights = task.row_weights
        self.row_weights = np.ones(task.n_rows) if weights is None else np.array(weights)
        weights = task.column_weights()
        self.weights = np.ones(task.n_features) if weights is None else weights
        # glmnet divides b by its deviation, which would change the ridge term unless that is 1.
        self.unit = 1.0
        if task.loss == "squared":
            mean = np.average(task.b, weights=self.row_weights)
            self.unit = float(np.average((task.b - mean) ** 2, weights=self.row_weights)) ** 0.5
        if not self.unit:
            raise Declined("glmnet takes no constant b")

    def fit(self, C: float, tolerance: float) -> Fit:
        points = self.fit_path([C], tolerance)
        return Fit(points[0], self.finished)

    def fit_path(self, path: Sequence[float], tolerance: float) -> list[Floats]:
        task, n_features = self.task, self.task.n_features
        is_penalised = task.penalty not in ("nonnegative", "none")
        strengths = is_penalised / (np.array(path) * task.total_weight)
        strengths = approached(task, strengths, self.options.method)
        l1, l2 = task.l1_ratio / self.unit, 1 - task.l1_ratio
        bounds = np.full((2, n_features), np.inf, order="F")
        bounds[0] = 0.0 if task.penalty == "nonnegative" else -np.inf
        count, intercepts, values, columns, sizes, *_, fault = self._call(
            parm=l1 / (l1 + l2),
            jd=0,  # no column is left out
            vp=self.weights.copy(),
            cl=bounds,
            ne=n_features + 1,
            nx=n_features,
            flmin=1.0,  # the path is ours
            ulam=strengths * (l1 + l2) * self.weights.mean(),  # it divides the weights by this
            thr=tolerance,
            isd=0,  # no standardising
            intr=task.intercept,
            maxit=MAX_PASSES,
        )
        if fault > 0:  # one below 0 only shortens the path
            from glmnet.errors import _check_error_flag

            _check_error_flag(fault)
        values, points = values.reshape(n_features, task.n_outputs, -1), []
        for k, intercept in enumerate(intercepts.reshape(task.n_outputs, -1).T[:count]):
            x = task.zeros().reshape(-1, task.n_outputs)
            x[columns[: sizes[k]] - 1] = self.unit * values[: sizes[k], :, k]
            x[n_features:] = self.unit * intercept
            points.append(x.ravel())
        self.finished = count == len(strengths)
        return completed(task, points, len(strengths))[-len(path) :]

    def _call(self, **given: Foreign) -> Foreign:
        """The Fortran code overwrites its vectors, and a dense A that it centres or weighs."""
        from glmnet import _glmnet

        task, method = self.task, self.options.method
        if task.sparse:
            given |= dict(
                zip(("no", "ni", "x", "ix", "jx"), task.A.shape + self.entries, strict=True)
            )
        else:
            if not self.is_fresh:
                np.copyto(self.A, task.A)
            given["x"], self.is_fresh = self.A, not self.is_overwritten
        if task.loss == "squared":
            updates = _COVARIANCE if method.startswith("gram") else _NAIVE
            solve = _glmnet.spelnet if task.sparse else _glmnet.elnet
            return solve(ka=updates, y=task.b / self.unit, w=self.row_weights.copy(), **given)
        marks = task.b.T if task.coupled else np.array([task.b > 0, task.b < 0])
        counts = np.asfortranarray((marks * self.row_weights).T)
        solve = _glmnet.splognet if task.sparse else _glmnet.lognet
        kind = _GROUPED if task.grouped else _MODIFIED if "modified" in method else _NEWTON
        return solve(nc=task.n_outputs, y=counts, g=np.zeros_like(counts), kopt=kind, **given)


def _with_a_row_negated(task: PeerTask) -> PeerTask:
    """The same problem with no constant column, as glmnet would leave one out."""
    # Only a loss that is even in the prediction and the label together allows it.
    for row in range(0 if task.loss == "multinomial" else min(task.n_rows, _ROWS_TRIED)):
        signs = np.where(np.arange(task.n_rows) == row, -1.0, 1.0)
        A, b = scaled_rows(task.A, signs), task.b * signs
        if not _has_constant_column(A) and b.min() < b.max():
            return task._replace(A=A, b=b, shared=None)
    raise Declined("glmnet leaves out constant columns")


def _has_constant_column(A: Foreign) -> bool:
    if not isinstance(A, np.ndarray):
        A = A[:, np.flatnonzero(np.diff(A.indptr) == A.shape[0])].toarray()
    A = A[:, (A[0] != 0) & (A[0] == A[-1]) & (A[0] == A[len(A) // 2])]
    return bool(np.equal(A, A[0]).all(axis=0).any())


@outputs_in_turn
def open_library(task: PeerTask, options: Options) -> Library:
    return _Glmnet(task, options)
