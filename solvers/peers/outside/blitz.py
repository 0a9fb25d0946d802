"""Calls into Blitz."""

import inspect

import numpy as np

from .outputs import outputs_in_turn
from .task import (
    MAX_WORKING_SETS,
    Declined,
    Fit,
    Floats,
    Library,
    Options,
    PeerTask,
    filled_columns,
)


class _Blitz(Library):
    def __init__(self, task: PeerTask, options: Options) -> None:
        import blitzl1

        super().__init__(task, options)
        if "max_iter" not in inspect.signature(blitzl1.LassoProblem.solve).parameters:
            raise Declined(
                "this release of blitzl1 does not work with today's NumPy: "
                "install it from its repository, tbjohns/BlitzL1"
            )
        self.A, self.b = task.columns(), np.array(task.b)
        self.is_used = task.join(filled_columns(self.A), 1.0)

    def prepare(self) -> None:
        """A new problem, as one remembers its columns' norms."""
        import blitzl1

        super().prepare()
        kind = blitzl1.LassoProblem if self.task.loss == "squared" else blitzl1.LogRegProblem
        self.problem = kind(self.A, self.b)

    def start_at(self, x: Floats) -> None:
        """Blitz never moves the coefficient of an empty column."""
        super().start_at(x * self.is_used)

    def fit(self, C: float, tolerance: float) -> Fit:
        import blitzl1

        task = self.task
        blitzl1.set_tolerance(tolerance)
        blitzl1.set_use_intercept(task.intercept)
        start = task.zeros() if self.start is None else self.start.copy()  # it is overwritten
        x, intercept = np.split(start, [task.n_features])
        found = self.problem.solve(1.0 / C, x, intercept.sum(), max_iter=MAX_WORKING_SETS)
        return Fit(task.join(found.x, found.intercept), found._num_iterations < MAX_WORKING_SETS)


@outputs_in_turn
def open_library(task: PeerTask, options: Options) -> Library:
    return _Blitz(task, options)
