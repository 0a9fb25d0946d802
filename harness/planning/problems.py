"""Checks the problem keys of each grid point, before any data is read."""

from collections.abc import Mapping
from typing import NamedTuple, cast

from .. import datasets, solvers
from ..config.grid import GridPoint
from ..config.schema import KEYS, as_typed, keys_for
from ..datasets import Needs
from ..errors import ConfigError
from .classes import Classes
from .specs import Cell, PartSpec
from .user_code import Imported


class ProblemDraft(NamedTuple):
    """A problem before its data is read."""

    arguments: Mapping[str, Cell | PartSpec]
    for_outputs: Mapping[str, Cell | PartSpec]  # the same, should there be several outputs
    needs: Needs
    convex: bool
    path: int | None


class Problems:
    """Checks each point's problem keys, and keeps one draft for each distinct problem."""

    def __init__(self, classes: Classes) -> None:
        self.drafts: list[ProblemDraft] = []
        self._classes = classes
        self._keys = keys_for("problem")
        self._numbers: dict[str, int] = {}
        self._set: dict[str, Cell] = {}  # keys that some point moves from their default
        self._used: set[str] = set()

    def add(self, point: GridPoint) -> int:
        """The index in `drafts` of the point's problem."""
        values = {name: point.config[name] for name in self._keys}
        nodes = {kind: node for kind, node in point.parts.items() if kind in values}
        known = repr((values, nodes, point.config["path"]))
        if known not in self._numbers:
            parts = {kind: self._classes.part(kind, values[kind], nodes[kind]) for kind in nodes}
            instances = {kind: part.instance for kind, part in parts.items()}
            try:
                used, for_outputs = (
                    solvers.problem_settings(several_outputs=several, **values | instances)
                    for several in (False, True)
                )
            except ValueError as error:
                raise ConfigError(str(error)) from error
            self._set |= {k: v for k, v in values.items() if v != KEYS[k].default}
            self._used |= used.keys()
            specs = {kind: part.spec for kind, part in parts.items()}
            one, several = (
                cast(dict[str, Cell | PartSpec], x | specs) for x in (used, for_outputs)
            )
            loss = instances.get("loss") or solvers.LOSSES[values["loss"]]
            penalty = instances.get("penalty") or solvers.PENALTIES[values["penalty"]]
            needs, convex = needs_of(loss, used), bool(loss.convex and penalty.convex)
            self._numbers[known] = len(self.drafts)
            self.drafts.append(ProblemDraft(one, several, needs, convex, point.config["path"]))
        return self._numbers[known]

    @property
    def notices(self) -> list[str]:
        return [
            f"{name}={as_typed(value)} has no effect on any problem of this sweep."
            for name, value in self._set.items()
            if name not in self._used
        ]


def needs_of(loss: Imported, settings: Mapping[str, object]) -> Needs:
    """What a loss, as a class or an instance, asks of the labels under these problem settings."""
    if loss.multiclass:
        return Needs(classification=True, many="multiclass")
    many: datasets.Many = "one_vs_rest" if settings.get("one_vs_rest") else ""
    return Needs(bool(loss.classification), bool(loss.counts), many)
