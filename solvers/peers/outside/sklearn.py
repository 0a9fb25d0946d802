"""Calls into scikit-learn."""

import inspect
import math
import warnings
from collections.abc import Sequence

import numpy as np

from .gram import GramSystem, for_product, gram_of
from .least_squares import reduced
from .outputs import outputs_in_turn
from .quantile import as_median
from .task import (
    MAX_CLASSIFIER_PASSES,
    MAX_PASSES,
    MAX_WORKING_SETS,
    Fit,
    Floats,
    Foreign,
    Library,
    Options,
    PeerTask,
    unchecked,
    until_warned,
)

_LARS_STRENGTH = 1e3  # LARS compares strengths to within 1e-7, whatever their size
_LARS_STEPS = 10  # for each column that can be in use
_MAX_DUAL_PASSES = 10**6  # for a loss with a corner; once it has shrunk, a pass is over few rows


def open_library(task: PeerTask, options: Options) -> Library:
    if task.loss == "squared" and task.penalty in ("l2", "none"):
        return _Estimator(task, options)  # Ridge factors once for all outputs
    return _open_library(task, options)


@outputs_in_turn
def _open_library(task: PeerTask, options: Options) -> Library:
    if task.loss != "squared":
        return _Estimator(task, options)
    return (_Lars if options.method.endswith("lars") else _CoordinateDescent)(task, options)


class _LeastSquares(Library):
    def __init__(self, task: PeerTask, options: Options) -> None:
        super().__init__(task, options)
        self.A = None if options.method.startswith("gram") else task.columns()

    def prepare(self) -> None:
        super().prepare()
        task = self.task
        self.data = gram_of(task) if self.A is None else reduced(task, self.A, not task.sparse)


class _Lars(_LeastSquares):
    """The lasso's exact path, which is linear between the points that LARS gives."""

    def fit(self, C: float, tolerance: float) -> Fit:
        return Fit(self.fit_path([C], tolerance)[0], may_improve=False)

    def fit_path(self, path: Sequence[float], tolerance: float) -> list[Floats]:
        from sklearn.linear_model import lars_path, lars_path_gram

        task, data = self.task, self.data
        scale = _LARS_STRENGTH * path[-1] * task.n_rows  # of b, and so of x
        settings = {
            "alpha_min": _LARS_STRENGTH,
            "method": "lasso",
            "max_iter": _LARS_STEPS * min(task.A.shape),
            "return_path": len(path) > 1,
        }
        with unchecked(), warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of columns that it drops as dependent
            if isinstance(data, GramSystem):
                products = scale * data.products
                found = lars_path_gram(products, data.matrix, n_samples=task.n_rows, **settings)
            else:
                found = lars_path(data.A, scale * data.b, **settings)
        knots, corners = found[0], found[2].reshape(task.n_features, -1).T
        strengths = _LARS_STRENGTH * path[-1] / np.array(path)
        points = []
        for place in np.interp(-strengths, -knots, np.arange(len(knots))):
            before, after = corners[math.floor(place)], corners[math.ceil(place)]
            x = (before + place % 1 * (after - before)) / scale
            points.append(task.join(x, data.intercept(x)))
        return points


class _CoordinateDescent(_LeastSquares):
    """The function behind Lasso, ElasticNet and MultiTaskLasso, without their checks of input."""

    def _arguments(self) -> dict[str, object]:
        task, data = self.task, self.data
        if isinstance(data, GramSystem):
            # It reads only the shape of X then, but would drop the Gram matrix of a sparse one.
            X = np.broadcast_to(0.0, task.A.shape)
            return {"X": X, "precompute": data.matrix, "Xy": data.products}
        arguments = {"X": data.A, "precompute": False}
        if task.sparse and task.row_weights is not None:
            arguments["sample_weight"] = np.array(task.row_weights)
        if task.sparse and task.intercept:
            arguments |= {"X_offset": data.means, "X_scale": np.ones(task.n_features)}
        return arguments

    def fit(self, C: float, tolerance: float) -> Fit:
        return until_warned(lambda: self.fit_path([C], tolerance)[0])

    def fit_path(self, path: Sequence[float], tolerance: float) -> list[Floats]:
        from sklearn.linear_model import enet_path

        task, data = self.task, self.data
        with unchecked():
            _, coefficients, _ = enet_path(
                y=data.b,
                l1_ratio=task.l1_ratio,
                alphas=1.0 / (np.array(path) * task.n_rows),
                coef_init=None if self.start is None else task.split(self.start)[0].T,
                check_input=False,
                tol=tolerance,
                max_iter=MAX_PASSES,
                selection="cyclic" if self.options.method.endswith("cyclic") else "random",
                random_state=self.options.seed,
                **self._arguments(),
            )
        return [task.join(x, data.intercept(x)) for x in coefficients.T]


class _Estimator(Library):
    def __init__(self, task: PeerTask, options: Options) -> None:
        super().__init__(task, options)
        self.A, self.b = task.rows(), np.array(task.b)
        if task.loss == "multinomial":
            self.b = task.b.argmax(axis=1)
        self.weights = None if task.row_weights is None else np.array(task.row_weights)

    def fit(self, C: float, tolerance: float) -> Fit:
        task, model = self.task, self._model(C)
        model.set_params(tol=tolerance, fit_intercept=task.intercept)
        if self.start is not None:
            coefficients, intercept = task.split(self.start)
            model.warm_start = True
            if task.loss in ("logistic", "multinomial"):
                model.coef_, model.intercept_ = np.atleast_2d(coefficients.T), intercept
            else:
                model.coef_, model.intercept_ = coefficients, intercept.sum()

        def solve() -> Floats:
            A = self.A
            if self.options.method == "cholesky" and task.n_rows >= task.n_features:
                A = for_product(A)
            b, shift = as_median(task, C) if task.loss == "quantile" else (self.b, None)
            with unchecked():
                model.fit(A, b, sample_weight=self.weights)
            x = task.join(model.coef_.T, model.intercept_)
            return x if shift is None else x + shift

        x, may_improve = until_warned(solve)
        return Fit(x, may_improve and self.options.method != "cholesky")

    def _model(self, C: float) -> Foreign:
        from sklearn.linear_model import LogisticRegression, PoissonRegressor, Ridge
        from sklearn.svm import LinearSVC, LinearSVR

        task, (method, seed, *_) = self.task, self.options
        limit, C = MAX_CLASSIFIER_PASSES, math.inf if task.penalty == "none" else C
        if task.loss == "squared":
            is_changed = task.intercept or task.row_weights is not None
            return Ridge(1.0 / C, solver=method, max_iter=MAX_PASSES, copy_X=is_changed)
        if task.loss == "poisson":
            alpha = 1.0 / (C * task.total_weight)
            return PoissonRegressor(alpha=alpha, solver=method, max_iter=limit)
        dual = method == "liblinear_dual"
        if task.loss == "hinge":
            return LinearSVC(
                loss="hinge", dual=True, C=C, max_iter=_MAX_DUAL_PASSES, random_state=seed
            )
        if task.loss == "quantile":
            return LinearSVR(dual=True, C=C / 2, max_iter=_MAX_DUAL_PASSES, random_state=seed)
        if task.loss == "squared_hinge":
            return LinearSVC(task.penalty, dual=dual, C=C, max_iter=limit, random_state=seed)
        if method in ("liblinear", "newton-cg", "newton-cholesky"):
            limit = MAX_WORKING_SETS
        solver = method.removesuffix("_dual")
        model = LogisticRegression(C=C, solver=solver, dual=dual, max_iter=limit, random_state=seed)
        if task.penalty == "none":
            return model
        # From version 1.8 on, l1_ratio alone names the penalty.
        penalty = inspect.signature(LogisticRegression).parameters.get("penalty")
        if penalty is None or penalty.default != "l2":
            return model.set_params(l1_ratio=task.l1_ratio)
        if task.penalty == "elastic_net":
            return model.set_params(penalty="elasticnet", l1_ratio=task.l1_ratio)
        return model.set_params(penalty=task.penalty)
