"""Calls into adelie."""

import logging
from collections.abc import Sequence

import numpy as np

from .gram import gram_of
from .outputs import outputs_in_turn
from .pathwise import approached, completed
from .task import Fit, Floats, Foreign, Library, Options, PeerTask

_FAMILIES = {
    "squared": "gaussian",
    "logistic": "binomial",
    "poisson": "poisson",
    "multinomial": "multinomial",
}


class _Adelie(Library):
    """adelie warm-starts from the state that it left at an earlier C, and not from any x."""

    def __init__(self, task: PeerTask, options: Options) -> None:
        import adelie

        super().__init__(task, options)
        logging.getLogger(adelie.logger.logger.name).setLevel(logging.CRITICAL)
        grouped = task.penalty == "group"
        self.groups = task.block_starts[:-1] if grouped else np.arange(task.n_features)
        weights = task.block_weights if grouped else task.column_weights()
        self.weights = np.ones(len(self.groups)) if weights is None else np.array(weights)

    def prepare(self) -> None:
        self.state: Foreign = None
        self.latest: Foreign = None

    def start_at(self, x: Floats) -> None:
        self.state = self.latest

    def fit(self, C: float, tolerance: float) -> Fit:
        points = self.fit_path([C], tolerance)
        return Fit(points[0], self.latest is not None)

    def fit_path(self, path: Sequence[float], tolerance: float) -> list[Floats]:
        task = self.task
        strengths = 1.0 / (np.array(path) * task.total_weight)
        if self.state is None:
            strengths = approached(task, strengths, self.options.method)
        strengths = strengths / task.n_outputs  # its loss is a mean over the outputs
        variant = self.options.variant
        state, points = self._solve(
            tolerance,
            groups=self.groups,
            alpha=task.l1_ratio,
            penalty=self.weights,
            lmda_path=strengths,
            screen_rule="strong" if variant == "strong" else "pivot",
            newton_tol=1e-5 if variant == "loose_newton" else 1e-12,
            early_exit=False,
            progress_bar=False,
            warm_start=self.state,
        )
        self.latest = state if len(points) == len(strengths) else None
        return completed(task, points, len(strengths))[-len(path) :]

    def _solve(self, tolerance: float, **settings: object) -> tuple[Foreign, list[Floats]]:
        """The final state, and the points that it holds."""
        raise NotImplementedError


class _OnData(_Adelie):
    def __init__(self, task: PeerTask, options: Options) -> None:
        import adelie

        super().__init__(task, options)
        self.A = task.columns()
        self.matrix = (adelie.matrix.sparse if task.sparse else adelie.matrix.dense)(self.A)
        if task.coupled and not task.sparse:
            self.matrix = self.A  # it has a quicker Kronecker product for a plain array
        name = "multigaussian" if task.coupled and task.loss == "squared" else _FAMILIES[task.loss]
        self.b = (task.b + 1) / 2 if task.loss == "logistic" else np.array(task.b, order="C")
        shares = None if task.row_weights is None else task.row_weights / task.total_weight
        self.family = getattr(adelie.glm, name)(self.b, weights=shares)

    def _solve(self, tolerance: float, **settings: object) -> tuple[Foreign, list[Floats]]:
        import adelie

        outer = tolerance / (100 if self.options.variant == "tight_irls" else 1)
        settings |= {"tol": tolerance, "irls_tol": outer, "intercept": self.task.intercept}
        state = adelie.grpnet(self.matrix, self.family, **settings)
        found = zip(state.betas.toarray(), state.intercepts, strict=True)
        return state, [self.task.join(*point) for point in found]


class _OnGram(_Adelie):
    def prepare(self) -> None:
        import adelie

        super().prepare()
        self.gram, total = gram_of(self.task), self.task.total_weight
        self.covariance = self.task.once("covariance", lambda: self.gram.matrix / total)
        self.products = self.gram.products / total
        self.matrix = adelie.matrix.dense(self.covariance.T, method="cov")
        # On the data it multiplies its tolerance by this. Here it does not know b.
        self.variance = float(self.gram.b @ self.gram.b) / total or 1.0

    def _solve(self, tolerance: float, **settings: object) -> tuple[Foreign, list[Floats]]:
        import adelie

        settings["tol"] = tolerance * self.variance
        state = adelie.gaussian_cov(self.matrix, self.products, **settings)
        return state, [self.task.join(x, self.gram.intercept(x)) for x in state.betas.toarray()]


@outputs_in_turn
def open_library(task: PeerTask, options: Options) -> Library:
    return (_OnGram if options.method.startswith("gram") else _OnData)(task, options)
