"""What the adapters of outside solvers share: they cannot be stepped, so they are restarted."""

import contextlib
import functools
import importlib.metadata
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import count, takewhile
from types import ModuleType
from typing import ClassVar

from ..errors import NotApplicable
from ..keys import check_keys, seed_key
from ..problem.problem import Problem
from ..running.solver import Iterate, Solver
from .interpreter import TimedValue, call_of, interpreter, versions_in
from .outside import serving
from .outside.task import Declined, Options, PeerTask
from .posing import task_of

_RESTARTS_PER_DECADE = 4

# Calls a method of an open `Library`, in this process or in another interpreter.
_Call = Callable[..., TimedValue]


@dataclass
class Peer(Solver):
    """An outside solver, traced by restarts at ever tighter tolerances.

    `python` is the interpreter to run it in, if not this one. `method` is one of `all_methods`;
    by default the adapter picks one that suits the data.
    """

    counts_epochs: ClassVar[bool] = False
    needs_smooth_loss: ClassVar[bool] = False
    warm_starts: ClassVar[bool] = True
    package: ClassVar[str]
    in_peers_extra: ClassVar[bool] = True
    calls: ClassVar[ModuleType]  # its module in `outside`
    penalties: ClassVar[Mapping[str, tuple[str, ...]]]  # those that it serves, for each loss
    # The same where the loss or the penalty couples several outputs. Others are solved in turn.
    coupled_penalties: ClassVar[Mapping[str, tuple[str, ...]]] = {}
    all_methods: ClassVar[tuple[str, ...]]
    tolerance_range: ClassVar[tuple[float, float]] = (1.0, 1e-12)  # tighter ones may never be met

    python: str | None = field(default=None, kw_only=True)
    method: str | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        check_keys(self)
        name = type(self).__name__.lower()
        if self.method is not None and self.method not in self.all_methods:
            choices = ", ".join(self.all_methods)
            raise ValueError(f"solver.method must be one of {choices}; got {self.method!r}")
        if not self.version():
            raise missing_package(name, self.package, self.python, "peers" * self.in_peers_extra)

    def methods(self, task: PeerTask) -> Sequence[str]:
        """Those that can solve the task, the likely best first. Else raise NotApplicable."""
        raise NotImplementedError

    def takes_a_start(self, task: PeerTask, method: str) -> bool:
        """Whether the method can begin at any x."""
        return True

    def carries_on(self, task: PeerTask, method: str) -> bool:
        """Whether the method can begin where it ended for the previous C."""
        return self.takes_a_start(task, method)

    def refuse(self, condition: object, what: str) -> None:
        if condition:
            raise NotApplicable(f"{self.package} has no solver for {what}")

    def refuse_wide_groups(self, task: PeerTask) -> None:
        """For a library whose only groups, with several outputs, are each feature's outputs."""
        self.refuse(
            task.coupled and task.has_wide_groups,
            "several outputs with several features to a group",
        )

    def settings(self) -> dict[str, object]:
        return {key: value for key, value in super().settings().items() if value is not None}

    def version(self) -> str:
        if self.python is not None:
            return versions_in(self.python, self.package).get(self.package, "")
        return _installed_version(self.package)

    def pose(self, problem: Problem) -> tuple[PeerTask, Options]:
        task = task_of(problem, self.package)
        served = (self.coupled_penalties if task.coupled else self.penalties).get(task.loss, ())
        what = f"the {task.loss} loss with the {task.penalty} penalty"
        self.refuse(task.penalty not in served, what + " on several outputs" * task.coupled)
        methods = self.methods(task)
        if self.method is not None and self.method not in methods:
            raise NotApplicable(
                f"{self.package} solves this problem by {', '.join(methods)}, not by {self.method}"
            )
        return task, Options(self.method or methods[0], int(getattr(self, "seed", 0)) % 2**32)

    def skip_reason(self, problem: Problem) -> str | None:
        try:
            self.pose(problem)
        except NotApplicable as reason:
            return str(reason)
        return None

    def tolerances(self) -> Iterator[float]:
        """The library's tolerance for each restart."""
        loosest, tightest = self.tolerance_range
        tolerances = (loosest * 10 ** (-k / _RESTARTS_PER_DECADE) for k in count(1))
        return takewhile(lambda tolerance: tolerance >= tightest, tolerances)

    def warm_up(self, problem: Problem) -> None:
        if self.python is None:  # another interpreter warms itself up
            task, options = self.pose(problem)
            self.calls.open_library(task.miniature(), options).rehearse()

    def iterate(self, problem: Problem) -> Iterator[Iterate]:
        with contextlib.closing(self.follow_path([problem])) as points:
            yield from next(points)

    def follow_path(self, problems: Sequence[Problem]) -> Generator[Iterator[Iterate], None, None]:
        """The library is set up once. Each restart of a point begins at the point before."""
        task, options = self.pose(problems[0])
        latest = problems[0].start() if self.takes_a_start(task, options.method) else task.zeros()

        def point(C: float, call: _Call, set_up: list[TimedValue]) -> Iterator[Iterate]:
            nonlocal latest
            if latest.any():
                set_up.append(call("start_at", latest))
            yield Iterate(latest, spent=_total(set_up) if self.python else None)
            for tolerance in self.tolerances():
                (x, may_improve), spent = call("fit", C, tolerance)
                if self.carries_on(task, options.method):
                    latest = x
                yield Iterate(x, restarted=True, spent=spent)
                if not may_improve:
                    return

        with self._opened(task, options) as (call, opening):
            set_up = [opening, call("prepare")]
            for problem in problems:
                yield point(problem.C, call, set_up)
                set_up = []

    def opening_request(self, task: PeerTask, options: Options) -> object:
        """What opens the library in another interpreter. Then come (method, arguments)."""
        name = self.calls.__name__.rpartition(".")[2]
        return call_of(serving.call_library, name, tuple(task), tuple(options))

    @contextlib.contextmanager
    def _opened(self, task: PeerTask, options: Options) -> Iterator[tuple[_Call, TimedValue]]:
        if self.python is not None:
            with interpreter(self.python) as there:
                opening = there.ask(self.opening_request(task, options))
                yield (lambda method, *arguments: there.ask((method, arguments))), opening
            return
        try:
            library = self.calls.open_library(task, options)
            yield (
                (lambda name, *given: TimedValue(getattr(library, name)(*given), None)),
                TimedValue(0, None),
            )
        except Declined as reason:
            raise NotApplicable(str(reason)) from None


@dataclass
class SeededPeer(Peer):
    seed: int = seed_key()


def missing_package(solver: str, package: str, python: str | None, extra: str) -> ValueError:
    if python is not None:
        advice = f"solver.python={python} does not have it"
    elif extra:
        advice = f'in your clone of bcd-harness, run pip install ".[{extra}]"'
    else:
        advice = "install it in an environment of its own, and give solver.python=ENV/bin/python"
    return ValueError(f"solver={solver} needs the package {package}: {advice}")


def _total(replies: Sequence[TimedValue]) -> tuple[float, float]:
    spent = [reply.spent for reply in replies if reply.spent]
    return sum(wall for wall, _ in spent), sum(cpu for _, cpu in spent)


@functools.cache
def _installed_version(package: str) -> str:
    try:
        return importlib.metadata.version(package)
    except importlib.metadata.PackageNotFoundError:
        return ""
