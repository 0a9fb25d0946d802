"""Expands overrides into the configs that Hydra would compose, one by one, but far faster.

Hydra composes once for each choice of config groups. Plain values are then set on copies.
"""

import copy
import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import product
from typing import Any, NamedTuple

from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig, MissingMandatoryValue, OmegaConf, open_dict
from omegaconf.errors import OmegaConfBaseException

from ..datasets import SCHEMAS
from ..errors import ConfigError, first_line, offer_choices
from .axes import Axis, Line, read_line, unite
from .composer import Composer
from .schema import KEYS

MAX_GRID_SIZE = 1_000_000


class Point(NamedTuple):
    """One point of the grid. Points share their unchanged parts, so they are not to be edited."""

    config: dict[str, Any]
    solver: str
    dataset: str


class Block(NamedTuple):
    """A composed config, and the values that are swept over it."""

    config: DictConfig
    axes: list[Axis]


def expand(composer: Composer, overrides: Sequence[str]) -> Iterator[Point]:
    command = read_line(composer, overrides)
    _check_size(math.prod(axis.size for axis in command.values()))
    blocks = list(_blocks(composer, command))
    kept = [
        Block(config, [axis for axis in axes if _has_key(config, axis.key)])
        for config, axes in blocks
    ]
    _check_keys(blocks, kept, command)
    _check_size(sum(math.prod(axis.size for axis in block.axes) for block in kept))
    resolver_cache: dict[str, Any] = {}  # so that ${now:...} is one time in the whole grid
    for block in kept:
        yield from _points(block, resolver_cache)


def _check_size(size: int) -> None:
    if size > MAX_GRID_SIZE:
        raise ConfigError(
            f"This grid has {size:,} points, and the limit is {MAX_GRID_SIZE:,}. "
            "Run it in parts; they can share a store."
        )


def _blocks(composer: Composer, command: Line) -> Iterator[Block]:
    # Config groups, and edits to `grid` itself, decide which unions there are.
    deciding = [
        axis
        for axis in command.values()
        if axis.is_group or axis.key.partition(".")[0] in ("grid", "hydra")
    ]
    for choice in product(*(axis.choices() for axis in deciding)):
        chosen = command | read_line(composer, choice)
        for line in unite(composer, composer.compose(choice), chosen):
            composed = [axis for axis in line.values() if axis.needs_composing]
            plain = [axis for axis in line.values() if not axis.needs_composing]
            added = [next(axis.choices()) for axis in plain if _adds(axis)]
            groups = [axis for axis in composed if axis.is_group]
            for picks in product(*(axis.choices() for axis in groups)):
                base = composer.compose(picks)
                edits = [x for x in composed if not x.is_group and _applies(base, x)]
                unused = [x for x in composed if not x.is_group and x not in edits]
                for edited in product(*(axis.choices() for axis in edits)):
                    yield Block(composer.compose([*picks, *edited, *added]), plain + unused)


def _adds(axis: Axis) -> bool:
    return axis.override.is_add() or axis.override.is_force_add()


def _applies(config: DictConfig, axis: Axis) -> bool:
    return _adds(axis) or axis.override.is_hydra_override() or _has_key(config, axis.key)


def _has_key(config: DictConfig, key: str) -> bool:
    parent, _, name = key.rpartition(".")
    node = OmegaConf.select(config, parent, default=None) if parent else config
    if OmegaConf.is_list(node):
        return name.isdigit() and int(name) < len(node)
    return isinstance(node, DictConfig) and name in list(node.keys())


def _check_keys(blocks: list[Block], kept: list[Block], command: Line) -> None:
    """An option that only some data sets or solvers have is fine; one that none has is not."""
    used = {axis.key for block in kept for axis in block.axes}
    for config, axes in blocks:
        for axis in axes:
            group = axis.key.partition(".")[0]
            # An experiment's option for its own data set may not suit the one that replaces it.
            replaced = group in command and axis.key not in command and _is_option(axis.key)
            if not (replaced or axis.key in used or _any_has(blocks, axis.key)):
                raise ConfigError(_unknown_key(config, axis.key))
            if _adds(axis) and group not in KEYS and "${" + group not in _text(config, axes):
                raise ConfigError(_unknown_key(config, group))


def _is_option(key: str) -> bool:
    group, _, name = key.partition(".")
    return group != "dataset" or any(hasattr(kind(), name) for kind in SCHEMAS.values())


def _any_has(blocks: list[Block], key: str) -> bool:
    return any(_has_key(block.config, key) for block in blocks)


def _text(config: DictConfig, axes: list[Axis]) -> str:
    """All that is written in the job's config and on its axes, interpolations unresolved."""
    written: Any = OmegaConf.to_container(config, resolve=False)
    job = {key: value for key, value in written.items() if key not in ("hydra", "grid")}
    return repr(job) + "".join(str(axis.override.input_line) for axis in axes)


def _unknown_key(config: DictConfig, key: str) -> str:
    group, _, name = key.rpartition(".")
    node = OmegaConf.select(config, group, default=None) if group else None
    if not isinstance(node, DictConfig):
        return f"There is no key {key}. {offer_choices(key, KEYS, 'keys')}"
    choice = config.hydra.runtime.choices.get(group)
    owner = f"{group}={choice}" if choice else group
    options = [
        f"{group}.{option}" for option in map(str, node) if option not in ("_target_", "kind")
    ]
    advice = offer_choices(key, options, "keys") if options else "It has no options of its own."
    if name in KEYS:
        advice += f" {name} is a key at the top level."
    return f"{owner} has no key {key}. {advice}"


def _points(block: Block, resolver_cache: dict[str, Any]) -> Iterator[Point]:
    choices = [str(block.config.hydra.runtime.choices.get(x)) for x in ("solver", "dataset")]
    config = copy.deepcopy(block.config)
    with open_dict(config):
        del config["hydra"]
        config.pop("grid", None)
    keys = [axis.key for axis in block.axes]

    if "${" in _text(block.config, block.axes):
        OmegaConf.get_cache(config).update(resolver_cache)
        for values in product(*(axis.values for axis in block.axes)):
            for key, value in zip(keys, values, strict=True):
                _set(config, key, value)
            with _as_hydra_job(block.config):
                resolved = _resolve(config)
            yield Point(resolved, *choices)
        resolver_cache.update(OmegaConf.get_cache(config))
        return

    columns = [_typed_values(config, axis) for axis in block.axes]
    base = _resolve(config)
    paths = [key.split(".") for key in keys]
    for values in product(*columns):
        point = base
        for path, value in zip(paths, values, strict=True):
            point = _with_value(point, path, value)
        yield Point(point, *choices)


def _set(config: DictConfig, key: str, value: Any) -> None:
    try:
        OmegaConf.update(config, key, value, merge=True)
    except OmegaConfBaseException as error:
        reason = "it cannot be null" if value is None else first_line(error)
        raise ConfigError(f"{key}={'null' if value is None else value}: {reason}.") from None


def _typed_values(config: DictConfig, axis: Axis) -> list[Any]:
    """The values as the schema converts them, so that C=1 is 1.0."""
    typed, unchanged = [], set()
    for value in axis.values:
        if type(value) not in unchanged:
            _set(config, axis.key, value)
            converted = OmegaConf.select(config, axis.key)
            if type(converted) is type(value) and isinstance(value, int | float):
                unchanged.add(type(value))  # spares a long range the cost of OmegaConf
            value = converted
        typed.append(value)
    return typed


def _with_value(node: Any, path: list[str], value: Any) -> Any:
    changed = node.copy()
    name = int(path[0]) if isinstance(node, list) else path[0]
    changed[name] = _with_value(node[name], path[1:], value) if path[1:] else value
    return changed


def _resolve(config: DictConfig) -> dict[str, Any]:
    try:
        resolved: Any = OmegaConf.to_container(config, resolve=True, throw_on_missing=True)
    except MissingMandatoryValue as error:
        raise ConfigError(f"{error.full_key} needs a value: add {error.full_key}=...") from None
    except OmegaConfBaseException as error:
        raise ConfigError(f"{error.full_key}: {first_line(error)}.") from None
    return dict(resolved)


@contextmanager
def _as_hydra_job(config: DictConfig) -> Iterator[None]:
    """Lets ${hydra:...} resolve, as it does in a job that Hydra launches."""
    current: Any = HydraConfig.instance()
    outer, current.cfg = current.cfg, config
    try:
        yield
    finally:
        current.cfg = outer
