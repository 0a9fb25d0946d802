"""Receives each result from the workers, stores it, and keeps the display up to date."""

import math
import time
from collections.abc import Callable, Iterable
from functools import cache

from . import datasets
from .cluster.tasks import Task
from .config.schema import SweepKeys
from .display import Display, name_problem, name_run
from .forecast import Forecast
from .machine import cache_folder
from .planning.specs import ProblemSpec, Run
from .store.ledger import Ledger
from .store.optima import Optima
from .store.progress import Progress, RunProgress, duration
from .store.recorder import Recorder
from .store.records import OptimumRecord, Outcome
from .store.rows import make_row
from .store.store import Store
from .store.timings import timing_of

# The user is told of a run that yields no iterate for this long, and again at 4, 16, ... times it.
SILENT_SECONDS = 60.0
_UPDATE_SECONDS = 0.5


class Bookkeeper:
    """The driver's side of a computation. It calls `check` often, which raises to stop the work."""

    def __init__(
        self,
        store: Store,
        ledger: Ledger,
        known_optima: dict[str, OptimumRecord],
        options: SweepKeys,
        display: Display,
        check: Callable[[], None],
    ) -> None:
        self.options, self.ledger, self.recorder = options, ledger, Recorder(store)
        self._display, self._check = display, check
        self.optima = Optima(
            store, ledger.involved, ledger.force, known_optima, self.recorder.amend, self._warn
        )
        self.failed = 0
        self._forecast = Forecast(ledger.owed_by_whole)
        self._activity, self._going = "starting the cluster", list[RunProgress]()
        self._updated = 0.0
        self._names = cache(lambda data: datasets.feature_names(cache_folder(), data))

    def say(self, text: str) -> None:
        self._display.say(text)

    def progress(self) -> Progress:
        forecast = self._forecast
        return Progress(forecast.done, forecast.total, self._activity, forecast.left, self._going)

    def tick(self, activity: str, tasks: Iterable[Task]) -> None:
        self._check()
        self.recorder.check()
        self._activity, now = activity, time.monotonic()
        if now - self._updated < _UPDATE_SECONDS:
            return
        self._updated, self._going, shares = now, [], []
        for lane in (lane for task in tasks for lane in task.going() if lane.state.position >= 0):
            run, state, silent = lane.run, lane.state, lane.silent_seconds
            self._going.append(
                RunProgress(name_run(run), int(state.epoch), state.error, lane.seconds, silent)
            )
            shares.append((run.problem.whole_id, lane.seconds, lane.share_done))
            if silent > SILENT_SECONDS:
                self._name_silent(run, silent)
        self._forecast.update(shares)
        self._display.refresh()

    def _name_silent(self, run: Run, seconds: float) -> None:
        advice = " max_seconds=... would end it." * (run.stopping.max_seconds is None)
        self._display.say_once(
            f"No iterate for {duration(seconds)} from {name_run(run)}.{advice}",
            key=(run.id, int(math.log(seconds / SILENT_SECONDS, 4))),
        )

    def _warn(self, problem: ProblemSpec, kind: str, text: str) -> None:
        self._display.say_once(text.format(name_problem(problem)), key=(problem.whole_id, kind))

    def finished(self, run: Run, outcome: Outcome, heat: str, wall_seconds: float) -> None:
        """Judge one execution against F*, join it to the run's earlier ones, and queue its row."""
        if not self.ledger.is_wanted(run):  # a repeat that began before another one failed
            return
        outcome = self.optima.judge(run.problem, outcome)._replace(
            timings=(timing_of(outcome.result, heat),) if outcome.result.timings else (),
            precision=self.options.precision,
        )
        self.failed += outcome.result.status == "failed" and run.id not in self.ledger.anchored
        self._display.remark_on(run, outcome)
        if outcome.solution and (names := self._names(run.problem.data)):
            columns = outcome.solution.index // run.problem.n_outputs
            outcome.solution.names = [names[column] for column in columns]
        owed = self.ledger.owed.get(run.id, 0)
        if merged := self.ledger.add(run, outcome):
            record = self.optima.known.get(run.problem.id, OptimumRecord())
            self.recorder.add(make_row(run, record, merged))
        settled = owed - self.ledger.owed.get(run.id, 0)
        self._forecast.count(run.problem.whole_id, settled, wall_seconds)
