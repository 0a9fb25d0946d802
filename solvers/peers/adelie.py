"""adelie as a peer. It needs NumPy 1, and so an environment of its own."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from types import ModuleType
from typing import ClassVar

from .outside import adelie
from .outside.task import Task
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
    all_methods: ClassVar[tuple[str, ...]] = ("direct", "pathwise")
    tolerance_range: ClassVar[tuple[float, float]] = (1e-1, 1e-18)  # on a step's square

    def methods(self, task: Task) -> Sequence[str]:
        return self.all_methods

    def takes_a_start(self, task: Task, method: str) -> bool:
        return False

    def carries_on(self, task: Task, method: str) -> bool:
        return True
