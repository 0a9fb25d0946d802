"""Calls into glmnet's Fortran code, through python-glmnet."""

import warnings
from collections.abc import Sequence

import numpy as np

from .pathwise import approached, completed
from .task import MAX_PASSES, Declined, Fit, Floats, Foreign, Library, Options, Task


class _Glmnet(Library):
    def __init__(self, task: Task, options: Options) -> None:
        super().__init__(task, options)
        self.A = task.columns()
        weights = task.row_weights
        self.row_weights = np.ones(task.n_rows) if weights is None else np.array(weights)
        self.weights = task.column_weights()
        # glmnet divides b by its deviation, which would change the ridge term unless that is 1.
        self.unit = 1.0
        if task.loss == "squared":
            mean = np.average(task.b, weights=self.row_weights)
            self.unit = float(np.average((task.b - mean) ** 2, weights=self.row_weights)) ** 0.5
        if not self.unit or (not task.intercept and _has_constant_column(self.A)):
            raise Declined("glmnet takes no constant b, and leaves out constant columns")

    def fit(self, C: float, tolerance: float) -> Fit:
        points = self.fit_path([C], tolerance)
        return Fit(points[0], self.finished)

    def fit_path(self, path: Sequence[float], tolerance: float) -> list[Floats]:
        from glmnet import ElasticNet, LogitNet

        task = self.task
        strengths = (task.penalty != "nonnegative") / (np.array(path) * task.total_weight)
        strengths = approached(task, self.A, strengths, self.options.method)
        l1, l2 = task.l1_ratio / self.unit, 1 - task.l1_ratio
        mean_weight = 1.0 if self.weights is None else self.weights.mean()  # it divides by this
        model = (ElasticNet if task.loss == "squared" else LogitNet)(
            alpha=l1 / (l1 + l2),
            lambda_path=strengths * (l1 + l2) * mean_weight,
            lower_limits=0.0 if task.penalty == "nonnegative" else -np.inf,
            standardize=False,
            fit_intercept=task.intercept,
            n_splits=0,
            tol=tolerance,
            max_iter=MAX_PASSES,
        )
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of the iteration limit, which shortens the path
            model.fit(self.A, task.b / self.unit, self.row_weights, self.weights)
        coefficients = model.coef_path_.reshape(task.n_features, -1).T
        found = zip(coefficients, model.intercept_path_.ravel(), strict=True)
        points = [self.unit * task.join(*point) for point in found]
        self.finished = len(points) == len(strengths)
        return completed(task, points, len(strengths))[-len(path) :]


def _has_constant_column(A: Foreign) -> bool:
    if not isinstance(A, np.ndarray):
        A = A[:, np.diff(A.indptr) == A.shape[0]].toarray()
    return bool(((A.min(axis=0) == A.max(axis=0)) & (A[0] != 0)).any())


def open_library(task: Task, options: Options) -> Library:
    return _Glmnet(task, options)
