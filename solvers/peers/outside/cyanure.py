"""Calls into Cyanure."""

import numpy as np

from .outputs import outputs_in_turn
from .task import MAX_CLASSIFIER_PASSES, Fit, Floats, Library, Options, Task, until_warned

_PENALTIES = {"elastic_net": "elasticnet", "group": "l1l2", "sparse_group": "l1l2+l1"}
_LOSSES = {"squared_hinge": "sqhinge", "logistic": "logistic", "multinomial": "logistic"}


class _Cyanure(Library):
    def __init__(self, task: Task, options: Options) -> None:
        super().__init__(task, options)
        self.A, self.b = task.rows(), np.array(task.b)
        if task.coupled and task.loss != "squared":
            self.b = task.b.argmax(axis=1)

    def fit(self, C: float, tolerance: float) -> Fit:
        from cyanure.estimators import Classifier, Regression

        task = self.task
        # Its squared hinge has a factor of one half.
        strength = 1.0 / (C * task.n_rows * (2 if task.loss == "squared_hinge" else 1))
        shares = {
            "elastic_net": (task.l1_ratio, 1 - task.l1_ratio),
            "sparse_group": (1 - task.l1_ratio, task.l1_ratio),
        }.get(task.penalty, (1, 0))
        settings = {
            "penalty": _PENALTIES.get(task.penalty, task.penalty),
            "lambda_1": strength * shares[0],
            "lambda_2": strength * shares[1],
            "fit_intercept": task.intercept,
            "solver": self.options.method,
            "tol": tolerance,
            "max_iter": MAX_CLASSIFIER_PASSES,
            "duality_gap_interval": 10 if self.options.variant == "fewer_gaps" else 5,
            "warm_start": self.start is not None,
            "random_state": self.options.seed % 2**31,
            "n_threads": 1,
            "verbose": False,
            "safe": False,  # no checks of the data
        }
        if task.loss == "squared":
            model = Regression(**settings)
        else:
            classes = "multinomial" if task.loss == "multinomial" else "ovr"
            model = Classifier(loss=_LOSSES[task.loss], multi_class=classes, **settings)
        if self.start is not None:
            model.coef_, model.intercept_ = task.split(self.start)

        def solve() -> Floats:
            model.fit(self.A, self.b)
            return task.join(model.coef_, model.intercept_ if task.intercept else 0.0)

        return until_warned(solve)


@outputs_in_turn
def open_library(task: Task, options: Options) -> Library:
    return _Cyanure(task, options)
