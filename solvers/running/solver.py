"""What a solver is: something that advances its state. `run` owns clock, scoring and stopping."""

import dataclasses
import math
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any, ClassVar, NamedTuple, TypeAlias

from ..numerics.arrays import Floats
from ..problem.problem import Problem


class Iterate(NamedTuple):
    """The state after an epoch. Only x is required; counters run from the start."""

    x: Floats
    Ax: Floats | None = None  # spares the scoring a product; never trusted for a result
    work: float = math.nan  # matrix entries read
    mean_step: float = math.nan
    backtracks: float = math.nan
    restarted: bool = False  # x was computed from scratch: its time is set-up plus this step alone
    stalled: bool = False  # no further epoch can change x
    inner_iterations: float = math.nan  # spent on subproblems
    # This step's wall and CPU seconds, if another process took it. They replace the clock's own.
    spent: tuple[float, float] | None = None


Settings: TypeAlias = dict[str, Any]  # a solver's fields, of whatever types it declares
Yielded: TypeAlias = Floats | Iterate  # what a solver yields


class Solver:
    """The base of all solvers. A subclass is a dataclass whose fields are its keys."""

    counts_epochs: ClassVar[bool] = True
    warm_starts: ClassVar[bool] = False  # if true, `iterate` begins at problem.start(), not at 0
    needs_smooth_loss: ClassVar[bool] = True  # if true, it is skipped for a loss with a kink

    def iterate(self, problem: Problem) -> Iterator[Yielded]:
        """Set up, yield the start, then yield after each epoch. Return if there is no way on."""
        raise NotImplementedError(f"{type(self).__name__} must define iterate(self, problem)")

    def follow_path(self, problems: Sequence[Problem]) -> Iterator[Iterator[Yielded]]:
        """Optional: solve problems that differ in C alone, and carry state from each to the next.

        Yield, for each problem in turn, what `iterate` would return. The first begins at
        `problems[0].start()`, and each later one at the last x that was taken from the one before,
        which is never advanced again. All that is done after that x was yielded is charged to the
        later problem. Without this method, `iterate` is called for each problem.
        """
        raise NotImplementedError

    def carries_state(self) -> bool:
        """Whether a path is run by `follow_path`."""
        return type(self).follow_path is not Solver.follow_path

    def settings(self) -> Settings:
        """The fields that affect this run."""
        if not dataclasses.is_dataclass(self):
            return {}
        return {own.name: getattr(self, own.name) for own in dataclasses.fields(self) if own.init}

    def version(self) -> str:
        """The version of any outside package that does the work."""
        return ""

    def skip_reason(self, problem: Problem) -> str | None:
        """Why this solver does not apply to the problem, or None if it does."""
        return None

    def kernel_key(self, problem: Problem) -> object:
        """Equal for settings that need the same compiled code."""
        return tuple(map(_kind_of_setting, getattr(self, "__dict__", {}).values()))

    def warm_up(self, problem: Problem) -> None:
        """Compile and import whatever `iterate` needs, so that no clock sees it."""
        for _ in islice(self.iterate(problem.miniature()), 4):
            pass


def why_not_smooth(problem: Problem) -> str | None:
    if problem.loss_part.smooth:
        return None
    return (
        f"the {problem.loss_name} loss has a kink, and this method needs a gradient: use "
        "solver=working_set, or form=dual with bcd, approx or fista"
    )


def why_skipped(solver: Solver, problem: Problem) -> str | None:
    return (solver.needs_smooth_loss and why_not_smooth(problem)) or solver.skip_reason(problem)


def _kind_of_setting(value: object) -> object:
    """What of a setting may select other code: a name, a flag, a part's class, or being off."""
    if isinstance(value, str | bool):
        return value
    return type(value), isinstance(value, int | float) and value == 0
