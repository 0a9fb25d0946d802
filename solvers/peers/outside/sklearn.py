"""Calls into scikit-learn."""

import inspect
from collections.abc import Sequence

import numpy as np

from .least_squares import reduced
from .task import (
    MAX_CLASSIFIER_PASSES,
    MAX_PASSES,
    MAX_WORKING_SETS,
    Fit,
    Floats,
    Foreign,
    Library,
    Options,
    Task,
    until_warned,
)


def open_library(task: Task, options: Options) -> Library:
    descends = task.loss == "squared" and task.penalty != "l2"
    return (_CoordinateDescent if descends else _Estimator)(task, options)


class _CoordinateDescent(Library):
    """The function behind Lasso and ElasticNet, without their checks of the input."""

    def __init__(self, task: Task, options: Options) -> None:
        super().__init__(task, options)
        self.A = task.columns()

    def prepare(self) -> None:
        super().prepare()
        task = self.task
        self.data = data = reduced(task, self.A, scale_rows=not task.sparse)
        self.arguments: dict[str, object] = {"precompute": False}
        if self.options.method.startswith("gram"):
            # Before version 1.9, enet_path forms these only if it also checks the input.
            self.arguments = {"precompute": data.A.T @ data.A, "Xy": data.A.T @ data.b}
        elif task.sparse:
            weights = None if task.row_weights is None else np.array(task.row_weights)
            self.arguments["sample_weight"] = weights
            if task.intercept:
                self.arguments |= {"X_offset": data.means, "X_scale": np.ones(task.n_features)}

    def fit(self, C: float, tolerance: float) -> Fit:
        return until_warned(lambda: self.fit_path([C], tolerance)[0])

    def fit_path(self, path: Sequence[float], tolerance: float) -> list[Floats]:
        from sklearn.linear_model import enet_path

        task, data = self.task, self.data
        _, coefficients, _ = enet_path(
            data.A,
            data.b,
            l1_ratio=task.l1_ratio,
            alphas=1.0 / (np.array(path) * task.n_rows),
            coef_init=None if self.start is None else self.start[: task.n_features].copy(),
            check_input=False,
            tol=tolerance,
            max_iter=MAX_PASSES,
            selection="cyclic" if self.options.method.endswith("cyclic") else "random",
            random_state=self.options.seed,
            **self.arguments,
        )
        return [task.join(x, data.intercept(x)) for x in coefficients.T]


class _Estimator(Library):
    def __init__(self, task: Task, options: Options) -> None:
        super().__init__(task, options)
        self.A, self.b = task.rows(), np.array(task.b)
        self.weights = None if task.row_weights is None else np.array(task.row_weights)

    def fit(self, C: float, tolerance: float) -> Fit:
        task, model = self.task, self._model(C)
        model.set_params(tol=tolerance, fit_intercept=task.intercept)
        if self.start is not None:
            coefficients, intercept = np.split(self.start.copy(), [task.n_features])
            model.warm_start = True
            if task.loss == "logistic":
                model.coef_, model.intercept_ = coefficients[None, :], intercept
            else:
                model.coef_, model.intercept_ = coefficients, intercept.sum()

        def solve() -> Floats:
            model.fit(self.A, self.b, sample_weight=self.weights)
            return task.join(model.coef_, model.intercept_)

        x, may_improve = until_warned(solve)
        return Fit(x, may_improve and self.options.method != "cholesky")

    def _model(self, C: float) -> Foreign:
        from sklearn.linear_model import LogisticRegression, PoissonRegressor, Ridge
        from sklearn.svm import LinearSVC

        task, (method, seed, _) = self.task, self.options
        limit = MAX_CLASSIFIER_PASSES
        if task.loss == "squared":
            return Ridge(1.0 / C, solver=method, max_iter=MAX_PASSES)
        if task.loss == "poisson":
            alpha = 1.0 / (C * task.total_weight)
            return PoissonRegressor(alpha=alpha, solver=method, max_iter=limit)
        dual = method == "liblinear_dual"
        if task.loss == "squared_hinge":
            return LinearSVC(task.penalty, dual=dual, C=C, max_iter=limit, random_state=seed)
        if method in ("liblinear", "newton-cg", "newton-cholesky"):
            limit = MAX_WORKING_SETS
        solver = method.removesuffix("_dual")
        model = LogisticRegression(C=C, solver=solver, dual=dual, max_iter=limit, random_state=seed)
        # From version 1.8 on, l1_ratio alone names the penalty.
        penalty = inspect.signature(LogisticRegression).parameters.get("penalty")
        if penalty is None or penalty.default != "l2":
            return model.set_params(l1_ratio=task.l1_ratio)
        if task.penalty == "elastic_net":
            return model.set_params(penalty="elasticnet", l1_ratio=task.l1_ratio)
        return model.set_params(penalty=task.penalty)
