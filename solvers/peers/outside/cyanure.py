"""Calls into Cyanure."""

import logging

import numpy as np

from .outputs import outputs_in_turn
from .task import MAX_CLASSIFIER_PASSES, Fit, Floats, Library, Options, PeerTask, until_warned

_PENALTIES = {"elastic_net": "elasticnet", "group": "l1l2"}
_LOSSES = {"squared_hinge": "sqhinge", "logistic": "logistic", "multinomial": "logistic"}


class _Cyanure(Library):
    def __init__(self, task: PeerTask, options: Options) -> None:
        import cyanure.estimators

        super().__init__(task, options)
        logging.getLogger(cyanure.estimators.logger.name).setLevel(logging.WARNING)
        self.A, self.b = task.rows(), np.array(task.b)
        if task.loss == "multinomial":
            self.b = task.b.argmax(axis=1)

    def fit(self, C: float, tolerance: float) -> Fit:
        from cyanure.estimators import Classifier, Regression

        task = self.task
        # Its squared hinge has a factor of one half.
        strength = 1.0 / (C * task.n_rows * (2 if task.loss == "squared_hinge" else 1))
        mixed = task.penalty == "elastic_net"
        settings = {
            "penalty": _PENALTIES.get(task.penalty, task.penalty),
            "lambda_1": strength * (task.l1_ratio if mixed else 1),
            "lambda_2": strength * (1 - task.l1_ratio) * mixed,
            "fit_intercept": task.intercept,
            "solver": self.options.method,
            "tol": tolerance,
            "max_iter": MAX_CLASSIFIER_PASSES,
            "duality_gap_interval": 10 if self.options.variant == "fewer_gaps" else 5,
            "warm_start": self.start is not None,
            "random_state": 1 + self.options.seed % (2**31 - 1),  # glibc takes 0 for 1
            "n_threads": 1,
            "verbose": False,
            "safe": False,  # no checks of the data
        }
        if task.loss == "squared":
            model = Regression(**settings)
        else:
            model = Classifier(loss=_LOSSES[task.loss], **settings)
        if self.start is not None:
            model.coef_, model.intercept_ = task.split(self.start)

        def solve() -> Floats:
            model.fit(self.A, self.b)
            return task.join(model.coef_, model.intercept_ if task.intercept else 0.0)

        return until_warned(solve)


@outputs_in_turn
def open_library(task: PeerTask, options: Options) -> Library:
    return _Cyanure(task, options)
