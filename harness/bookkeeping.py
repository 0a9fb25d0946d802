"""What the driver does with each thing that the workers find: it stores it, and tells the user."""

import math
import time
from collections.abc import Iterable
from functools import cache

from . import datasets
from .cluster.schedule import problem_or_path
from .cluster.tasks import Task, needs_minimiser
from .config.schema import SweepKeys
from .display import Display, name_problem, name_run
from .forecast import Forecast, share_done
from .interrupts import Interrupts
from .machine import cache_folder
from .planning.specs import ProblemSpec, Run
from .store import references
from .store.ledger import Ledger
from .store.progress import Going, Progress, duration
from .store.recorder import Recorder
from .store.records import CONTRADICTED, Outcome, Reference
from .store.rows import make_row
from .store.store import Store

SILENT_SECONDS = 60.0  # a run is named after this long without an iterate, and at each fourfold
_UPDATE_SECONDS = 0.5
_ADVICE = {
    "time": "force=true with a larger f_star_seconds tries again.",
    "rounding": "Rounding is the limit, so more time would not help; scaling the data may "
    "(dataset.scale). Runs aim at the lowest objective found.",
    "no conjugate": "Its loss or penalty has no conjugate, so nothing bounds F* from below. "
    "Runs aim at the lowest objective found.",
    CONTRADICTED: "A run has gone below its certified bound. force=true computes it again.",
}


class Bookkeeper:
    def __init__(
        self,
        store: Store,
        ledger: Ledger,
        options: SweepKeys,
        display: Display,
        interrupts: Interrupts,
        force: bool,
    ) -> None:
        self.options, self.recorder, self.say = options, Recorder(store), display.say
        self.start_of = ledger.start_of
        self.failed = 0
        self.has_lowered_f_star = False
        self._ledger, self._display, self._interrupts = ledger, display, interrupts
        self._forecast = Forecast((problem_or_path(r), ledger.owed[r.id]) for r in ledger.missing)
        self._activity, self._going = "starting the cluster", list[Going]()
        self._updated = 0.0
        self._names = cache(lambda data: datasets.feature_names(cache_folder(), data))

        problems = dict.fromkeys(run.problem for run in ledger.missing)
        self._stored = references.stored_references(store)
        cached = references.cached_references(problems)
        with_minimiser = {run.problem.id for run in ledger.missing if needs_minimiser(run)}
        self.references: dict[str, Reference] = {}
        for problem in problems:
            stored, known = self._stored.get(problem.id), cached.get(problem.id)
            if stored and stored.f_star_certified:  # its other runs used this one
                known = stored._replace(minimiser=known and known.minimiser)
            elif stored and not force and (not known or stored.f_star_limit == CONTRADICTED):
                known = stored
            if known and (known.minimiser or problem.id not in with_minimiser):
                self._adopt(
                    problem,
                    known if problem.id in with_minimiser else known._replace(minimiser=None),
                )

    def is_owed(self, run: Run) -> bool:
        return run.id in self._ledger.owed

    def progress(self) -> Progress:
        forecast = self._forecast
        return Progress(forecast.done, forecast.total, self._activity, forecast.left, self._going)

    def tick(self, activity: str, tasks: Iterable[Task]) -> None:
        self._interrupts.check()
        self.recorder.check()
        self._activity, now = activity, time.monotonic()
        if now - self._updated < _UPDATE_SECONDS:
            return
        self._updated, going, shares = now, [], []
        for task in tasks:
            run = task.report and task.run_at(task.report.state)
            if task.kind == "runs" and task.report and run and run.id in task.pending:
                state, then = task.report.state, task.report.now
                seconds = then - state.began + now - task.reported_at
                silent = min(then, state.compiling_since) - state.heard
                going.append(Going(name_run(run), int(state.epoch), state.error, seconds, silent))
                shares.append((problem_or_path(run), seconds, share_done(run.stopping, going[-1])))
                if silent > SILENT_SECONDS:
                    self._name_silent(run, silent)
        self._going = going
        self._forecast.update(shares)
        self._display.refresh()

    def _name_silent(self, run: Run, seconds: float) -> None:
        advice = " max_seconds=... would end it." * (run.stopping.max_seconds is None)
        self._display.say_once(
            f"No iterate for {duration(seconds)} from {name_run(run)}.{advice}",
            key=(run.id, int(math.log(seconds / SILENT_SECONDS, 4))),
        )

    def found(self, problem: ProblemSpec, reference: Reference) -> None:
        stored = self._stored.get(problem.id)
        if stored and stored.f_star < reference.f_star and not reference.f_star_certified:
            reference = reference.improved(stored.f_star, contradicted=False)
        references.remember(problem, reference)
        self._adopt(problem, reference)

    def _adopt(self, problem: ProblemSpec, reference: Reference) -> None:
        """All the runs of a problem have one F*, so rows that hold another are put right."""
        earlier = self.references.get(problem.id) or self._stored.get(problem.id)
        self.references[problem.id] = reference
        if earlier and str(earlier.cells) != str(reference.cells):  # as text, where NaN is NaN
            self.recorder.amend(problem.id, reference.cells)
            self.has_lowered_f_star |= reference.f_star < earlier.f_star
        if problem.convex and not reference.f_star_certified:
            gap, limit = reference.f_star_gap, reference.f_star_limit
            size = f": its relative duality gap is {gap:.1e}" if math.isfinite(gap) else ""
            self._display.say_once(
                f"F* is not certified for {name_problem(problem)}{size}. {_ADVICE.get(limit, '')}",
                key=(problem.path.id if problem.path else problem.id, limit),
            )

    def finished(self, run: Run, outcome: Outcome, wall_seconds: float) -> None:
        self.failed += outcome.result.status == "failed"
        self._display.remark_on(run, outcome)
        reference, lower = self.references.get(run.problem.id, Reference()), outcome.lower_objective
        if lower is not None and lower < reference.f_star:
            reference = reference.improved(lower, contradicted=outcome.result.status == "failed")
            references.remember(run.problem, reference)
            self._adopt(run.problem, reference)
        if outcome.solution and (names := self._names(run.problem.data)):
            outcome.solution.names = [names[column] for column in outcome.solution.index]
        owed = self._ledger.owed[run.id]
        if merged := self._ledger.add(run, outcome):
            self.recorder.add(make_row(run, reference, merged))
        settled = owed - self._ledger.owed.get(run.id, 0)
        self._forecast.count(problem_or_path(run), settled, wall_seconds)
