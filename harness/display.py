"""What the user sees while a sweep runs."""

import time
from collections import Counter
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from rich.console import Console, Group
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from .config.schema import KEYS, as_key, as_typed
from .planning.sources import as_written
from .planning.specs import Cells, ProblemSpec, Run
from .store.progress import Progress, duration, write_progress
from .store.records import Outcome

_NOTICES = {
    "compiling": (5.0, "Compiling kernels. They are cached, so this happens only the first time."),
    "waiting for workers": (1.0, "Waiting for workers to join the cluster."),
}
_LOG_SECONDS = 30.0
_FAILURES_IN_FULL, _TRACEBACKS = 20, 3
_ALWAYS_NAMED = ("loss", "penalty", "C", "solver", "metric", "sampling", "seed")


def plain_console(**options: Any) -> Console:
    """Users' text is printed as it is, and never broken across lines."""
    return Console(
        markup=False, highlight=False, emoji=False, soft_wrap=True, force_jupyter=False, **options
    )


def in_notebook() -> bool:
    return Console().is_jupyter


class Display:
    def __init__(self) -> None:
        self.console = plain_console()
        # Jupyter shows the standard error as an alarm, and cannot redraw lines.
        options = {"force_terminal": False} if in_notebook() else {"stderr": True}
        self._messages = plain_console(**options)
        self._failures: Counter[str] = Counter()
        self._said: set[Hashable] = set()
        self._activity, self._since = "", 0.0

    def say(self, text: str) -> None:
        self._messages.print(text)

    def say_once(self, text: str, key: Hashable = None) -> None:
        if (key or text) not in self._said:
            self._said.add(key or text)
            self.say(text)

    @contextmanager
    def live(self, progress: Callable[[], Progress], store: Path) -> Iterator[None]:
        """Meanwhile `refresh` shows the progress, here and beside the store."""
        self._progress, self._store = progress, store
        self._began = self._logged = time.monotonic()
        with self._showing():
            try:
                self.refresh()
                yield
            finally:
                write_progress(store, None)

    def _last_progress(self) -> Progress:
        return self._progress()._replace(activity="runs", seconds_left=float("nan"), going=[])

    @contextmanager
    def _showing(self) -> Iterator[None]:
        with Live(console=self._messages, auto_refresh=False) as self._live:
            try:
                yield
            finally:
                last = self._last_progress()
                self._live.update(self._picture(last) if self._messages.is_terminal else "")
        if not self._messages.is_terminal:
            self.say(
                f"{last.done}/{last.total} runs in {duration(time.monotonic() - self._began)}."
            )

    def refresh(self) -> None:
        now, progress = time.monotonic(), self._progress()
        write_progress(self._store, progress)
        if progress.activity != self._activity:
            self._activity, self._since = progress.activity, now
        if self._activity in _NOTICES and now - self._since > _NOTICES[self._activity][0]:
            self.say_once(_NOTICES[self._activity][1], key=self._since)
        self._show(progress)

    def _show(self, progress: Progress) -> None:
        now = time.monotonic()
        if self._messages.is_terminal:
            self._live.update(self._picture(progress), refresh=True)
        elif now - self._logged > _LOG_SECONDS:  # a log file shows no bar until the end
            self._logged = now
            self.say("\n".join(progress.lines()))

    def _picture(self, progress: Progress) -> Group:
        summary = Table.grid(padding=(0, 1))
        summary.add_row(
            ProgressBar(progress.total, progress.done, width=20),
            Text(f"{progress.done}/{progress.total}", "progress.download"),
            Text(duration(time.monotonic() - self._began), "progress.elapsed"),
            Text(progress.outlook),
        )
        return Group(
            summary, *(Text(line, no_wrap=False, overflow="fold") for line in progress.lines()[1:])
        )

    def remark_on(self, run: Run, outcome: Outcome) -> None:
        """Say what the user should know at once of a run that has ended."""
        result, solver = outcome.result, f"solver={run.method.name}"
        for note in outcome.notes:
            self.say_once(note)
        if result.status == "failed":
            files = [file for code in run.codes for file in code.files]
            self._failures[result.message] += 1
            is_new = self._failures[result.message] == 1
            if is_new or self._failures.total() <= _FAILURES_IN_FULL:
                self.say(f"Failed: {name_run(run)}: {as_written(result.message, files)}")
            if is_new and outcome.traceback and len(self._failures) <= _TRACEBACKS:
                self.say(as_written(outcome.traceback.rstrip(), files))
        elif result.status == "max_seconds" and result.message:
            self.say(f"Out of time: {name_run(run)}: {result.message}.")
        path = run.problem.path
        is_offered_a_start = path and path.number > 1 and run.warm_start is not False
        if result.start == "own":
            self.say_once(
                f"The first iterate of {solver} is not its start point. Its set-up has done work "
                "that no epoch counts, so it is left out of rankings in epochs. Yield the start "
                "point first."
            )
        elif result.start == "zero" and is_offered_a_start:
            self.say_once(f"{solver} starts from zero on a path; the store's `start` marks it.")


def name_problem(problem: ProblemSpec) -> str:
    return f"dataset={problem.data.label} {_as_overrides(problem.settings)}"


def name_run(run: Run) -> str:
    """Its settings, less most of those that are at their defaults."""
    settings = {**run.method.settings, **run.stopping._asdict(), "warm_start": run.warm_start}
    return f"{name_problem(run.problem)} {_as_overrides(settings)}"


def _as_overrides(settings: Cells) -> str:
    words = []
    for name, value in settings.items():
        if name not in KEYS:
            name = as_key(name)
        elif value in (None, KEYS[name].default) and name not in _ALWAYS_NAMED:
            continue
        words.append(f"{name}={as_typed(value)}")
    return " ".join(words)
