"""What the driver and the workers tell each other."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

from ..datasets import DataRef
from .user_code import Code


@dataclass(frozen=True, eq=False)
class ProblemSpec:
    id: str
    data: DataRef
    settings: dict[str, Any]  # the problem's keys, less those that it ignores
    columns: dict[str, Any]  # all else that the store records of it


@dataclass(frozen=True, slots=True, eq=False)
class MethodSpec:
    name: str
    code: Code
    arguments: dict[str, Any]  # for the solver's constructor
    columns: dict[str, Any]  # its canonical settings and code digest, as the store records them
    counts_epochs: bool


class Stopping(NamedTuple):
    tol: float
    max_epochs: int
    max_seconds: float | None


class Run(NamedTuple):
    id: str
    problem: ProblemSpec
    method: MethodSpec
    stopping: Stopping


class Reference(NamedTuple):
    """What is computed once for a problem, before its runs. The fields are columns of the store."""

    C: float = math.nan
    f_star: float = math.nan
    f_star_gap: float = math.nan
    f_star_certified: bool = False
    lipschitz_ratio: float = math.nan
    lipschitz_work: float = math.nan


# How a run ended, by column of the store; also "trace" and "x", where it has them.
Outcome = dict[str, Any]
