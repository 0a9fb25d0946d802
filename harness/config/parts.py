"""Users' parts, such as losses and sampling rules, as a grid sees them.

`loss` is a plain key, so that `loss: logistic` works in any file. Hydra would take it for a config
group once a user has a folder loss/, so the part's YAML file and its options are applied here.
"""

from collections.abc import Iterator, Sequence
from itertools import product
from typing import cast

from omegaconf import MISSING, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from ..errors import ConfigError, first_line, offer_choices
from .axes import Axis
from .composer import Composer
from .schema import KEYS, PARTS, Node


class PartFiles:
    """Reads the YAML of the user's parts, and tracks which swept options any of them has."""

    def __init__(self, composer: Composer) -> None:
        self._composer = composer
        self._unused: dict[str, str] = {}  # the complaint about each option that no part has had
        self._used: set[str] = set()

    def of(self, config: Node, options: Sequence[Axis]) -> Iterator[dict[str, Node]]:
        """The user's parts that a config names, once for each setting of the options they have."""
        nodes = {
            kind: self._composer.part(kind, config[kind])
            for kind in PARTS
            if kind in config and self._composer.is_own(kind, config[kind])
        }
        axes = [axis for axis in options if self._applies(axis, nodes, config)]
        for values in product(*(axis.values for axis in axes)):
            edited = {kind: dict(node) for kind, node in nodes.items()}
            for axis, value in zip(axes, values, strict=True):
                kind, _, name = axis.key.partition(".")
                if axis.override.is_delete():
                    del edited[kind][name]
                else:
                    edited[kind][name] = value
            for kind, node in edited.items():
                for key in (f"{kind}.{name}" for name in node if node[name] == MISSING):
                    raise ConfigError(f"{key} needs a value: add {key}=...")
            yield _resolved(edited, config) if "${" in repr(edited) else dict(edited)

    def check_options(self, exempt: Sequence[str]) -> None:
        """An option that only some parts have is fine; one that none has is not."""
        for key, complaint in self._unused.items():
            if key not in self._used and key not in exempt:
                raise ConfigError(complaint)

    def _applies(self, axis: Axis, nodes: dict[str, Node], config: Node) -> bool:
        kind, _, name = axis.key.partition(".")
        if kind in nodes and (axis.adds or name in nodes[kind]):
            self._used.add(axis.key)
            return True
        if axis.key not in self._unused or kind in nodes:
            own = [f"{kind}.{option}" for option in nodes.get(kind, ()) if option[0] != "_"]
            advice = (
                offer_choices(axis.key, own, "keys") if own else "It has no options of its own."
            )
            advice += "".join(
                f" {key} is a key at the top level."
                for key in (name, f"{config[kind]}_{name}", f"{kind}_{name}")
                if key in KEYS
            )
            self._unused[axis.key] = f"{kind}={config[kind]} has no key {axis.key}. {advice}"
        return False


def _resolved(nodes: dict[str, dict[str, object]], config: Node) -> dict[str, Node]:
    whole = OmegaConf.create({**config, **nodes})
    try:
        return {kind: cast(Node, OmegaConf.to_object(whole[kind])) for kind in nodes}
    except OmegaConfBaseException as error:
        raise ConfigError(f"{error.full_key}: {first_line(error)}.") from None
