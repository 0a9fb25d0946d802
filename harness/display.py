"""What the user sees while a sweep runs."""

import time
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

from .config.schema import KEYS
from .planning.specs import ProblemSpec, Run

_NOTICES = {
    "compiling": (3.0, "Compiling kernels. They are cached, so this happens only the first time."),
    "waiting for workers": (1.0, "Waiting for workers to join the cluster."),
}
_LOG_SECONDS = 30.0
_FAILURES_IN_FULL = 20


def plain_console(*, stderr: bool = False) -> Console:
    """Users' text is printed as it is, and never broken across lines."""
    return Console(stderr=stderr, markup=False, highlight=False, emoji=False, soft_wrap=True)


class Display:
    def __init__(self) -> None:
        self.console = plain_console()
        self._messages = plain_console(stderr=True)
        self._failures: Counter[str] = Counter()
        self._done = 0
        self._activity, self._since = "", 0.0
        self._noticed = False

    def say(self, text: str) -> None:
        self._messages.print(text)

    @contextmanager
    def progress(self, total: int) -> Iterator[None]:
        columns = (BarColumn(), MofNCompleteColumn(), TimeElapsedColumn())
        self._bar = Progress(
            *columns, TextColumn("{task.description}"), console=self._messages, refresh_per_second=2
        )
        self._total, self._logged = total, time.monotonic()
        self._task = self._bar.add_task("starting the cluster", total=total)
        with self._bar:
            try:
                yield
            finally:
                self._bar.update(self._task, completed=self._done, description="runs")

    def show(self, activity: str) -> None:
        now = time.monotonic()
        if activity != self._activity:
            self._activity, self._since, self._noticed = activity, now, False
        if activity in _NOTICES and not self._noticed and now - self._since > _NOTICES[activity][0]:
            self._noticed = True
            self.say(_NOTICES[activity][1])
        self._bar.update(self._task, completed=self._done, description=activity)
        if not self._bar.console.is_terminal and now - self._logged > _LOG_SECONDS:
            self._logged = now  # a log file shows no bar until the end
            self.say(f"{self._done:,} of {self._total:,} runs finished; {activity}")

    def count(self, run: Run, status: str, error: str) -> None:
        self._done += 1
        if status == "failed":
            self._failures[error] += 1
            if self._failures.total() <= _FAILURES_IN_FULL or self._failures[error] == 1:
                self.say(f"Failed: {name_run(run)}: {error}")


def name_problem(problem: ProblemSpec) -> str:
    return f"dataset={problem.data.label} {_as_overrides(problem.settings)}"


def name_run(run: Run) -> str:
    """Its settings, less the method's and stopping keys that are at their defaults."""
    settings = run.method.columns | run.stopping._asdict()
    shown = {
        key.replace("solver_", "solver.", 1): value
        for key, value in settings.items()
        if key != "code_digest"
        and (key in ("metric", "sampling", "seed") or key not in KEYS or KEYS[key].default != value)
    }
    return f"{name_problem(run.problem)} {_as_overrides(shown)}"


def _as_overrides(settings: Mapping[str, Any]) -> str:
    return " ".join(f"{key}={value}" for key, value in settings.items())
