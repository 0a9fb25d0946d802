"""glmnet as a peer."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from types import ModuleType
from typing import ClassVar

from .outside import glmnet
from .outside.task import Task
from .peer import Peer


@dataclass
class Glmnet(Peer):
    """Pathwise coordinate descent with strong rules. It takes no start, and keeps no state."""

    package: ClassVar[str] = "python-glmnet"
    in_peers_extra: ClassVar[bool] = False
    warm_starts: ClassVar[bool] = False
    calls: ClassVar[ModuleType] = glmnet
    penalties: ClassVar[Mapping[str, tuple[str, ...]]] = dict.fromkeys(
        ("squared", "logistic"), ("l1", "elastic_net", "l2", "nonnegative")
    )
    all_methods: ClassVar[tuple[str, ...]] = ("direct", "pathwise")
    tolerance_range: ClassVar[tuple[float, float]] = (1e-1, 1e-18)  # on a step's square

    def methods(self, task: Task) -> Sequence[str]:
        if task.block_weights is not None:
            self.refuse(task.penalty == "nonnegative", "blocks that are free of the constraint")
            self.refuse(not task.block_weights.any(), "penalty weights that are all 0")
        return self.all_methods

    def takes_a_start(self, task: Task, method: str) -> bool:
        return False
