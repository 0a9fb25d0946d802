"""Calls into adelie."""

import logging
from collections.abc import Sequence

import numpy as np

from .pathwise import approached, completed
from .task import Fit, Floats, Foreign, Library, Options, Task


class _Adelie(Library):
    """It starts from the state that it left at an earlier C, and not from any x."""

    def __init__(self, task: Task, options: Options) -> None:
        import adelie

        super().__init__(task, options)
        logging.getLogger(adelie.logger.logger.name).setLevel(logging.CRITICAL)
        self.A = task.columns()
        self.matrix = (adelie.matrix.sparse if task.sparse else adelie.matrix.dense)(self.A)
        grouped = task.penalty == "group"
        self.groups = task.block_starts[:-1] if grouped else np.arange(task.n_features)
        weights = task.block_weights if grouped else task.column_weights()
        self.weights = np.ones(len(self.groups)) if weights is None else np.array(weights)
        families = adelie.glm
        family = {"squared": families.gaussian, "poisson": families.poisson}.get(task.loss)
        self.b = np.array(task.b) if family else (task.b + 1) / 2
        shares = None if task.row_weights is None else task.row_weights / task.total_weight
        self.family = (family or families.binomial)(self.b, weights=shares)

    def prepare(self) -> None:
        self.state: Foreign = None
        self.latest: Foreign = None

    def start_at(self, x: Floats) -> None:
        self.state = self.latest

    def fit(self, C: float, tolerance: float) -> Fit:
        points = self.fit_path([C], tolerance)
        return Fit(points[0], self.latest is not None)

    def fit_path(self, path: Sequence[float], tolerance: float) -> list[Floats]:
        import adelie

        task = self.task
        strengths = 1.0 / (np.array(path) * task.total_weight)
        if self.state is None:
            strengths = approached(task, self.A, strengths, self.options.method)
        state = adelie.grpnet(
            self.matrix,
            self.family,
            groups=self.groups,
            alpha=task.l1_ratio,
            penalty=self.weights,
            lmda_path=strengths,
            tol=tolerance,
            irls_tol=tolerance,
            intercept=task.intercept,
            early_exit=False,
            progress_bar=False,
            warm_start=self.state,
        )
        coefficients = state.betas.toarray()
        points = [task.join(*point) for point in zip(coefficients, state.intercepts, strict=True)]
        self.latest = state if len(points) == len(strengths) else None
        return completed(task, points, len(strengths))[-len(path) :]


def open_library(task: Task, options: Options) -> Library:
    return _Adelie(task, options)
