"""adelie as a peer. It needs NumPy 1, and so an environment of its own."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from types import ModuleType
from typing import ClassVar

from .outside import adelie
from .outside.gram import allows_gram, suits_gram
from .outside.task import PeerTask
from .peer import Peer


@dataclass
class Adelie(Peer):
    """Pathwise block coordinate descent with screening, and Newton's method within a group."""

    package: ClassVar[str] = "adelie"
    in_peers_extra: ClassVar[bool] = False
    calls: ClassVar[ModuleType] = adelie
    penalties: ClassVar[Mapping[str, tuple[str, ...]]] = dict.fromkeys(
        ("squared", "logistic", "poisson"), ("l1", "elastic_net", "l2", "group")
    )
    coupled_penalties: ClassVar[Mapping[str, tuple[str, ...]]] = {
        "squared": ("group",),
        "multinomial": ("group", "l2"),  # it never parts a feature's outputs
    }
    all_methods: ClassVar[tuple[str, ...]] = ("direct", "pathwise", "gram", "gram_pathwise")
    tolerance_range: ClassVar[tuple[float, float]] = (1e-1, 1e-18)  # on a step's square

    def methods(self, task: PeerTask) -> Sequence[str]:
        plain, gram = self.all_methods[:2], self.all_methods[2:]
        # gaussian_cov raises if a block is in use from the start.
        has_free_block = task.block_weights is not None and not task.block_weights.all()
        if not allows_gram(task) or task.penalty == "l2" or has_free_block:
            return plain
        return gram + plain if suits_gram(task) else plain + gram

    def takes_a_start(self, task: PeerTask, method: str) -> bool:
        return False

    def carries_on(self, task: PeerTask, method: str) -> bool:
        return True
