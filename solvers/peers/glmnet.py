"""glmnet as a peer."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from types import ModuleType
from typing import ClassVar

from .outside import glmnet
from .outside.gram import allows_gram, suits_gram
from .outside.task import PeerTask
from .peer import Peer

_SEPARABLE = ("l1", "elastic_net", "l2", "nonnegative", "none")
_PLAIN = ("direct", "pathwise")
_GRAM = ("gram", "gram_pathwise")  # its covariance updates
_MODIFIED = ("modified", "modified_pathwise")  # Newton's method with a bound on the curvature


@dataclass
class Glmnet(Peer):
    """Pathwise coordinate descent with strong rules. It takes no start, and keeps no state."""

    package: ClassVar[str] = "python-glmnet"
    in_peers_extra: ClassVar[bool] = False
    warm_starts: ClassVar[bool] = False
    calls: ClassVar[ModuleType] = glmnet
    penalties: ClassVar[Mapping[str, tuple[str, ...]]] = dict.fromkeys(
        ("squared", "logistic"), _SEPARABLE
    )
    # python-glmnet does not wrap glmnet's code for multi-task least squares.
    coupled_penalties: ClassVar[Mapping[str, tuple[str, ...]]] = {
        "multinomial": (*_SEPARABLE, "group")
    }
    all_methods: ClassVar[tuple[str, ...]] = _PLAIN + _GRAM + _MODIFIED
    tolerance_range: ClassVar[tuple[float, float]] = (1e-1, 1e-18)  # on a step's square

    def methods(self, task: PeerTask) -> Sequence[str]:
        if task.block_weights is not None:
            self.refuse(task.penalty == "nonnegative", "blocks that are free of the constraint")
            self.refuse(not task.block_weights.any(), "penalty weights that are all 0")
        self.refuse_wide_groups(task)
        if task.loss != "squared":
            # Its Newton steps have no line search, and with several classes can diverge from zero.
            plain = ("pathwise", "direct") if task.loss == "multinomial" else _PLAIN
            return plain if task.grouped else plain + _MODIFIED
        if suits_gram(task):
            return _GRAM + _PLAIN
        return _PLAIN + _GRAM if allows_gram(task) else _PLAIN

    def takes_a_start(self, task: PeerTask, method: str) -> bool:
        return False
