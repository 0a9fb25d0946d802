"""Which of the package's code a run depends on: all that it can execute, less `OUTSIDE`."""

import functools
from collections.abc import Collection, Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

from ..numerics.definitions import words_in
from ..numerics.reach import Package, Place, Reach, Scope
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
# What a worker calls to pose a problem, and to run a solver on it.
_PROBLEM = "problem.problem.Problem"
_ENTRIES = (
    *(_PROBLEM, "problem.inputs.column_order"),
    *(f"running.runner.{name}" for name in ("checked_rules", "follow_run", "follow_warm_path")),
)
_ASKED_BY_WORKERS = ("with_C", "starting_at", "join", "smallest_C", "free", "counts_epochs")
_WHOLE = ("peers.outside",)  # other people's libraries call these
# A user's code may hand the problem on to an installed library, whose source is not read.
_HANDED_ON = (*_WHOLE, _PROBLEM, "problem.objective.Objective")
# They list BCD's built-in parts. A run takes the few that its keys name.
_TABLES = (
    *("bcd.metrics.METRICS", "bcd.samplings.SAMPLINGS"),
    *("inner.solvers.INNER_SOLVERS", "bcd.step_rules.STEP_RULES"),
)
_GAPS = "working_set.gaps.track_gaps"  # `Problem` is handed it, and does not name it
_OTHER_INTERPRETER = "peers.outside.serving.serve"  # where it starts, which only a text names
# With these, code can use a member without naming it.
_INDIRECT = {"getattr", "vars", "attrgetter", "methodcaller", "eval", "exec", "__dict__", "inspect"}


class UsersCode(NamedTuple):
    """The user's files that take part in a run."""

    sources: tuple[bytes, ...] = ()
    is_complete: bool = True  # whether those are all


def code_digest(
    *classes: type, users: UsersCode | None = None, built_in: Sequence[type] = ()
) -> str:
    """Covers what of ours a run can execute, given its solver's class and the user's parts'.

    `built_in` has all the built-in parts that BCD may choose. Without it, that may be any.
    """
    return digest_of(str(EDITION), reach_of(*classes, users=users, built_in=built_in).digest())


def measure_digest(users: UsersCode | None = None) -> str:
    """Covers what of ours a user's measure can execute, or else the built-in measures."""
    named, words = _named_by(users) if users else (["running.measures.make_measure"], set())
    scope = Scope(OUTSIDE, _HANDED_ON if users else _WHOLE, words)
    reach = Reach(_package(), [_PROBLEM, *named], scope)
    if Place("problem.problem", "Problem", "duality_gap") in reach.fragments:
        reach = Reach(_package(), [_PROBLEM, _GAPS, *named], scope)
    return digest_of(str(EDITION), reach.digest())


def part_digest(cls: type, users: UsersCode) -> str:
    """Covers what a part inherits from us or names, whichever solver calls it."""
    named, _ = _named_by(users)
    reach = Reach(_package(), [*_lineage(cls), *named], Scope(OUTSIDE, _WHOLE, words=None))
    return digest_of(str(EDITION), reach.digest())


def reach_of(
    *classes: type, users: UsersCode | None = None, built_in: Sequence[type] = ()
) -> Reach:
    named, words = _named_by(users or UsersCode())
    if built_in and not _chooses_parts(named, words):
        return reach_in(_package(), [*_lineage(*classes, *built_in), *named], words, _TABLES)
    return reach_in(_package(), [*_lineage(*classes), *named], words)


def reach_in(
    package: Package,
    paths: list[str],
    words: Collection[str] | None = (),
    unused: tuple[str, ...] = (),
) -> Reach:
    """`words` are those of a user's code, if there is any."""
    if any(path.startswith("peers.") for path in paths):
        paths = [*paths, _OTHER_INTERPRETER]
    whole = _HANDED_ON if words or words is None else _WHOLE
    words = None if words is None else {*words, *_ASKED_BY_WORKERS}
    return Reach(package, [*paths, *_ENTRIES], Scope((*OUTSIDE, *unused), whole, words))


def _chooses_parts(named: list[str], words: set[str] | None) -> bool:
    """Whether a user's code may, as a part does that runs BCD itself."""
    reach = Reach(_package(), named, Scope(OUTSIDE, _WHOLE, words))
    return any(place.is_within(_TABLES) for place in reach.fragments)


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
