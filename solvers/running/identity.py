"""Which of the package's code a run depends on: all that it can execute, less `OUTSIDE`."""

import functools
from collections.abc import Collection, Iterable
from pathlib import Path
from typing import NamedTuple

from ..numerics.definitions import words_in
from ..numerics.reach import Package, Reach, Scope
from ..numerics.sources import PACKAGE, digest_of

# Raise this with any edit to what is outside that changes a run's steps, or what a value means.
EDITION = 1
OUTSIDE = (
    # These change the speed of code, but not its arithmetic: there is no fast-math.
    *("numerics.jit", "numerics.methods", "numerics.kernel_cache", "numerics.sources"),
    *(f"numerics.{name}" for name in ("helpers", "pipeline", "lowering", "linking", "entry")),
    "numerics.adoption.live_digest",
    # These measure time and memory, which differ between two executions in any case.
    *("running.clock", "running.usage", "running.family", "running.memory", "running.repeats"),
    # This runs the solver on another problem, before the run.
    "running.warming",
)
# What a worker calls to pose a problem, and to run and measure a solver on it.
_ENTRIES = (
    *("problem.problem.Problem", "problem.inputs.column_order", "running.measures.make_measure"),
    *(f"running.runner.{name}" for name in ("checked_rules", "follow_run", "follow_warm_path")),
)
_WHOLE = (
    *("problem.problem.Problem", "problem.objective.Objective"),  # a user's measure may ask for any
    "peers.outside",  # other people's libraries call these
)
_OTHER_INTERPRETER = "peers.outside.serving.serve"  # where it starts, which only a text names
# With these, code can use a member without naming it.
_INDIRECT = {"getattr", "vars", "attrgetter", "methodcaller", "eval", "exec", "__dict__", "inspect"}


class UsersCode(NamedTuple):
    """The user's files that take part in a run."""

    sources: tuple[bytes, ...] = ()
    is_complete: bool = True  # whether those are all


def code_digest(*classes: type, users: UsersCode | None = None) -> str:
    """Covers what of ours a run can execute, given its solver's class and those of its parts."""
    return digest_of(str(EDITION), reach_of(*classes, users=users).digest())


def part_digest(cls: type, users: UsersCode) -> str:
    """Covers what a part inherits from us or names, whichever solver calls it."""
    named, _ = _named_by(users)
    reach = Reach(_package(), [*_lineage(cls), *named], Scope(OUTSIDE, _WHOLE, words=None))
    return digest_of(str(EDITION), reach.digest())


def reach_of(*classes: type, users: UsersCode | None = None) -> Reach:
    named, words = _named_by(users or UsersCode())
    return reach_in(_package(), [*_lineage(*classes), *named], words)


def reach_in(package: Package, paths: list[str], words: Collection[str] | None = ()) -> Reach:
    if any(path.startswith("peers.") for path in paths):
        paths = [*paths, _OTHER_INTERPRETER]
    return Reach(package, [*paths, *_ENTRIES], Scope(OUTSIDE, _WHOLE, words))


@functools.cache
def _package() -> Package:
    return Package(Path(__file__).parents[1])


def _lineage(*classes: type) -> list[str]:
    return _ours(f"{base.__module__}.{base.__name__}" for cls in classes for base in cls.__mro__)


def _ours(dotted: Iterable[str]) -> list[str]:
    """Those that are among the solvers, as paths from there."""
    ours = (name for name in dotted if f"{name}.".startswith(f"{PACKAGE}."))
    return [name.removeprefix(PACKAGE).lstrip(".") for name in ours]


def _named_by(users: UsersCode) -> tuple[list[str], set[str] | None]:
    """The paths of ours that the code may use, and the members; None if it may use any."""
    words, is_plain = set[str](), users.is_complete
    for source in users.sources:
        try:
            words |= words_in(source)
        except (SyntaxError, ValueError):  # in a file that is imported late, or never
            is_plain = False
    paths = list(_package().named_by(words)) if words else []
    if "harness.solve" in words:  # it finds a solver by its name
        paths += "", "working_set.solver", "peers"
    if is_plain and not words & _INDIRECT:
        return paths, words
    return [*paths, *sorted(_ours(words))], None
