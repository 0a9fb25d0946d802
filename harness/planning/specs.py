"""The plan's records: all that a worker needs to compute a run, and a store to file it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from ..datasets import ArrayRef, DataRef
from .identity import digest, less_defaults
from .sources import Code

Cell = bool | int | float | str | None  # a value in the store; None is a blank
Cells = Mapping[str, Cell]  # by column


@dataclass(frozen=True, eq=False)
class PartSpec:
    """A user's loss, penalty, metric or sampling rule."""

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
    id: str  # depends on no solver code
    data: DataRef
    # For solvers.Problem: the keys that it does not ignore. On a path, C or C_ratio is the last's.
    arguments: Mapping[str, Cell | PartSpec | ArrayRef]
    settings: Cells  # the same as a user would name them, with their parts' parameters
    columns: Cells  # all that the store records of it; on a path, C is left to the reference
    convex: bool
    path: PathPoint | None = None

    @property
    def digests(self) -> tuple[str, ...]:
        """The data that a worker needs in its cache."""
        vectors = (value.digest for value in self.arguments.values() if isinstance(value, ArrayRef))
        return (*self.data.digests, *vectors)


@dataclass(frozen=True, slots=True, eq=False)
class MethodSpec:
    name: str
    code: Code
    arguments: Mapping[str, object]  # for the solver's constructor; a user's part is a PartSpec
    settings: Cells  # the solver's name, and the keys and parameters that it does not ignore
    columns: Cells  # those, and the digests of its code
    counts_epochs: bool
    warm_starts: bool  # whether it can begin anywhere but at zero


class Stopping(NamedTuple):
    tol: float
    max_epochs: int
    max_seconds: float | None


class MeasureSpec(NamedTuple):
    name: str  # of its trace
    code: Code | None = None  # of a user's function
    arguments: tuple[tuple[str, object], ...] = ()  # that function's keywords
    digest: str = ""  # of its code, its keywords and the test rows, as far as it has any


class Measuring(NamedTuple):
    """No part of a run's identity: a stored run that lacks some of it is computed again."""

    repeats: int = 1
    measures: tuple[MeasureSpec, ...] = ()


class Run(NamedTuple):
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
            "counts_epochs": self.method.counts_epochs,
        }

    @property
    def versions(self) -> list[tuple[str, str, str]]:
        """(kind, name, digest) of what may be edited under one name, for the store's `current`."""
        problem, method = self.problem, self.method
        found = [
            ("data", problem.data.label, problem.data.digest),
            ("code", _named(method.name, method.arguments), str(method.columns["code_digest"])),
        ]
        if own := problem.columns["problem_digest"]:
            found.append(("problem", _named(problem.data.label, problem.arguments), str(own)))
        return found


def _named(name: str, arguments: Mapping[str, object]) -> str:
    parts = (f" {key}={x.name}" for key, x in arguments.items() if isinstance(x, PartSpec))
    vectors = (f" {key}={x.label}" for key, x in arguments.items() if isinstance(x, ArrayRef))
    return "".join((name, *parts, *vectors))


def run_id(stem: str, stopping: Stopping) -> str:
    return digest(stem, less_defaults(stopping._asdict()))
