"""The peers of the speed benchmarks: the ways to call each, and the processes that time them.

A single solve is a path of one point. A rival's clock covers one call of its library for the whole
path, with what that needs computed (centring, a Gram matrix), but not the copy into its format.
"""

import contextlib
import math
import sys
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from harness.solvers import Floats, Problem
from harness.solvers.peers import Adelie, Blitz, Celer, Cyanure, Glmnet, Liblinear, Skglm, Sklearn
from harness.solvers.peers.interpreter import Interpreter, call_of, interpreter, versions_in
from harness.solvers.peers.outside import trials
from harness.solvers.peers.outside.task import Options
from harness.solvers.peers.peer import Peer
from harness.solvers.peers.posing import task_of

# Likely winners come first, so that the search can cut the others off early.
ADAPTERS: dict[str, type[Peer]] = {
    "LIBLINEAR": Liblinear,
    "adelie": Adelie,
    "scikit-learn": Sklearn,
    "glmnet": Glmnet,
    "Blitz": Blitz,
    "celer": Celer,
    "skglm": Skglm,
    "Cyanure": Cyanure,
}
_FIRST_WORKING_SETS = {
    ("celer", "pruned"): (100, 1000, 10),
    ("skglm", "anderson"): (100, 1000, 10),
    ("skglm", "newton"): (100, 1000, 10),
}
_LARGE = 10**6  # matrix entries


class Setting(NamedTuple):
    """A way to call a peer, and how long it took in the search."""

    peer: str
    method: str
    first_working_set: int | None = None
    variant: str | None = None
    tolerance: float = math.nan
    seconds: float = math.inf

    def __str__(self) -> str:
        details = self.method, self.first_working_set, self.variant
        return f"{self.peer} ({', '.join(str(detail) for detail in details if detail)})"


class Outcome(NamedTuple):
    points: list[Floats]
    seconds: float
    cpu_seconds: float


# Takes a tolerance, and the CPU seconds after which it raises TimeoutError.
Call = Callable[[float, float], Outcome]


class Rivals(contextlib.ExitStack):
    """One process for each environment, kept for all problems. `python` has what this one lacks."""

    def __init__(self, python: Path | None) -> None:
        super().__init__()
        self.peers: dict[str, Peer] = {}
        for name, kind in ADAPTERS.items():
            if kind.in_peers_extra:
                self.peers[name] = kind()
            elif python and kind.package in versions_in(str(python), kind.package):
                self.peers[name] = kind(python=str(python))
            else:
                print(f"{name} is left out: --python names no interpreter with it", file=sys.stderr)
        self._processes: dict[str, Interpreter] = {}
        self.pose([])

    def pose(self, problems: Sequence[Problem]) -> None:
        self._problems = problems
        self._informed: set[str] = set()

    def settings(self) -> list[Setting]:
        """Every way to solve the problems: each peer's likely best, then each one's second..."""
        task, names = task_of(self._problems[0], "a peer"), list(self.peers)
        if (
            task.loss != "squared"
            and task.n_rows > 20 * task.n_features
            and len(self._problems) == 1
        ):
            names.sort(key=lambda name: name != ("LIBLINEAR" if task.sparse else "Cyanure"))
        ranked = [pair for name in names for pair in enumerate(self._settings_of(name))]
        return [setting for _, setting in sorted(ranked, key=lambda pair: pair[0])]

    def variants(self, setting: Setting) -> list[Setting]:
        """Changes of too little effect to make a winner of a setting that is far behind."""
        task, names = task_of(self._problems[0], "a peer"), []
        if setting.peer == "Cyanure":
            names.append("fewer_gaps")
        if setting.peer == "adelie" and task.penalty == "group":
            names.append("loose_newton")
        if setting.peer == "adelie" and task.loss != "squared":
            names.append("tight_irls")
        return [Setting(*setting[:3], name) for name in names if setting.variant in (None, "pivot")]

    def _settings_of(self, name: str) -> list[Setting]:
        peer = self.peers[name]
        if peer.skip_reason(self._problems[0]) is not None:
            return []
        task, _ = peer.pose(self._problems[0])
        methods = list(peer.methods(task))
        if len(self._problems) > 1 or task.penalty == "l2":  # no approach is added to these
            methods = [method for method in methods if not method.endswith("pathwise")]
        elif "pathwise" in methods and task.n_features > task.n_rows:
            methods.sort(key=lambda method: method != "pathwise")
        if "qning-miso" in methods:
            methods.remove("auto")  # it picks one of the others
        rules = ("pivot", "strong") if name == "adelie" and task.penalty != "l2" else (None,)
        settings = [
            Setting(name, method, size, rule)
            for rule in rules
            for method in methods
            for size in _FIRST_WORKING_SETS.get((name, method), [None])
        ]
        # With many groups their set-up takes the time, whatever the options.
        slow = name in ("celer", "skglm") and task.penalty == "group" and task.A.size > _LARGE
        return settings[:1] if slow else settings

    @contextlib.contextmanager
    def opened(self, setting: Setting) -> Iterator[Call]:
        """Only one may be open at a time."""
        peer = self.peers[setting.peer]
        there = self._process(peer.python or sys.executable)
        path = [problem.C for problem in self._problems]
        options = Options(setting.method, 0, setting.first_working_set, setting.variant)
        opening = "open", peer.calls.__name__.rpartition(".")[2], tuple(options)
        is_open = False

        def call(tolerance: float, limit: float) -> Outcome:
            nonlocal is_open
            if not is_open:
                there.ask(opening)
            is_open = False  # a fault or the limit ends it
            points, spent = there.ask((path, tolerance, 0 if limit == math.inf else limit))
            if points is None or spent is None:
                raise TimeoutError
            is_open = True
            return Outcome(points, *spent)

        try:
            yield call
        finally:
            if is_open:
                there.ask(None)

    def _process(self, python: str) -> Interpreter:
        if python not in self._processes:
            self._processes[python] = self.enter_context(interpreter(python))
            self._processes[python].ask(call_of(trials.hold_trials))
        if python not in self._informed:
            self._processes[python].ask(("pose", tuple(task_of(self._problems[0], "a peer"))))
            self._informed.add(python)
        return self._processes[python]
