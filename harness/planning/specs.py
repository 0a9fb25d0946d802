"""The plan's records: all that a worker needs to compute a run, and a store to file it."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import groupby
from typing import NamedTuple, TypeAlias

from ..datasets import ArrayRef, DataRef, Needs
from .identity import digest, less_defaults
from .sources import Code

Cell = bool | int | float | str | None  # a value in the store; None is a blank
Cells = Mapping[str, Cell]  # by column


@dataclass(frozen=True, eq=False)
class PartSpec:
    """A user's part, such as a loss or a sampling rule."""

    name: str
    code: Code
    arguments: Mapping[str, object]  # for its constructor
    parameters: Cells  # all its fields, as loss_delta and so on
    digest: str  # of its code, and of ours that it inherits


class PathPoint(NamedTuple):
    """The problem whose C is C_0 (C / C_0)^(number / length)."""

    id: str  # shared by the path's problems
    number: int  # from 1
    length: int


@dataclass(frozen=True, eq=False)
class ProblemSpec:
    """A problem, without its arrays."""

    id: str  # depends on no solver code
    data: DataRef
    # For solvers.Problem: the keys that it does not ignore. On a path, C or C_ratio is the last's.
    arguments: Mapping[str, Cell | PartSpec | ArrayRef]
    settings: Cells  # the same as a user would name them, with their parts' parameters
    columns: Cells  # all that the store records of it; on a path, C comes later, with F*
    convex: bool
    needs: Needs  # of the labels
    path: PathPoint | None = None
    n_outputs: int = 1
    # For a fold whose C is relative to the smallest: the problem on all the rows, which decides it.
    on_all_rows: "ProblemSpec | None" = None

    @property
    def whole_id(self) -> str:
        """The id of its path, or its own if it is on none.

        A *whole* is a path or a lone problem.
        """
        return self.path.id if self.path else self.id

    @property
    def digests(self) -> tuple[str, ...]:
        """The data that a worker needs in its cache."""
        vectors = (value.digest for value in self.arguments.values() if isinstance(value, ArrayRef))
        others = self.on_all_rows.digests if self.on_all_rows else ()
        return (*self.data.digests, *vectors, *others)


@dataclass(frozen=True, slots=True, eq=False)
class MethodSpec:
    """A solver with its settings and seed."""

    name: str
    code: Code
    arguments: Mapping[str, object]  # for the solver's constructor; a user's part is a PartSpec
    settings: Cells  # the solver's name, and the keys and parameters that it does not ignore
    columns: Cells  # those, and the digests of its code
    counts_epochs: bool
    warm_starts: bool  # whether it can begin anywhere but at zero
    id: str  # shared by all its seeds
    version: str  # of an outside package
    further_parts: tuple[str, ...] = ()  # built-in, with a digest of their own, as "metric=lbfgs"
    shared_digest: str = ""  # if there are any, the code's digest without them

    @property
    def seed(self) -> int | None:
        seed = self.settings.get("seed")
        return seed if isinstance(seed, int) else None

    def with_seed(self, seed: int) -> "MethodSpec":
        own = {"seed": seed}
        return replace(
            self,
            arguments={**self.arguments, **own},
            settings={**self.settings, **own},
            columns={**self.columns, **own},
        )


class Stopping(NamedTuple):
    tol: float
    max_epochs: int
    max_seconds: float | None

    @classmethod
    def from_cells(cls, tol: float, max_epochs: int, max_seconds: float) -> "Stopping":
        """From a stored row, which has NaN for no limit."""
        return cls(tol, max_epochs, max_seconds if max_seconds > 0 else None)


class MeasureSpec(NamedTuple):
    name: str  # of its trace
    code: Code | None = None  # of a user's function
    digest: str = ""  # of its code, and of the test rows if it may read them


class Measuring(NamedTuple):
    """How often a run is timed, and what is traced.

    This is no part of the run's identity, but a stored run that lacks any of it is computed again.
    """

    repeats: int = 1
    measures: tuple[MeasureSpec, ...] = ()

    @property
    def marks(self) -> tuple[str, ...]:
        """NAME@DIGEST for each measure. A row keeps these, so an outdated measure is noticed."""
        return tuple(f"{x.name}@{x.digest[:8]}".removesuffix("@") for x in self.measures)


class Run(NamedTuple):
    """One method on one problem, under given limits. It fills one row of the store."""

    id: str
    problem: ProblemSpec
    method: MethodSpec
    stopping: Stopping
    measuring: Measuring = Measuring()
    warm_start: bool | None = None  # None off a path, or for a solver that can only start at zero
    chain: str = ""  # shared by one method's runs along a path, which are listed in its order
    stem: str = ""  # the identity without the stopping keys

    def id_with(self, stopping: Stopping) -> str:
        """The id of the same run under other limits."""
        return run_id(self.stem, stopping)

    @property
    def columns(self) -> dict[str, Cell]:
        """All that the store records of it before it is run."""
        return {
            "run_id": self.id,
            **self.problem.columns,
            **self.method.columns,
            **self.stopping._asdict(),
            "warm_start": self.warm_start,
            "method_id": self.method.id,
            "counts_epochs": self.method.counts_epochs,
        }

    @property
    def entrant(self) -> tuple[str, bool]:
        """Identifies the competitor: the method, with cold starts on a path counted as another."""
        return self.method.id, self.warm_start is False

    @property
    def codes(self) -> list[Code]:
        """All the code that it names."""
        given = (*self.problem.arguments.values(), *self.method.arguments.values())
        parts = [value.code for value in given if isinstance(value, PartSpec)]
        return [*(x.code for x in self.measuring.measures if x.code), *parts, self.method.code]

    @property
    def digests_by_name(self) -> list[tuple[str, str, str]]:
        """(kind, name, digest) for its data, its method's code and its problem's own parts.

        Each can be edited and keep its name, so the store notes which digest is `current`.
        """
        problem, method = self.problem, self.method
        program = " ".join((method.name, *method.further_parts))
        found = [
            ("data", problem.data.label, str(problem.columns["data_digest"])),
            ("code", _named(program, method.arguments), str(method.columns["code_digest"])),
        ]
        if method.shared_digest:  # also marks older runs without those parts as outdated
            found.append(("code", _named(method.name, method.arguments), method.shared_digest))
        if own := problem.columns["problem_digest"]:
            found.append(("problem", _named(problem.data.label, problem.arguments), str(own)))
        return found


Lane: TypeAlias = list[Run]  # computed in one piece: a run, or neighbouring points of a path


def in_lanes(runs: Iterable[Run]) -> list[Lane]:
    """Group runs into lanes. Consecutive points of one chain share a lane."""

    def lane(placed: tuple[int, Run]) -> object:
        position, run = placed
        if run.problem.path:
            return run.chain, run.problem.path.number - position  # changes at a gap
        return position

    return [[run for _, run in part] for _, part in groupby(enumerate(runs), lane)]


def _named(name: str, arguments: Mapping[str, object]) -> str:
    parts = (f" {key}={x.name}" for key, x in arguments.items() if isinstance(x, PartSpec))
    vectors = (f" {key}={x.label}" for key, x in arguments.items() if isinstance(x, ArrayRef))
    return "".join((name, *parts, *vectors))


def run_id(stem: str, stopping: Stopping) -> str:
    return digest(stem, less_defaults(stopping._asdict()))


def make_run(
    problem: ProblemSpec,
    method: MethodSpec,
    stopping: Stopping,
    measuring: Measuring,
    warm_start: bool | None,
) -> Run:
    stem, chain = _identity(problem) + _identity(method), ""
    if problem.path:
        stem += " cold" * (warm_start is False)
        chain = run_id(stem, stopping)
        stem += f" {problem.path.number}"
    return Run(
        run_id(stem, stopping), problem, method, stopping, measuring, warm_start, chain, stem
    )


@lru_cache(maxsize=4096)
def _identity(spec: ProblemSpec | MethodSpec) -> str:
    """What a problem or a method adds to the identity of its runs."""
    if isinstance(spec, MethodSpec):
        return digest(less_defaults(spec.columns))
    names = [x.name for x in spec.arguments.values() if isinstance(x, PartSpec)]
    return digest(spec.whole_id, spec.data.label, names, spec.columns["problem_digest"])
