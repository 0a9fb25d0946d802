"""Cyanure as a peer."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from types import ModuleType
from typing import ClassVar

from .outside import cyanure
from .outside.task import PeerTask
from .peer import SeededPeer


@dataclass
class Cyanure(SeededPeer):
    """Variance-reduced stochastic methods, with Catalyst or quasi-Newton acceleration."""

    package: ClassVar[str] = "cyanure"
    in_peers_extra: ClassVar[bool] = False
    calls: ClassVar[ModuleType] = cyanure
    penalties: ClassVar[Mapping[str, tuple[str, ...]]] = dict.fromkeys(
        ("squared", "squared_hinge", "logistic"), ("l1", "elastic_net", "l2")
    )
    # In 1.2.2, groups of one-vs-rest outputs all get the last output's labels, and the sparse group
    # penalty stops short of the optimum.
    coupled_penalties: ClassVar[Mapping[str, tuple[str, ...]]] = {
        "squared": ("group",),
        "multinomial": ("l1", "elastic_net", "l2", "group"),
    }
    all_methods: ClassVar[tuple[str, ...]] = ("auto", "qning-miso", "catalyst-miso", "qning-ista")

    def methods(self, task: PeerTask) -> Sequence[str]:
        self.refuse(task.block_weights is not None, "penalty weights")
        self.refuse(task.row_weights is not None, "sample weights")
        self.refuse_wide_groups(task)
        if task.loss == "multinomial":
            self.refuse(task.n_outputs == 2, "two classes with an output each")
            if task.sparse and not task.grouped:
                return ("qning-ista",)  # MISO can break off far from the optimum there
        if task.penalty == "elastic_net" and not task.intercept:
            return "auto", "qning-ista"  # MISO converges to another point there
        return self.all_methods

    def takes_a_start(self, task: PeerTask, method: str) -> bool:
        return method != "qning-miso"  # from an arbitrary point it can stop short of the optimum

    def carries_on(self, task: PeerTask, method: str) -> bool:
        return True
