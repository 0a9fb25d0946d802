"""Turns the grid's points into distinct, validated runs, each with its identity."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import NamedTuple

from .. import datasets
from ..config.grid import GridPoint, check_size
from ..config.schema import GROUPS, KEYS, VECTOR_RULES, Node, SweepKeys, check_value
from ..errors import ConfigError
from ..machine import cache_folder
from ..solvers import keys_of
from .classes import Classes, as_cell
from .data_labels import KnownData, distinct_labels
from .measures import joined, measures_of, measuring_on
from .methods import Methods
from .posing import Posing
from .problems import Problems
from .sources import Code
from .specs import (
    Cells,
    MeasureSpec,
    MethodSpec,
    ProblemSpec,
    Run,
    Stopping,
    make_run,
)
from .user_code import Imported, Imports

ReadColumn = Callable[[str], Iterable[object]]
_NOT_OPTIONS = ("_target_", "kind", "name", "saved_arrays")


class _RunDraft(NamedTuple):
    """A point of the grid before its data is read."""

    data: str
    problem: int
    method: MethodSpec
    stopping: Stopping
    repeats: int
    measures: tuple[MeasureSpec, ...]
    warm_start: bool | None


class Plan:
    """Checks a whole grid when it is made; `runs` then reads the data.

    With `only_problems` it leaves the methods and measures alone, and imports none of their code.
    """

    options: SweepKeys

    def __init__(
        self,
        points: Iterable[GridPoint],
        config_folders: Sequence[Path],
        only_problems: bool = False,
    ) -> None:
        self._imports = Imports()
        self._classes = Classes(config_folders, self._imports)
        self._problems, self._methods = Problems(self._classes), Methods(self._classes)
        self._data: dict[str, Node] = {}
        self._n_folds: dict[str, int] = {}
        self._checked: set[tuple[str, object]] = set()
        self._measures: dict[tuple[str, ...], tuple[MeasureSpec, ...]] = {}
        self._drafts: dict[_RunDraft, None] = {}
        self._posed: dict[tuple[str, int], None] = {}  # each data set with each of its problems
        self._asks_for_cold_starts = False
        with self._imports.temporary(), _refusing_bad_data():
            for point in points:
                data, problem = self._add_problem(point)
                if not only_problems:
                    self._add_runs(point, data, problem)
        lengths = [draft.path or 1 for draft in self._problems.drafts]
        check_size(sum(lengths[x.problem] * (self._n_folds[x.data] or 1) for x in self._drafts))

    @property
    def codes(self) -> list[Code]:
        """All the code that the grid names."""
        return list(self._classes.codes.values())

    @property
    def companions(self) -> dict[str, list[Path]]:
        """The files that a solver reads beside that of its solver.path, by that key's value."""
        return self._methods.companions

    def runs(self, stored: ReadColumn, say: Callable[[str], None]) -> list[Run]:
        """Read the data, and list the distinct runs.

        `stored` reads a column of the store, so that data and files keep the labels that they have
        there.
        """
        for notice in self._notices():
            say(notice)
        problems = self._pose(self._data, stored, say)
        runs: dict[str, Run] = {}
        measuring = cache(measuring_on)
        for draft in self._drafts:
            for problem in problems[draft.data, draft.problem]:
                asked = measuring(problem.data, draft.repeats, draft.measures)
                run = make_run(problem, draft.method, draft.stopping, asked, draft.warm_start)
                if (twin := runs.setdefault(run.id, run)).measuring != asked:
                    runs[run.id] = twin._replace(measuring=joined(twin.measuring, asked))
        return list(runs.values())

    def problems(self, stored: ReadColumn, say: Callable[[str], None]) -> list[ProblemSpec]:
        """Every problem that a store may hold for this grid.

        That includes unstratified test rows, which earlier releases drew for some labels.
        """
        posed = list(self._pose(self._data, stored, say).values())
        for name, options in self._data.items():
            if isinstance(options.get("test"), float) and not options.get("folds"):
                with suppress(ConfigError):  # then that release refused it too
                    earlier = {name: {**options, "stratify": False}}
                    posed += self._pose(earlier, stored, say).values()
        return [spec for specs in posed for spec in specs]

    def _pose(
        self, data_sets: Mapping[str, Node], stored: ReadColumn, say: Callable[[str], None]
    ) -> dict[tuple[str, int], list[ProblemSpec]]:
        rows = zip(*map(stored, ("dataset", "data_source", "data_digest")), strict=True)
        known = [KnownData(*map(str, row)) for row in set(rows)]
        posing = Posing(sorted({str(x) for name in VECTOR_RULES for x in set(stored(name))}))
        with self._imports.temporary(), _refusing_bad_data():
            refs = {name: self._prepare(options, say) for name, options in data_sets.items()}
            refs = distinct_labels(refs, known)
            return {
                (data, number): posing.specs(
                    self._problems.drafts[number], refs[data], _option_cells(data_sets[data])
                )
                for data, number in self._posed
                if data in data_sets
            }

    def _add_problem(self, point: GridPoint) -> tuple[str, int]:
        self._check_keys(point)
        options, problem = point.config["dataset"], self._problems.add(point)
        if self._problems.drafts[problem].needs.many:
            options = datasets.with_all_classes(options)
            options = datasets.stratified(options, self._function_of(options))
        if (data := repr((point.dataset, options))) not in self._data:
            self._data[data] = self._check_data(options, point.dataset)
            self._n_folds[data] = datasets.count_folds(options, self._function_of(options))
        self._posed[posed := (data, problem)] = None
        return posed

    def _add_runs(self, point: GridPoint, data: str, problem: int) -> None:
        config = point.config
        names = tuple(config["measures"])
        if names not in self._measures:
            self._measures[names] = measures_of(point, self._classes)
        measuring = config["repeats"], self._measures[names]
        stopping = Stopping(*(config[name] for name in Stopping._fields))
        self._asks_for_cold_starts |= not config["warm_start"]
        for method in self._methods.of(point):
            warm_start = config["warm_start"] if config["path"] and method.warm_starts else None
            self._drafts[_RunDraft(data, problem, method, stopping, *measuring, warm_start)] = None

    def _check_keys(self, point: GridPoint) -> None:
        config = point.config
        for name, declared in KEYS.items():
            if name not in config:
                raise ConfigError(f"The config lacks the key {name}.")
            if declared.valid is None or name in GROUPS or name in point.parts:
                continue
            if (name, config[name]) not in self._checked:
                check_value(declared, config[name])
                self._checked.add((name, config[name]))
        if not self._posed:
            self.options = SweepKeys(**{name: config[name] for name in keys_of(SweepKeys)})
            if "://" in config["store"]:
                raise ConfigError(f"store={config['store']}: a store must be a path, not a URL.")
        for name, value in vars(self.options).items():
            if config[name] != value:
                raise ConfigError(f"{name} belongs to the whole sweep, and cannot vary within it.")

    def _notices(self) -> list[str]:
        notices = [*self._problems.notices, *self._methods.notices]
        if self._asks_for_cold_starts and not any(x.path for x in self._problems.drafts):
            notices.append("warm_start=false has no effect without a path.")
        return notices

    def _check_data(self, options: Node, choice: str) -> Node:
        if function := self._function_of(options):
            options = {**options, "name": options.get("name") or choice}
        datasets.check(options, function)
        return options

    def _prepare(self, options: Node, say: Callable[[str], None]) -> datasets.DataRef:
        return datasets.prepare(options, cache_folder(), say, self._function_of(options))

    def _function_of(self, options: Node) -> Imported:
        """The user's function that makes the data, if there is one."""
        return self._classes.load(options, "dataset").target if "_target_" in options else None


def _option_cells(options: Node) -> Cells:
    return {f"dataset_{k}": as_cell(v) for k, v in options.items() if k not in _NOT_OPTIONS}


@contextmanager
def _refusing_bad_data() -> Iterator[None]:
    try:
        yield
    except datasets.DataError as error:
        raise ConfigError(str(error)) from error
