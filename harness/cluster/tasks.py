"""The dispatcher's units of work, and what it needs to know of the sweep."""

import itertools
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, Protocol

from ..config.schema import SweepKeys
from ..planning.specs import Cells, MethodSpec, ProblemSpec, Run
from ..solvers import NEED_MINIMISER
from ..store.records import Outcome, Reference, Solution
from ..worker.board import State
from ..worker.messages import Call, Compile, Compute, FindReference, in_sequences
from ..worker.supervisor import Report

_TRIES = 3


class Books(Protocol):
    """The sweep, as the dispatcher sees it."""

    @property
    def options(self) -> SweepKeys: ...
    @property
    def references(self) -> Mapping[str, Reference]: ...
    def start_of(self, run: Run) -> Solution | None: ...
    def is_owed(self, run: Run) -> bool: ...
    def say(self, text: str) -> None: ...
    def tick(self, activity: str, tasks: Iterable["Task"]) -> None: ...
    def found(self, problem: ProblemSpec, reference: Reference) -> None: ...
    def finished(self, run: Run, outcome: Outcome, wall_seconds: float) -> None: ...


@dataclass(eq=False)
class Task:
    """`runs` are those that it computes, waits for an F* for, or compiles for."""

    kind: Literal["compile", "reference", "runs"]
    runs: list[Run]
    deaths: int = 0
    ticket: int = field(default_factory=itertools.count().__next__)
    finished: list[Run] = field(default_factory=list)
    report: Report | None = None  # the latest from its worker
    reported_at: float = 0.0

    def __post_init__(self) -> None:
        self.pending = {run.id: run for run in self.runs}

    @property
    def is_last_try(self) -> bool:
        """Dask may put two tasks on a worker, and blames both for its death. So a last try runs
        with no other suspect in flight."""
        return self.deaths + 1 >= _TRIES

    @property
    def what(self) -> str:
        return "its F*" if self.kind == "reference" else "this run"

    def run_at(self, state: State) -> Run | None:
        return self.runs[int(state.position)] if state.position >= 0 else None

    def name_of_data(self, digest: str) -> str:
        data = next(run.problem.data for run in self.runs if digest in run.problem.digests)
        part = {data.digest: "", data.test: "the test rows of "}.get(
            digest, "groups or weights for "
        )
        return part + data.label

    def call(self, books: Books) -> Call:
        if self.kind == "compile":
            unsolved = (r.problem for r in self.runs if r.problem.id not in books.references)
            return Compile(self.runs, [spec for spec in dict.fromkeys(unsolved) if spec.convex])
        if self.kind == "reference":
            with_minimiser = any(map(needs_minimiser, self.runs))
            return FindReference(self.runs[0].problem, books.options.f_star_seconds, with_minimiser)
        firsts = (sequence[0] for sequence in in_sequences(self.runs))
        return Compute(
            self.runs,
            {run.problem.id: books.references[run.problem.id] for run in self.runs},
            {run.id: start for run in firsts if (start := books.start_of(run))},
            books.options.save_x,
        )


def needs_minimiser(run: Run) -> bool:
    return run.problem.convex and any(x.name in NEED_MINIMISER for x in run.measuring.measures)


def first_tasks(runs: Sequence[Run], books: Books) -> Iterator[Task]:
    """One that compiles for all the runs, and one for each reference that is not known."""
    pairs: dict[tuple[ProblemSpec, MethodSpec], Run] = {}
    waiting: dict[str, list[Run]] = {}
    for run in runs:
        pairs.setdefault((run.problem, run.method), run)
        if run.problem.id not in books.references:
            waiting.setdefault(run.problem.id, []).append(run)
    kinds = {spec: _kind_of(spec.settings) for spec in {spec for pair in pairs for spec in pair}}
    examples: dict[Hashable, Run] = {}
    for (problem, method), run in pairs.items():
        unsolved = problem.id not in books.references
        examples.setdefault((problem.data.dense, kinds[problem], kinds[method], unsolved), run)
    yield Task("compile", list(examples.values()))
    yield from (Task("reference", group) for group in waiting.values())


def _kind_of(settings: Cells) -> Hashable:
    """Names and flags may select another kernel. Of numbers, only a block size does."""
    return tuple(
        (name, value if isinstance(value, str | bool) or name == "block_size" else None)
        for name, value in settings.items()
    )
