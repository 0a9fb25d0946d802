"""skglm as a peer."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from types import ModuleType
from typing import ClassVar

from ..errors import NotApplicable
from .outside import skglm
from .outside.gram import MOST_GRAM_COLUMNS
from .outside.task import PeerTask
from .peer import Peer

_SEPARABLE = ("l1", "elastic_net", "l2", "nonnegative")


@dataclass
class Skglm(Peer):
    """Working sets with Anderson extrapolation, Gram updates, or proximal Newton."""

    package: ClassVar[str] = "skglm"
    calls: ClassVar[ModuleType] = skglm
    penalties: ClassVar[Mapping[str, tuple[str, ...]]] = {
        "squared": (*_SEPARABLE, "group", "sparse_group"),
        "logistic": (*_SEPARABLE, "group"),
        "poisson": (*_SEPARABLE, "group"),
        "huber": _SEPARABLE,
        "hinge": ("l2",),
    }
    coupled_penalties: ClassVar[Mapping[str, tuple[str, ...]]] = {"squared": ("group",)}
    all_methods: ClassVar[tuple[str, ...]] = ("anderson", "gram", "greedy_gram", "newton")

    def methods(self, task: PeerTask) -> Sequence[str]:
        uncentred = task.sparse and task.intercept
        self.refuse_wide_groups(task)
        self.refuse(task.loss == "hinge" and task.intercept, "the hinge loss with an intercept")
        if task.block_weights is not None:
            self.refuse(task.coupled, "groups of several outputs with weights")
            weighable = task.penalty in ("l1", "group")
            self.refuse(not weighable, f"the {task.penalty} penalty with penalty weights")
        if task.row_weights is not None:
            self.refuse(task.loss != "squared", f"the {task.loss} loss with sample weights")
            self.refuse(uncentred, "sample weights with an intercept on sparse data")
        # In these two cases skglm 0.5 hands the intercept to the penalty, which raises.
        self.refuse(
            task.penalty == "sparse_group" and uncentred,
            "the sparse_group penalty with an intercept on sparse data",
        )
        if task.loss in ("logistic", "poisson"):
            self.refuse(
                task.penalty == "l1" and task.intercept and task.block_weights is not None,
                f"the {task.loss} loss with a weighted l1 penalty and an intercept",
            )
            if task.penalty == "group" and task.sparse:
                raise NotApplicable(
                    f"skglm solves the {task.loss} loss with the group penalty on dense data only"
                )
            return ["newton"]
        if task.loss != "squared" or task.penalty not in _SEPARABLE or uncentred:
            return ["anderson"]
        if not task.sparse and task.n_rows > task.n_features:
            return ["gram", "greedy_gram", "anderson"]
        return ["anderson", "gram", "greedy_gram"][
            : 3 if task.n_features <= MOST_GRAM_COLUMNS else 1
        ]

    def takes_a_start(self, task: PeerTask, method: str) -> bool:
        return task.loss != "hinge"  # its variables are the dual ones
