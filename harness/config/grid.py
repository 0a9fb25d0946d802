"""Expands overrides into the configs that Hydra would compose, one by one, but far faster.

Hydra composes once for each choice of config groups. Plain values are then set on copies.
"""

import copy
import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import product
from typing import NamedTuple

from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig, MissingMandatoryValue, OmegaConf, open_dict
from omegaconf.errors import OmegaConfBaseException

from ..errors import ConfigError, first_line
from .axes import Axis, GridLine, read_line, unite
from .composer import NAME, Composer
from .parts import PartFiles
from .schema import PARTS, Node, Value, as_typed
from .subgrids import Subgrid, has_key, with_known_keys, written

MAX_GRID_SIZE = 1_000_000


class GridPoint(NamedTuple):
    """One point of the grid. Points share their unchanged parts, so they are not to be edited."""

    config: Node
    solver: str
    dataset: str
    parts: dict[str, Node]  # the YAML of each part that is the user's own, with its options set


def expand(
    composer: Composer, overrides: Sequence[str], *, required: bool = True
) -> Iterator[GridPoint]:
    """`required` refuses a config in which a mandatory value is missing."""
    command = read_line(composer, overrides)
    check_size(math.prod(axis.size for axis in command.values()))
    for kind in PARTS:
        composer.options(kind)  # refuses a file with a built-in's name
    subgrids = with_known_keys(list(_subgrids(composer, command)), command)
    check_size(sum(math.prod(axis.size for axis in (*x.axes, *x.part_options)) for x in subgrids))
    parts = PartFiles(composer)
    resolver_cache: dict[str, Value] = {}  # so that ${now:...} is one time in the whole grid
    for subgrid in subgrids:
        solver, data = (
            str(subgrid.config.hydra.runtime.choices.get(x)) for x in ("solver", "dataset")
        )
        for config in map(composer.inputs.located, _configs(subgrid, resolver_cache, required)):
            for nodes in parts.of(config, subgrid.part_options):
                yield _named(GridPoint(config, solver, data, nodes))
    # An experiment's option for its own part may not suit the one that replaces it.
    options = (axis.key for subgrid in subgrids for axis in subgrid.part_options)
    parts.check_options([x for x in options if x not in command and x.split(".")[0] in command])


def _named(point: GridPoint) -> GridPoint:
    """A solver or a part goes by its file's name, unless the file gives it another."""
    config, solver, data, parts = point
    if NAME in config["solver"]:
        node = dict(config["solver"])
        solver, config = node.pop(NAME), {**config, "solver": node}
    for kind in [kind for kind in parts if NAME in parts[kind]]:
        node = dict(parts[kind])
        config, parts = {**config, kind: node.pop(NAME)}, {**parts, kind: node}
    return GridPoint(config, solver, data, parts)


def check_size(size: int) -> None:
    if size > MAX_GRID_SIZE:
        raise ConfigError(
            f"This grid has {size:,} points, and the limit is {MAX_GRID_SIZE:,}. "
            "Each point of a path counts. Run it in parts; they can share a store."
        )


def _subgrids(composer: Composer, command: GridLine) -> Iterator[Subgrid]:
    # Config groups, and edits to `grid` itself, decide which unions there are.
    deciding = [
        axis
        for axis in command.values()
        if axis.is_group or axis.key.partition(".")[0] in ("grid", "hydra")
    ]
    for choice in product(*(axis.choices() for axis in deciding)):
        chosen = command | read_line(composer, choice)
        for line in unite(composer, composer.compose(choice), chosen):
            options = [axis for axis in line.values() if axis.is_part_option]
            axes = [axis for axis in line.values() if not axis.is_part_option]
            composed = [axis for axis in axes if axis.needs_composing]
            plain = [axis for axis in axes if not axis.needs_composing]
            added = [next(axis.choices()) for axis in plain if axis.adds and axis.key not in PARTS]
            groups = [axis for axis in composed if axis.is_group]
            for picks in product(*(axis.choices() for axis in groups)):
                base = composer.compose(picks)
                edits = [x for x in composed if not x.is_group and _applies(base, x)]
                unused = [x for x in composed if not x.is_group and x not in edits]
                for edited in product(*(axis.choices() for axis in edits)):
                    yield Subgrid(
                        composer.compose([*picks, *edited, *added]), plain + unused, options
                    )


def _applies(config: DictConfig, axis: Axis) -> bool:
    return axis.adds or axis.override.is_hydra_override() or has_key(config, axis.key)


def _configs(subgrid: Subgrid, resolver_cache: dict[str, Value], required: bool) -> Iterator[Node]:
    config = copy.deepcopy(subgrid.config)
    with open_dict(config):
        del config["hydra"]
        config.pop("grid", None)
    keys = [axis.key for axis in subgrid.axes]

    if "${" in written(subgrid):
        OmegaConf.get_cache(config).update(resolver_cache)
        for values in product(*(axis.values for axis in subgrid.axes)):
            for key, value in zip(keys, values, strict=True):
                _set(config, key, value)
            with _as_hydra_job(subgrid.config):
                resolved = _resolve(config, required)
            yield resolved
        resolver_cache.update(OmegaConf.get_cache(config))
        return

    columns = [_typed_values(config, axis) for axis in subgrid.axes]
    base = _resolve(config, required)
    paths = [key.split(".") for key in keys]
    for values in product(*columns):
        point = base
        for path, value in zip(paths, values, strict=True):
            point = _with_value(point, path, value)
        yield point


def _set(config: DictConfig, key: str, value: Value) -> None:
    try:
        OmegaConf.update(config, key, value, merge=True, force_add=True)
    except OmegaConfBaseException as error:
        reason = "it cannot be null" if value is None else first_line(error)
        hint = " A data file is named by dataset.path." if key == "path" else ""
        raise ConfigError(f"{key}={as_typed(value)}: {reason}.{hint}") from None


def _typed_values(config: DictConfig, axis: Axis) -> list[Value]:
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


def _with_value(node: Value, path: list[str], value: Value) -> Value:
    changed = node.copy()
    name = int(path[0]) if isinstance(node, list) else path[0]
    changed[name] = _with_value(node[name], path[1:], value) if path[1:] else value
    return changed


def _resolve(config: DictConfig, required: bool) -> Node:
    try:
        resolved: Value = OmegaConf.to_container(config, resolve=True, throw_on_missing=required)
    except MissingMandatoryValue as error:
        raise ConfigError(f"{error.full_key} needs a value: add {error.full_key}=...") from None
    except OmegaConfBaseException as error:
        raise ConfigError(f"{error.full_key}: {first_line(error)}.") from None
    return dict(resolved)


@contextmanager
def _as_hydra_job(config: DictConfig) -> Iterator[None]:
    """Lets ${hydra:...} resolve, as it does in a job that Hydra launches."""
    current: Value = HydraConfig.instance()
    outer, current.cfg = current.cfg, config
    try:
        yield
    finally:
        current.cfg = outer
