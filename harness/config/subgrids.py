"""Keeps each swept option only in the subgrids that have it, and refuses one that none has."""

from typing import NamedTuple

from hydra.utils import get_class
from omegaconf import DictConfig, OmegaConf

from ..datasets import SCHEMAS
from ..errors import ConfigError, offer_choices
from .axes import Axis, GridLine
from .composer import NAME
from .schema import GROUPS, KEYS, Value


class Subgrid(NamedTuple):
    """The points that share one composed config, and differ only in plain values."""

    config: DictConfig
    axes: list[Axis]
    part_options: list[Axis]


def with_known_keys(subgrids: list[Subgrid], command: GridLine) -> list[Subgrid]:
    """Drop from each subgrid the axes that its data set or solver lacks."""
    keys = {axis.key for subgrid in subgrids for axis in subgrid.axes}
    unknown = {key for key in keys if not any(has_key(subgrid.config, key) for subgrid in subgrids)}

    def takes(config: DictConfig, key: str) -> bool:
        return _takes_any(config, key) if key in unknown else has_key(config, key)

    kept = [x._replace(axes=[a for a in x.axes if takes(x.config, a.key)]) for x in subgrids]
    refused = unknown - {axis.key for subgrid in kept for axis in subgrid.axes}
    for subgrid in subgrids:
        for axis in subgrid.axes:
            group = axis.key.partition(".")[0]
            # An experiment's option for its own data set may not suit the one that replaces it.
            replaced = group in command and axis.key not in command and _is_option(axis.key)
            if axis.key in refused and not replaced:
                raise ConfigError(_unknown_key(subgrid.config, axis.key, subgrids))
            if axis.adds and group not in KEYS and "${" + group not in written(subgrid):
                raise ConfigError(_unknown_key(subgrid.config, group, subgrids))
    return kept


def has_key(config: DictConfig, key: str) -> bool:
    parent, _, name = key.rpartition(".")
    node = OmegaConf.select(config, parent, default=None) if parent else config
    if OmegaConf.is_list(node):
        return name.isdigit() and int(name) < len(node)
    return isinstance(node, DictConfig) and name in list(node.keys())


def written(subgrid: Subgrid) -> str:
    """All that is written in the job's config and on its axes, interpolations unresolved."""
    config: Value = OmegaConf.to_container(subgrid.config, resolve=False)
    job = {key: value for key, value in config.items() if key not in ("hydra", "grid")}
    lines = (str(axis.override.input_line) for axis in (*subgrid.axes, *subgrid.part_options))
    return repr(job) + "".join(lines)


def _takes_any(config: DictConfig, key: str) -> bool:
    """Whether the key is an option of a solver whose parameters only a user's file can name."""
    target = str(config.solver.get("_target_"))
    if key.rpartition(".")[0] != "solver" or not target.startswith("harness."):
        return False
    try:
        return bool(getattr(get_class(target), "open_parameters", False))
    except (ImportError, ValueError):  # the plan reports it
        return False


def _is_option(key: str) -> bool:
    group, _, name = key.partition(".")
    return group != "dataset" or any(hasattr(kind(), name) for kind in SCHEMAS.values())


def _unknown_key(config: DictConfig, key: str, subgrids: list[Subgrid]) -> str:
    group, _, name = key.rpartition(".")
    node = OmegaConf.select(config, group, default=None) if group else None
    if not isinstance(node, DictConfig):
        for option in (f"{owner}.{key.removeprefix(owner + '_')}" for owner in GROUPS):
            if any(has_key(subgrid.config, option) for subgrid in subgrids):
                return f"There is no key {key}. Did you mean {option}?"
        return (
            f"There is no key {key}. {offer_choices(key, KEYS, 'keys')} "
            f"A parameter of your own solver, loss and so on is written as solver.{name}."
        )
    choice = config.hydra.runtime.choices.get(group)
    owner = f"{group}={choice}" if choice else group
    options = [
        f"{group}.{option}" for option in map(str, node) if option not in ("_target_", NAME, "kind")
    ]
    advice = offer_choices(key, options, "keys") if options else "It has no options of its own."
    if key == "dataset.path":
        advice += " For a file of your own, add dataset=file."
    elif group == "dataset" and all(hasattr(kind(), name) for kind in SCHEMAS.values()):
        advice += f" Any data set can be given this one, as +{key}=..."
    elif name in KEYS:
        advice += f" {name} is a key at the top level."
    return f"{owner} has no key {key}. {advice}"
