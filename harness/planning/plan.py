"""Turns the grid's points into distinct, validated runs, each with its identity."""

import dataclasses
import hashlib
import json
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from .. import datasets, solvers
from ..config.grid import Point
from ..config.schema import METHOD_KEYS, PROBLEM_KEYS, STOPPING_KEYS, SWEEP_KEYS, check_values
from ..errors import ConfigError, offer_choices
from ..machine import cache_folder
from .labels import KnownData, distinct_labels
from .specs import MethodSpec, ProblemSpec, Run, Stopping
from .user_code import Code, describe, find_code, load_here

# A point of the grid before its data is read: the data set's key, the problem's, and the rest.
_Draft = tuple[str, str, MethodSpec, Stopping]
_NOT_OPTIONS = ("_target_", "kind", "name")


class Plan:
    """Checks a whole grid when it is made; `runs` then reads the data."""

    def __init__(self, points: Iterable[Point], config_folders: Sequence[Path]) -> None:
        self.options: dict[str, Any] = {}  # the keys that belong to the sweep, not to a run
        self._folders = config_folders
        self._kernel_digest = solvers.source_digest()
        self._loaded: dict[str, tuple[Code, Any]] = {}
        self._data: dict[str, dict[str, Any]] = {}
        self._problems: dict[str, dict[str, Any]] = {}
        self._methods: dict[str, MethodSpec] = {}
        self._checked: set[tuple[str, Any]] = set()
        self._drafts: dict[_Draft, None] = {}
        for point in points:
            try:
                self._add(point)
            except KeyError as error:
                raise ConfigError(f"The config lacks the key {error.args[0]}.") from None

    def runs(self, known: Iterable[KnownData], say: Callable[[str], None]) -> list[Run]:
        try:
            refs = {key: self._prepare(options, say) for key, options in self._data.items()}
            refs = distinct_labels(refs, known)
            pairs = dict.fromkeys(draft[:2] for draft in self._drafts)
            problems = {pair: self._problem(refs[pair[0]], *pair) for pair in pairs}
        except datasets.DataError as error:
            raise ConfigError(str(error)) from error
        runs: dict[str, Run] = {}
        for data, settings, method, stopping in self._drafts:
            problem = problems[data, settings]
            run_id = _digest(problem.id, problem.data.label, method.columns, stopping)
            runs.setdefault(run_id, Run(run_id, problem, method, stopping))
        return list(runs.values())

    def _add(self, point: Point) -> None:
        config = point.config
        for key in (*PROBLEM_KEYS, *METHOD_KEYS, *STOPPING_KEYS):
            if (key, config[key]) not in self._checked:
                check_values({key: config[key]})
                self._checked.add((key, config[key]))
        if not self.options:
            self.options = {key: config[key] for key in SWEEP_KEYS}
            check_values(self.options)
            if "://" in config["store"]:
                raise ConfigError(f"store={config['store']}: a store must be a path, not a URL.")
        for key, value in self.options.items():
            if config[key] != value:
                raise ConfigError(f"{key} belongs to the whole sweep, and cannot vary within it.")

        data = repr((point.dataset, config["dataset"]))
        if data not in self._data:
            self._data[data] = self._check_data(config["dataset"], point.dataset)
        settings = _problem_settings(config)
        problem = repr(settings)
        self._problems.setdefault(problem, settings)
        stopping = Stopping(*(config[key] for key in STOPPING_KEYS))
        self._drafts[data, problem, self._method(point), stopping] = None

    def _load(self, node: object, group: str) -> tuple[Code, Any]:
        target = node.get("_target_") if isinstance(node, Mapping) else None
        if str(target) not in self._loaded:
            code = find_code(target, group, self._folders)
            self._loaded[str(target)] = code, load_here(code)
        return self._loaded[str(target)]

    def _check_data(self, options: dict[str, Any], choice: str) -> dict[str, Any]:
        if "_target_" in options:
            self._load(options, "dataset")
            options = options | {"name": options.get("name") or choice}
        try:
            datasets.check(options)
        except datasets.DataError as error:
            raise ConfigError(str(error)) from error
        return options

    def _prepare(self, options: dict[str, Any], say: Callable[[str], None]) -> datasets.DataRef:
        if "_target_" not in options:
            return datasets.prepare(options, cache_folder(), say)
        _, function = self._load(options, "dataset")
        return datasets.prepare(options, cache_folder(), say, function)

    def _problem(self, ref: datasets.DataRef, data: str, problem: str) -> ProblemSpec:
        settings = self._problems[problem]
        loss: Any = solvers.LOSSES[settings["loss"]]
        _, mapping = datasets.targets(cache_folder(), ref, loss.classification)
        problem_id = _digest(ref.digest, settings, self._kernel_digest)
        options = {k: v for k, v in self._data[data].items() if k not in _NOT_OPTIONS}
        columns = {
            **{f"dataset_{key}": _as_cell(value) for key, value in options.items()},
            "problem_id": problem_id,
            "dataset": ref.label,
            "data_digest": ref.digest,
            "data_source": ref.source,
            "label_mapping": mapping,
            "n_rows": ref.n_rows,
            "n_features": ref.n_features,
            "nnz": ref.nnz,
            "convex": loss.convex,
        }
        return ProblemSpec(problem_id, ref, settings, columns)

    def _method(self, point: Point) -> MethodSpec:
        node = point.config["solver"]
        code, kind = self._load(node, "solver")
        own = {key: value for key, value in node.items() if key != "_target_"}
        names = _parameters(kind, code)
        for key in own:
            if key not in names:
                raise ConfigError(
                    f"solver={point.solver} has no parameter {key}. "
                    + offer_choices(key, names, "parameters")
                )
        shared = {key: point.config[key] for key in METHOD_KEYS if key in names and key not in own}
        try:
            solver = kind(**shared, **own)
            settings, version = solver.settings(), solver.version()
        except Exception as error:
            reason = str(error) if isinstance(error, ValueError) else describe(error)
            prefix = "" if reason.startswith("solver=") else f"solver={point.solver}: "
            raise ConfigError(prefix + reason) from error

        columns: dict[str, Any] = {"solver": point.solver}
        for key, value in settings.items():
            is_shared = key in shared or (key == "seed" and isinstance(value, int))
            columns[key if is_shared else f"solver_{key}"] = value if is_shared else _as_cell(value)
        identity = repr((code.target, columns))
        if identity not in self._methods:
            columns["code_digest"] = _digest(self._kernel_digest, code.target, code.digest, version)
            self._methods[identity] = MethodSpec(
                point.solver, code, shared | own, columns, solver.counts_epochs
            )
        return self._methods[identity]


def _parameters(kind: Any, code: Code) -> list[str]:
    """Only a dataclass's fields are sure to reach a run's identity."""
    if not (isinstance(kind, type) and issubclass(kind, solvers.Solver)):
        raise ConfigError(f"{code.target} must be a subclass of harness.Solver.")
    declared = vars(kind).get("__annotations__") or "__init__" in vars(kind)
    if declared and "__dataclass_fields__" not in vars(kind):
        raise ConfigError(f"{code.target} must be a @dataclass, whose fields are its parameters.")
    fields: Any = dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ()
    return [field.name for field in fields if field.init]


def _problem_settings(config: Mapping[str, Any]) -> dict[str, Any]:
    penalty: Any = solvers.PENALTIES[config["penalty"]]
    scale = "C" if config["C_ratio"] is None else "C_ratio"
    return {
        "loss": config["loss"],
        "penalty": config["penalty"],
        "block_size": config["block_size"] or penalty.default_block_size,
        **{key: config[key] for key in PROBLEM_KEYS if key in penalty._fields},
        scale: config[scale],
    }


def _as_cell(value: Any) -> float | str | None:
    """A user's parameter as a number or a text, so that 1 and 1.0 are one run."""
    if value is None or isinstance(value, str):
        return value
    if isinstance(value, int | float) and not math.isnan(value) and float(value) == value:
        return float(value)
    try:
        return json.dumps(value, sort_keys=True)
    except TypeError:  # an object, so no config set it, and the code's digest covers it
        return None


def _digest(*parts: Any) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:20]
