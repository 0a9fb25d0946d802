"""scikit-learn as a peer."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from types import ModuleType
from typing import ClassVar

from .outside import sklearn
from .outside.gram import MOST_GRAM_COLUMNS, allows_gram, suits_gram
from .outside.task import PeerTask
from .peer import SeededPeer

_FEW_COLUMNS = 1000  # up to here, factoring a Hessian beats iterating
_SEPARABLE = ("l1", "elastic_net", "l2", "none")
_SMOOTH = ("l2", "none")


@dataclass
class Sklearn(SeededPeer):
    """Coordinate descent for sparse least squares, and its linear models' solvers for the rest."""

    package: ClassVar[str] = "scikit-learn"
    calls: ClassVar[ModuleType] = sklearn
    penalties: ClassVar[Mapping[str, tuple[str, ...]]] = {
        "squared": _SEPARABLE,
        "squared_hinge": ("l1", "l2"),
        "logistic": _SEPARABLE,
        "poisson": ("l2", "none"),
        "hinge": ("l2",),
        "quantile": ("l2",),
    }
    coupled_penalties: ClassVar[Mapping[str, tuple[str, ...]]] = {
        "squared": ("group",),
        "multinomial": _SEPARABLE,
    }
    all_methods: ClassVar[tuple[str, ...]] = (
        *("random", "cyclic", "gram", "gram_cyclic", "lars", "gram_lars"),
        *("cholesky", "sparse_cg", "lsqr"),
        *("liblinear", "liblinear_dual", "saga", "lbfgs", "newton-cg", "newton-cholesky"),
    )

    def methods(self, task: PeerTask) -> Sequence[str]:
        self.refuse(task.block_weights is not None, "penalty weights")
        if task.coupled:
            self._check_outputs(task)
        # Its copy of LIBLINEAR has one output, and penalises all of x, even the intercept.
        is_beyond = task.intercept or task.coupled or task.penalty == "none"
        liblinear = [] if is_beyond else ["liblinear"]
        tall = task.n_rows > task.n_features
        if task.loss == "squared":
            return _least_squares_methods(task)
        if task.loss in ("hinge", "quantile"):
            self.refuse(task.intercept, f"the {task.loss} loss with an unpenalised intercept")
            return ["liblinear_dual"]
        if task.loss == "squared_hinge":
            self.refuse(task.intercept, "the squared hinge with an unpenalised intercept")
            if task.penalty == "l1":
                return liblinear
            return ["liblinear", "liblinear_dual"][:: 1 if tall else -1]
        if task.penalty not in _SMOOTH:
            return [*liblinear, "saga"] if task.penalty == "l1" else ["saga"]
        methods = ["lbfgs"]
        if task.loss != "poisson":
            methods = ["newton-cg", "lbfgs", *liblinear, *(["liblinear_dual"] if liblinear else [])]
        side = task.n_features * (task.n_outputs if task.coupled else 1)
        if side <= MOST_GRAM_COLUMNS:
            best = tall and side <= _FEW_COLUMNS
            methods.insert(0 if best else len(methods), "newton-cholesky")
        return methods

    def _check_outputs(self, task: PeerTask) -> None:
        self.refuse_wide_groups(task)
        if task.loss == "multinomial":
            self.refuse(task.n_outputs == 2, "two classes with an output each")
        elif task.sparse:
            old = not self._is_at_least(1, 9)
            self.refuse(old, "groups of several outputs on sparse data, before version 1.9")

    def _is_at_least(self, *version: int) -> bool:
        return tuple(map(int, re.findall(r"\d+", self.version()))) >= version

    def takes_a_start(self, task: PeerTask, method: str) -> bool:
        ridge = task.loss == "squared" and task.penalty in _SMOOTH
        return not ridge and not method.startswith("liblinear") and not method.endswith("lars")


def _least_squares_methods(task: PeerTask) -> list[str]:
    if task.penalty in _SMOOTH:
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
