"""scikit-learn as a peer."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from types import ModuleType
from typing import ClassVar

from .outside import sklearn
from .outside.gram import MOST_GRAM_COLUMNS, allows_gram, suits_gram
from .outside.task import Task
from .peer import SeededPeer

_FEW_COLUMNS = 1000  # up to here, factoring a Hessian beats iterating


@dataclass
class Sklearn(SeededPeer):
    """Coordinate descent for sparse least squares, and its linear models' solvers for the rest."""

    package: ClassVar[str] = "scikit-learn"
    calls: ClassVar[ModuleType] = sklearn
    penalties: ClassVar[Mapping[str, tuple[str, ...]]] = {
        "squared": ("l1", "elastic_net", "l2"),
        "squared_hinge": ("l1", "l2"),
        "logistic": ("l1", "elastic_net", "l2"),
        "poisson": ("l2",),
    }
    all_methods: ClassVar[tuple[str, ...]] = (
        *("random", "cyclic", "gram", "gram_cyclic", "lars", "gram_lars"),
        *("cholesky", "sparse_cg", "lsqr"),
        *("liblinear", "liblinear_dual", "saga", "lbfgs", "newton-cg", "newton-cholesky"),
    )

    def methods(self, task: Task) -> Sequence[str]:
        self.refuse(task.block_weights is not None, "penalty weights")
        # Its copy of LIBLINEAR penalises the intercept.
        liblinear = [] if task.intercept else ["liblinear"]
        tall = task.n_rows > task.n_features
        if task.loss == "squared":
            return _least_squares_methods(task)
        if task.loss == "squared_hinge":
            self.refuse(task.intercept, "the squared hinge with an unpenalised intercept")
            if task.penalty == "l1":
                return liblinear
            return ["liblinear", "liblinear_dual"][:: 1 if tall else -1]
        if task.penalty != "l2":
            return [*liblinear, "saga"] if task.penalty == "l1" else ["saga"]
        methods = ["lbfgs"]
        if task.loss == "logistic":
            methods = ["newton-cg", "lbfgs", *liblinear, *(["liblinear_dual"] if liblinear else [])]
        if task.n_features <= MOST_GRAM_COLUMNS:
            best = tall and task.n_features <= _FEW_COLUMNS
            methods.insert(0 if best else len(methods), "newton-cholesky")
        return methods

    def takes_a_start(self, task: Task, method: str) -> bool:
        ridge = (task.loss, task.penalty) == ("squared", "l2")
        return not ridge and not method.startswith("liblinear") and not method.endswith("lars")


def _least_squares_methods(task: Task) -> list[str]:
    if task.penalty == "l2":
        methods, side = ["sparse_cg", "lsqr"], min(task.A.shape)
        if side <= MOST_GRAM_COLUMNS and not (task.sparse and task.intercept):
            methods.insert(0 if side <= _FEW_COLUMNS else len(methods), "cholesky")
        return methods
    plain, gram = ["random", "cyclic"], ["gram", "gram_cyclic"]
    if task.penalty == "l1":
        gram.append("gram_lars")
        plain += [] if task.sparse else ["lars"]
    if suits_gram(task):
        return gram + plain
    return plain + gram if allows_gram(task) else plain
