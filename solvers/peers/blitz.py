"""Blitz as a peer."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from types import ModuleType
from typing import ClassVar

from .outside import blitz
from .outside.task import PeerTask
from .peer import Peer


@dataclass
class Blitz(Peer):
    """Working sets chosen by their distance from a dual point, solved by proximal Newton."""

    package: ClassVar[str] = "blitzl1"
    in_peers_extra: ClassVar[bool] = False
    calls: ClassVar[ModuleType] = blitz
    penalties: ClassVar[Mapping[str, tuple[str, ...]]] = dict.fromkeys(
        ("squared", "logistic"), ("l1",)
    )
    all_methods: ClassVar[tuple[str, ...]] = ("newton",)

    def methods(self, task: PeerTask) -> Sequence[str]:
        self.refuse(task.block_weights is not None, "penalty weights")
        self.refuse(task.row_weights is not None, "sample weights")
        return self.all_methods
