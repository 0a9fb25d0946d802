"""The axes of a grid: those of the command line, joined with an experiment's unions."""

import json
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Any

from hydra.core.override_parser.types import Override, RangeSweep, Transformer
from omegaconf import DictConfig, OmegaConf

from ..errors import ConfigError
from .composer import Composer


@dataclass(frozen=True)
class Axis:
    """One key, and the values that it takes."""

    override: Override
    is_group: bool

    @classmethod
    def parse(cls, composer: Composer, text: str) -> "Axis":
        override = composer.parse(text)
        if override.is_interval_sweep():
            raise ConfigError(
                f"{text}: a grid needs a list of values or a range(), not an interval."
            )
        axis = cls(override, bool(composer.options(override.key_or_group)))
        if axis.is_group and any(isinstance(value, list | dict) for value in axis.values):
            raise ConfigError(f"{text}: to sweep, write {axis.key}=a,b without brackets.")
        if not axis.size:
            hint = " glob() picks among a config group's choices." if "glob(" in text else ""
            raise ConfigError(f"{text} gives no values.{hint}")
        return axis

    @property
    def key(self) -> str:
        return self.override.key_or_group

    @property
    def size(self) -> int:
        """Known without listing a range, which may be far too long to list."""
        sweep = self.override.value()
        if isinstance(sweep, RangeSweep):
            assert sweep.start is not None and sweep.stop is not None
            steps = (sweep.stop - sweep.start) / sweep.step if sweep.step else 0
            return max(0, math.ceil(round(steps, 9))) if math.isfinite(steps) else 0
        return len(self.values)

    @cached_property
    def values(self) -> list[Any]:
        if not self.override.is_sweep_override():
            return [self.override.value()]
        return [Override._convert_value(value) for value in self.override.sweep_iterator()]

    def choices(self) -> Iterator[str]:
        """Each value, as an override of its own."""
        if not self.override.is_sweep_override():
            yield str(self.override.input_line)
            return
        for text in self.override.sweep_iterator(Transformer.str):
            yield f"{self.override.get_key_element()}={text}"

    @cached_property
    def needs_composing(self) -> bool:
        """Whether it changes the config's structure, and not just one value."""
        if self.is_group or self.override.is_delete() or self.override.is_hydra_override():
            return True
        if self.override.package is not None or self.key.partition(".")[0] == "grid":
            return True
        return not self.override.is_range_sweep() and any(
            isinstance(value, dict | list) for value in self.values
        )


Line = dict[str, Axis]


def read_line(composer: Composer, texts: Sequence[str]) -> Line:
    """As in Hydra, the last word on a key holds."""
    axes = (Axis.parse(composer, text) for text in texts)
    return {axis.key: axis for axis in axes}


def unite(composer: Composer, config: DictConfig, command: Line) -> Iterator[Line]:
    """The grids whose union is `config.grid`, each with the command's own axes laid over it."""
    written: Any = OmegaConf.to_container(config, resolve=False)
    parts = dict(written.get("grid") or {})
    if params := written["hydra"]["sweeper"].get("params"):
        parts["hydra.sweeper.params"] = [params]
    unions = []
    for name, lines in parts.items():
        if not (lines and isinstance(lines, list) and all(isinstance(x, dict) for x in lines)):
            raise ConfigError(f"grid.{name} must be a list of lines such as {{t: [5, 10]}}.")
        union = [read_line(composer, _as_overrides(line)) for line in lines]
        unions.append(_about(command["dataset"], union) if "dataset" in command else union)
    for lines in product(*unions):
        yield {key: axis for line in (*lines, command) for key, axis in line.items()}


def _about(dataset: Axis, union: list[Line]) -> list[Line]:
    """A line that names a data set, with its own C say, is about that set alone."""
    chosen = dataset.values[0]
    return [x for x in union if "dataset" not in x or chosen in x["dataset"].values] or [{}]


def _as_overrides(line: Mapping[str, Any]) -> list[str]:
    return [f"{key}={_as_sweep(value)}" for key, value in line.items()]


def _as_sweep(value: Any) -> str:
    """A list is an axis. Text is Hydra's own syntax, such as range(5)."""
    if isinstance(value, list):
        return ",".join(_as_element(element) for element in value)
    return value if isinstance(value, str) else _as_element(value)


def _as_element(value: Any) -> str:
    if isinstance(value, str):
        return "'" + value.replace("'", "\\'") + "'"
    if isinstance(value, list):
        return f"[{_as_sweep(value)}]"
    return json.dumps(value).replace("Infinity", "inf")
