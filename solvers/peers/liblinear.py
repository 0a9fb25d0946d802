"""LIBLINEAR as a peer."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from types import ModuleType
from typing import ClassVar

from .outside import liblinear
from .outside.task import PeerTask
from .peer import SeededPeer


@dataclass
class Liblinear(SeededPeer):
    """Coordinate descent or newGLMNET for l1; Newton's method or dual descent for l2."""

    package: ClassVar[str] = "liblinear-official"
    calls: ClassVar[ModuleType] = liblinear
    penalties: ClassVar[Mapping[str, tuple[str, ...]]] = {
        "squared": ("l2",),
        "squared_hinge": ("l1", "l2"),
        "logistic": ("l1", "l2"),
        "hinge": ("l2",),
        "quantile": ("l2",),
    }
    all_methods: ClassVar[tuple[str, ...]] = ("primal", "dual")

    def methods(self, task: PeerTask) -> Sequence[str]:
        self.refuse(task.block_weights is not None, "penalty weights")
        self.refuse(task.row_weights is not None, "sample weights")
        if task.loss in ("hinge", "quantile"):
            self.refuse(task.intercept, f"the {task.loss} loss with an unpenalised intercept")
            return ["dual"]
        if task.penalty == "l1" or task.intercept:  # the dual methods would penalise it
            return ["primal"]
        return ["primal", "dual"] if task.n_rows > task.n_features else ["dual", "primal"]

    def takes_a_start(self, task: PeerTask, method: str) -> bool:
        return (task.penalty, method) == ("l2", "primal")
