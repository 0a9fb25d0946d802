"""The axes of a grid: those of the command line, joined with an experiment's unions."""

import json
import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from itertools import product

from hydra.core.override_parser.types import Glob, Override, RangeSweep, Transformer
from omegaconf import DictConfig, OmegaConf

from ..errors import ConfigError
from .composer import Composer
from .hydra_internals import plain_value
from .schema import PARTS, Node, Value

_NOT_TEXT = ("true", "false", "null", "inf", "nan")


@dataclass(frozen=True)
class Axis:
    """One key, and the values that it takes."""

    override: Override
    is_group: bool

    @classmethod
    def parse(cls, composer: Composer, text: str) -> "Axis":
        override = composer.parse(text)
        key, sweep = override.key_or_group, override.value()
        if override.is_interval_sweep():
            raise ConfigError(
                f"{text}: a grid needs a list of values or a range(), not an interval."
            )
        if isinstance(sweep, RangeSweep):  # Hydra's sort() of a range can change its values
            override = composer.parse(re.sub(r"sort\(.*?(range\(.*?\))[^)]*\)", r"\1", text))
        if key in PARTS and isinstance(sweep, Glob):
            if names := sweep.filter(composer.options(key)):
                override = composer.parse(f"{key}={_as_sweep(names)}")
        elif key == "measures" and isinstance(sweep, str) and "${" not in sweep:
            override = composer.parse(f"{key}={as_element([sweep])}")
        axis = cls(override, composer.is_group(key))
        if (axis.is_group or key in PARTS) and any(isinstance(x, list | dict) for x in axis.values):
            raise ConfigError(f"{text}: to sweep, write {key}=a,b without brackets.")
        if key == "measures" and not all(
            isinstance(x, list) or "${" in str(x) for x in axis.values
        ):
            raise ConfigError(f"{text}: write the list in brackets, as 'measures=[a,b]'.")
        if not axis.size:
            hint = " glob() picks among a config group's choices." if "glob(" in text else ""
            raise ConfigError(f"{text} gives no values.{hint}")
        return axis

    @property
    def key(self) -> str:
        return self.override.key_or_group

    @property
    def adds(self) -> bool:
        return self.override.is_add() or self.override.is_force_add()

    @property
    def is_part_option(self) -> bool:
        kind, dot, _ = self.key.partition(".")
        return bool(dot) and kind in PARTS

    @property
    def size(self) -> int:
        """Known without listing a range, which may be far too long to list."""
        sweep = self.override.value()
        return _decimal_range(sweep)[2] if isinstance(sweep, RangeSweep) else len(self.values)

    @cached_property
    def values(self) -> list[Value]:
        sweep = self.override.value()
        if isinstance(sweep, RangeSweep) and float in map(
            type, (sweep.start, sweep.stop, sweep.step)
        ):
            start, step, size = _decimal_range(sweep)
            return [float(start + k * step) for k in range(size)]
        if not self.override.is_sweep_override():
            return [sweep]
        return [plain_value(value) for value in self.override.sweep_iterator()]

    def choices(self) -> Iterator[str]:
        """Each value, as an override of its own."""
        if not self.override.is_sweep_override():
            yield str(self.override.input_line)
            return
        is_range = self.override.is_range_sweep()
        for text in self.values if is_range else self.override.sweep_iterator(Transformer.str):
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


def _decimal_range(sweep: RangeSweep) -> tuple[Fraction, Fraction, int]:
    """Its start, step and length, in exact arithmetic on the decimals that were typed."""
    try:
        start, stop, step = (Fraction(str(x)) for x in (sweep.start, sweep.stop, sweep.step))
        return start, step, max(0, math.ceil((stop - start) / step))
    except (ValueError, ZeroDivisionError):  # inf, nan, or a step of 0
        return Fraction(), Fraction(), 0


GridLine = dict[str, Axis]  # by key: the command's overrides, or one line of an experiment's `grid`


def read_line(composer: Composer, texts: Sequence[str]) -> GridLine:
    """The axes of some overrides. As in Hydra, a key's last override wins."""
    axes = (Axis.parse(composer, text) for text in texts)
    return {axis.key: axis for axis in axes}


def unite(composer: Composer, config: DictConfig, command: GridLine) -> Iterator[GridLine]:
    """The grids whose union is `config.grid`, each with the command's axes added or overriding."""
    written: Value = OmegaConf.to_container(config, resolve=False)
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


def _about(dataset: Axis, union: list[GridLine]) -> list[GridLine]:
    """The lines of `union` that name no data set, or the chosen one.

    A line such as {dataset: w8a, C: 10} gives its C to that data set alone.
    """
    chosen = dataset.values[0]
    return [x for x in union if "dataset" not in x or chosen in x["dataset"].values] or [{}]


def _as_overrides(line: Node) -> list[str]:
    return [f"{key}={_as_sweep(value)}" for key, value in line.items()]


def _as_sweep(value: Value) -> str:
    """A list is an axis. Text is Hydra's own syntax, such as range(5)."""
    if isinstance(value, list):
        return ",".join(as_element(element) for element in value)
    return value if isinstance(value, str) else as_element(value)


def as_element(value: Value) -> str:
    """One value, in Hydra's syntax."""
    if isinstance(value, str):
        if re.fullmatch(r"[A-Za-z][\w./-]*", value, re.ASCII) and value.lower() not in _NOT_TEXT:
            return value
        # A backslash is special only before a quote, and so at the end.
        return "'" + re.sub(r"(\\*)('|\Z)", lambda x: x[1] * 2 + "\\'" * len(x[2]), value) + "'"
    if isinstance(value, list):
        return f"[{_as_sweep(value)}]"
    return json.dumps(value).replace("Infinity", "inf")
