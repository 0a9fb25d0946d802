"""Calls into celer."""

from collections.abc import Sequence

import numpy as np

from .least_squares import Reduced, reduced
from .outputs import outputs_in_turn
from .task import (
    MAX_WORKING_SETS,
    Fit,
    Floats,
    Library,
    Options,
    PeerTask,
    filled_columns,
    unchecked,
    until_warned,
)


class _Celer(Library):
    def __init__(self, task: PeerTask, options: Options) -> None:
        super().__init__(task, options)
        self.A = task.columns()
        self.is_used: Floats | None = None

    def prepare(self) -> None:
        super().prepare()
        task = self.task
        self.arguments: dict[str, object] = {"weights": task.column_weights()}
        if task.loss == "logistic":
            self.data = Reduced(self.A, np.array(task.b), np.zeros(task.n_features), 0.0)
            # Its proximal Newton method ignores weights.
            self.arguments |= {"pb": "logreg", "use_PN": task.block_weights is None}
            return
        self.data = reduced(task, self.A)
        if task.penalty == "group":
            weights = None if task.block_weights is None else np.array(task.block_weights)
            sizes = np.diff(task.block_starts).tolist()
            self.arguments = {"pb": "grouplasso", "groups": sizes, "weights": weights}
        else:
            self.arguments |= {"pb": "lasso", "l1_ratio": task.l1_ratio}
        if task.sparse and task.intercept:
            self.arguments |= {"X_offset": self.data.means, "X_scale": np.ones(task.n_features)}

    def start_at(self, x: Floats) -> None:
        """celer never visits an empty column, so it converges only from a start of 0 there."""
        if self.is_used is None:
            self.is_used = self.task.join(filled_columns(self.data.A), 1.0)
        super().start_at(x * self.is_used)

    def fit(self, C: float, tolerance: float) -> Fit:
        return until_warned(lambda: self.fit_path([C], tolerance)[0])

    def fit_path(self, path: Sequence[float], tolerance: float) -> list[Floats]:
        from celer import celer_path

        task, data = self.task, self.data
        with unchecked():
            _, coefficients, _ = celer_path(
                data.A,
                data.b,
                alphas=1.0 / (np.array(path) * (1 if task.loss == "logistic" else task.n_rows)),
                coef_init=None if self.start is None else self.start[: task.n_features].copy(),
                tol=tolerance,
                p0=self.first_working_set(),
                prune=self.options.method == "pruned",
                max_iter=MAX_WORKING_SETS,
                **self.arguments,
            )
        return [task.join(x, data.intercept(x)) for x in coefficients.T]


class _MultiTask(_Celer):
    """The function behind MultiTaskLasso."""

    def start_at(self, x: Floats) -> None:
        coefficients, intercepts = self.task.split(x)
        coefficients[~filled_columns(self.data.A)] = 0.0
        self.start = self.task.join(coefficients, intercepts)

    def fit_path(self, path: Sequence[float], tolerance: float) -> list[Floats]:
        from celer.homotopy import mtl_path

        task, data = self.task, self.data
        with unchecked():
            _, coefficients, _ = mtl_path(
                data.A,
                data.b,
                alphas=1.0 / (np.array(path) * task.n_rows),
                coef_init=None if self.start is None else task.split(self.start)[0].T,
                tol=tolerance,
                p0=self.first_working_set(),
                prune=self.options.method == "pruned",
                max_iter=MAX_WORKING_SETS,
            )
        return [task.join(x, data.intercept(x)) for x in coefficients.T]


@outputs_in_turn
def open_library(task: PeerTask, options: Options) -> Library:
    return (_MultiTask if task.coupled else _Celer)(task, options)
