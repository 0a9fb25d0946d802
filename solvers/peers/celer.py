"""celer as a peer."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from types import ModuleType
from typing import ClassVar

from .outside import celer
from .outside.task import PeerTask
from .peer import Peer


@dataclass
class Celer(Peer):
    """Working sets with dual extrapolation; proximal Newton for the logistic loss."""

    package: ClassVar[str] = "celer"
    calls: ClassVar[ModuleType] = celer
    penalties: ClassVar[Mapping[str, tuple[str, ...]]] = {
        "squared": ("l1", "group", "elastic_net"),
        "logistic": ("l1",),
    }
    coupled_penalties: ClassVar[Mapping[str, tuple[str, ...]]] = {"squared": ("group",)}
    all_methods: ClassVar[tuple[str, ...]] = ("pruned", "unpruned")

    def methods(self, task: PeerTask) -> Sequence[str]:
        weighted = task.row_weights is not None
        if task.coupled:
            self.refuse_wide_groups(task)
            self.refuse(task.sparse, "groups of several outputs on sparse data")
            self.refuse(task.block_weights is not None, "groups of several outputs with weights")
        if task.loss == "logistic":
            self.refuse(task.intercept, "the logistic loss with an intercept")
            self.refuse(weighted, "the logistic loss with sample weights")
        self.refuse(
            weighted and task.sparse and task.intercept,
            "sample weights with an intercept on sparse data",
        )
        if task.block_weights is not None:
            self.refuse(not task.block_weights.all(), "a penalty weight of 0")
        return self.all_methods
