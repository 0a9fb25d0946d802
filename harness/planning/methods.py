"""A point's method: its solver, given the keys that are meant for it."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import MISSING
from functools import cache
from pathlib import Path

from .. import solvers
from ..analysis.runs.history import SHARED_PARTS
from ..config.grid import GridPoint
from ..config.schema import KEYS, PARTS, as_typed, keys_for, option_column
from .classes import (
    Classes,
    arguments_in,
    as_cell,
    blamed_on,
    check_arguments,
    parameters_of,
)
from .identity import digest, less_defaults, method_digest
from .specs import Cell, Cells, MethodSpec


class Methods:
    def __init__(self, classes: Classes) -> None:
        self.notices = classes.notices
        self.companions: dict[str, list[Path]] = {}
        self._classes = classes
        self._keys = keys_for("method", "seed")
        self._by_config: dict[tuple[str, int], list[MethodSpec]] = {}
        self._examples: dict[str, list[MethodSpec]] = {}  # by their config, less its seed
        self._distinct: dict[tuple[str, int | None], MethodSpec] = {}
        self._digest: Callable[..., str] = cache(method_digest)

    def of(self, point: GridPoint) -> list[MethodSpec]:
        """Points that differ only in keys that the solver ignores get the same objects."""
        values = {name: point.config[name] for name in self._keys}
        parts = {kind: node for kind, node in point.parts.items() if kind in values}
        seed = values.pop("seed")
        unseeded = repr((point.solver, point.config["solver"], values, parts))
        if (unseeded, seed) not in self._by_config:
            made = self._reseeded(self._examples.get(unseeded, []), seed) or self._make(
                point, values | {"seed": seed}, arguments_in(point.config["solver"])
            )
            if "seed" not in point.config["solver"]:
                self._examples[unseeded] = made
            self._by_config[unseeded, seed] = [
                self._distinct.setdefault((method.id, method.seed), method) for method in made
            ]
        return self._by_config[unseeded, seed]

    def _reseeded(self, methods: list[MethodSpec], seed: int) -> list[MethodSpec]:
        """Our own solvers treat all seeds alike, so a grid of many need not check each."""
        if any(method.code.digest or method.version for method in methods):
            return []
        return [method if method.seed is None else method.with_seed(seed) for method in methods]

    def _make(
        self, point: GridPoint, values: Cells, own: dict[str, object], expanded: bool = False
    ) -> list[MethodSpec]:
        """One method, unless the solver stands for several, as a benchopt file does."""
        choice = f"solver={point.solver}"
        code, cls = self._classes.load(point.config["solver"], "solver")
        fields = parameters_of(cls, solvers.Solver, code)
        is_open = getattr(cls, "open_parameters", False)
        if not is_open:
            check_arguments(own, fields, choice)
        if not code.digest and "/" in str(own.get("python")):  # a worker has another working folder
            own = own | {"python": str(Path(str(own["python"])).expanduser().absolute())}
        shared = {name: values[name] for name in keys_taken(cls, fields) if name not in own}
        if is_open and not expanded:  # its own parameters come first, whatever their names
            shared = {}
        parts = {
            kind: self._classes.part(kind, str(values[kind]), node)
            for kind, node in point.parts.items()
            if kind in shared and kind in solvers.keys_of(cls)
        }
        with blamed_on(choice):
            solver = cls(**shared | own | {kind: part.instance for kind, part in parts.items()})
            variants = solver.expanded_arguments() if is_open and not expanded else None
        if variants is not None:
            self.companions[str(own.get("path"))] = getattr(solver, "source_files", list)()
            return [x for more in variants for x in self._make(point, values, own | more, True)]
        with blamed_on(choice):
            used, version = solver.settings(), solver.version()

        settings: dict[str, Cell] = {"solver": point.solver}
        specs = {kind: part.spec for kind, part in parts.items()}
        for name, value in used.items():
            if name in specs:
                settings |= {name: specs[name].name, **specs[name].parameters}
            elif name in shared or (name == "seed" and isinstance(value, int)):
                settings[name] = value
            else:
                settings[option_column("solver", name, used)] = as_cell(value)
        if values["form"] == solvers.DUAL and not solvers.takes_form(cls):
            settings["form"] = solvers.DUAL  # a run of its own, which is skipped
        classes = ((cls, code), *((type(x.instance), x.spec.code) for x in parts.values()))
        shared_parts, further = _built_in_parts(settings) if cls is solvers.BCD else ((), {})
        code_digest = self._digest(classes, version, (*shared_parts, *further.values()))
        shared_digest = self._digest(classes, version, shared_parts) if further else ""
        columns = settings | {"code_digest": code_digest}

        self.notices |= dict.fromkeys(unused_keys(choice, values, settings))
        for name in shared.keys() - solvers.keys_of(cls).keys():
            if fields[name] not in (MISSING, shared[name]) and shared[name] == KEYS[name].default:
                self.notices[_capture_notice(point.solver, name, fields[name])] = None
        warm_starts = solvers.starts_warm(solver)
        arguments = shared | own | specs
        method_id = digest(less_defaults(columns | {"seed": None}))
        facts = solver.counts_epochs, warm_starts, method_id, version, tuple(further), shared_digest
        return [MethodSpec(point.solver, code, arguments, settings, columns, *facts)]


def _built_in_parts(settings: Cells) -> tuple[tuple[type, ...], dict[str, type]]:
    """The classes of `SHARED_PARTS`, and those of a BCD run's further choices, by the choice."""
    from ..solvers.bcd.solver import BUILT_IN

    shared = tuple(BUILT_IN[kind][name] for kind, names in SHARED_PARTS.items() for name in names)
    return shared, {
        f"{kind}={name}": cls
        for kind, parts in BUILT_IN.items()
        for name, cls in parts.items()
        if settings.get(kind) == name and name not in SHARED_PARTS[kind]
    }


def keys_taken(cls: type, fields: Iterable[str]) -> list[str]:
    """The keys that set a solver's fields: its own, and those `for_any_solver`, by name."""
    declared = solvers.keys_of(cls)
    return [
        name
        for name in keys_for("method", "seed")
        if name in fields and (name in declared or KEYS[name].for_any_solver)
    ]


def unused_keys(choice: str, values: Mapping[str, Cell], used: Mapping[str, object]) -> list[str]:
    """Notices of keys that were set to no effect. One `for_any_solver` may go unused."""
    notices = []
    for name, value in values.items():
        declared = KEYS[name]
        is_own_part = name in PARTS and value not in declared.choices
        if (
            name not in used
            and value != declared.default
            and (is_own_part or not declared.for_any_solver)
        ):
            method = "".join(f" {word}" for word in deciding_settings(used))
            notice = f"{name}={as_typed(value)} does not apply to {choice}{method}"
            notice += ", which runs without it."
            if f"solver_{name}" in used:
                notice += f" Its own field of that name is solver.{name}."
            notices.append(notice)
    return notices


def deciding_settings(settings: Mapping[str, object]) -> list[str]:
    """Those of a method's settings that decide which other keys apply to it."""
    metric, words = settings.get("metric"), []
    if isinstance(metric, str):
        words.append(f"metric={metric}")
    if settings.get("blocks_per_update") == "all":
        words.append("blocks_per_update=all")
    return words


def _capture_notice(solver: str, name: str, default: object) -> str:
    ours, theirs = as_typed(KEYS[name].default), as_typed(default)
    return (
        f"solver={solver} runs with {name}={ours}, not with its class's default of {theirs}, "
        f"because {name} is also a key of the harness. To keep your own value, add the line "
        f"`{name}: {theirs}` to solver/{solver}.yaml, or rename the field."
    )
