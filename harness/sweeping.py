"""One sweep from end to end: plan it, find what is missing, compute that, and store it."""

import shlex
import sys
import time
from collections.abc import Callable, Container, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Protocol

from . import advice
from .bookkeeping import Bookkeeper
from .cluster.connection import ClusterOptions, checked_cluster, connect
from .cluster.dispatch import Dispatcher
from .cluster.local import start_ahead
from .cluster.pool import Pool
from .config.clusters import LocalCluster
from .config.composer import Composer
from .config.grid import expand
from .config.schema import Node, SweepKeys
from .display import Display, name_run
from .interrupts import Interrupts, Superseded
from .planning.plan import Plan
from .planning.specs import Run
from .planning.study import record_study
from .precision import Round, next_round, with_stored_seeds
from .solvers import recorded_epochs
from .store.anchors import remember_methods
from .store.columns import COEFFICIENTS, COLUMNS, own_columns
from .store.ledger import Ledger
from .store.records import OptimumRecord
from .store.store import Store
from .versions import edit_summary, note_versions
from .worker import standby

if TYPE_CHECKING:
    import xarray as xr

IDLE_SECONDS = 300.0  # for which a Python caller's local workers wait for its next sweep
_LISTED_RUNS = 40
# Under `precision`, the pace is elapsed seconds per second of solving. It is capped, since the
# overheads of a short round overstate it.
_SLOWEST_PACE = 3.0


class _OutOfTime(Exception):
    """`precision_seconds` are over."""


class WatchHooks(Protocol):
    """What `watch=true` adds to a sweep."""

    def planned(self, plan: Plan) -> SweepKeys:
        """Returns the options to go on with."""

    def check(self) -> None:
        """Called often while runs are computed. It stops them by raising Superseded."""


@dataclass
class Sweep:
    composer: Composer
    overrides: Sequence[str]
    command: str  # what reproduces it, from a shell
    keeps_workers: bool = False  # for the process's next sweep, if they are local
    watcher: WatchHooks | None = None
    display: Display = field(default_factory=Display)
    interrupts: Interrupts = field(default_factory=Interrupts)

    def __post_init__(self) -> None:
        self.failed = 0
        self._stack = ExitStack()
        self._pool: Pool | None = None
        self._optima: dict[str, OptimumRecord] = {}  # checked in this sweep

    @cached_property
    def first_config(self) -> Node:
        """The first point's config, unchecked. It tells the sweep's own keys before planning."""
        return next(expand(self.composer, self.overrides)).config

    @cached_property
    def _cluster(self) -> ClusterOptions:
        return checked_cluster(self.first_config["cluster"])

    def run(self) -> "xr.Dataset":
        """The grid's runs, as the store holds them at the end."""
        results = self.compute()
        if not self.options.dry_run:
            self.summarise(results)
        return results

    def compute(self) -> "xr.Dataset":
        with self.interrupts.caught(), self._local_workers():
            plan = Plan(expand(self.composer, self.overrides), self.composer.folders())
            self.options = self.watcher.planned(plan) if self.watcher else plan.options
            self._store = Store(Path(self.options.store))
            if self.options.dry_run:
                runs = self._runs_of(plan)
                self._list(runs, self._ledger(runs, self.options.force).missing)
                return self._results(runs)
            with self._store.locked():
                runs = self._runs_of(plan)
                record_study(self._store.attributes, self.composer, self.overrides, plan)
                del plan
                self._declare(runs)
                with self._stopping_cleanly():
                    self._complete(runs)
                    if self.options.precision is not None:
                        runs = self._refine(runs, self.options.precision)
        return self._results(runs)

    @contextmanager
    def _local_workers(self) -> Iterator[None]:
        """Start local workers while the driver plans, and keep or end them afterwards."""
        try:
            if isinstance(self._cluster, LocalCluster) and not self.first_config.get("dry_run"):
                start_ahead(self._cluster)
            yield
        finally:
            if self.watcher:
                standby.keep(None)
            elif self.keeps_workers:
                standby.keep(IDLE_SECONDS)
            else:
                standby.dismiss()

    def _check(self) -> None:
        self.interrupts.check()
        if self.watcher:
            self.watcher.check()

    def _runs_of(self, plan: Plan) -> list[Run]:
        runs = plan.runs(lambda name: self._store.read(name).tolist(), self.display.say)
        return runs if plan.options.precision is None else with_stored_seeds(runs, self._store.rows)

    def _ledger(self, runs: list[Run], force: bool, grid: Sequence[Run] = ()) -> Ledger:
        return Ledger(self._store, runs, force=force, save_x=self.options.save_x, grid=grid)

    def _declare(self, runs: list[Run]) -> None:
        """Record the command and the versions, and add the columns that the runs need."""
        attributes = self._store.attributes
        if self.command not in attributes.setdefault("commands", []):
            attributes["commands"].append(self.command)
        for notice in note_versions(self._store, runs, self.options):
            self.display.say(notice)
        columns = COLUMNS | own_columns(runs, self._store.dtypes)
        # A warm path keeps each point's x, from which it can be resumed.
        if (
            self.options.save_x
            or "x_index" in self._store.dtypes
            or any(r.warm_start for r in runs)
        ):
            columns |= COEFFICIENTS
        longest = max(run.stopping.max_epochs for run in runs)
        self._store.declare(columns, recorded_epochs(max(1000, longest)))

    def _complete(self, runs: list[Run]) -> None:
        """Compute the missing runs, and then again any that a lower F* has overtaken."""
        ledger = self._ledger(runs, self.options.force)
        if reused := len(ledger.reused):
            self._store.save(ledger.reused)
            ledger = self._ledger(runs, self.options.force)  # the copies can serve as anchors
        self.display.say(_tally(runs, ledger, reused))
        for notice in advice.on_runs(ledger.missing):
            self.display.say(notice)
        if ledger.missing and self._compute(ledger, self._check):
            overtaken = {run.chain or run.id for run in self._ledger(runs, force=False).overtaken}
            if overtaken:
                self.display.say(
                    "A lower F* was found, so the runs that stopped short of it go again."
                )
                again = [run for run in runs if (run.chain or run.id) in overtaken]
                self._compute(self._ledger(again, force=False, grid=runs), self._check)

    def _refine(self, runs: list[Run], precision: float) -> list[Run]:
        """Go on measuring while any comparison is open. Returns the runs with their new seeds."""
        deadline, pace = time.monotonic() + self.options.precision_seconds, 1.0

        def check() -> None:
            self._check()
            if time.monotonic() > deadline:
                raise _OutOfTime

        while addition := next_round(
            runs, self._results(runs), precision, (deadline - time.monotonic()) / pace
        ):
            count = addition.comparisons
            open_ones = f"{count:,} comparison{' is' if count == 1 else 's are'}"
            if not addition.runs:
                self.display.say(
                    f"{open_ones} still open, and precision_seconds leaves no time for more. "
                    "The same command goes on from here."
                )
                break
            self.display.say(f"{open_ones} open; {_describe(addition, self._store.rows)}.")
            began, failed = time.monotonic(), self.failed
            self._store.save(self._ledger(addition.runs, force=False).reused)
            with suppress(_OutOfTime):
                if (ledger := self._ledger(addition.runs, force=False, grid=runs)).missing:
                    self._compute(ledger, check)
            pace = min((time.monotonic() - began) / addition.seconds, _SLOWEST_PACE)
            known = {run.id for run in runs}
            runs = runs + [
                x for x in addition.runs if x.id not in known and x.id in self._store.rows
            ]
            if self.failed > failed:
                self.display.say("A run has failed, so no more are added for precision.")
                break
        return runs

    def _compute(self, ledger: Ledger, check: Callable[[], None]) -> bool:
        """Returns whether any F* has changed."""
        books = Bookkeeper(self._store, ledger, self._optima, self.options, self.display, check)
        remember_methods(ledger.missing)
        try:
            with self.interrupts.deferred(), self.display.live(books.progress, self._store.path):
                pool = self._workers(sum(ledger.owed.values()))
                with books.recorder:
                    Dispatcher(pool, books).run()
        finally:
            self.failed += books.failed
        return books.optima.has_changed_any

    def _workers(self, executions: int) -> Pool:
        """The cluster starts when it is first needed, and stays up to the end of the sweep."""
        if self._pool is None:
            most = executions if self.options.precision is None else sys.maxsize
            connection = self._stack.enter_context(connect(self._cluster, most, self._check))
            self._pool = self._stack.enter_context(closing(Pool(connection, self.display.say)))
        return self._pool

    @contextmanager
    def _stopping_cleanly(self) -> Iterator[None]:
        try:
            yield
        except Superseded:
            raise
        except KeyboardInterrupt:
            rest = "Drop force=true to keep them" if self.options.force else "To resume"
            self.display.say(
                f"Stopped. The runs that finished are saved in {self._store.path}.\n"
                f"{rest}: {self.command}"
            )
            raise
        finally:
            with self.interrupts.deferred():
                self._stack.close()

    def _results(self, runs: list[Run]) -> "xr.Dataset":
        import xarray as xr

        from .analysis.runs.editions import open_edition

        rows = [self._store.rows[run.id] for run in runs if run.id in self._store.rows]
        if not len(self._store):
            return xr.Dataset(coords={"run": []}).drop_vars("run")
        return open_edition(self._store.path).isel(run=rows)

    def _list(self, runs: list[Run], missing: list[Run]) -> None:
        wanted = {run.id for run in missing}
        groups = {
            "Would run": missing,
            "Already there": [run for run in runs if run.id not in wanted],
        }
        for title, group in groups.items():
            self.display.console.print(f"{title}: {len(group):,}")
            for run in group[:_LISTED_RUNS]:
                self.display.console.print(f"  {name_run(run)}")
            if len(group) > _LISTED_RUNS:
                self.display.console.print(f"  and {len(group) - _LISTED_RUNS:,} more")

    def summarise(self, results: "xr.Dataset", report: Path | None = None) -> None:
        from .analysis import print_summary

        console, path = self.display.console, self.options.store
        print_summary(results, console)
        for line in edit_summary(self._store.path, results):
            console.print(line)
        if self.failed:
            console.print(f"{self.failed:,} failed; the same command tries them again.")
        console.print(f"Results: {path}")
        command = f"python -m harness.analysis {shlex.quote(path)}"
        console.print(f"Report:  {report.absolute().as_uri() if report else command}")


def _tally(runs: list[Run], ledger: Ledger, reused: int) -> str:
    missing = len(ledger.missing)
    total = f"{len(runs):,} run{'s' * (len(runs) > 1)}"
    tally = f"{total}: {len(runs) - missing:,} already in the store, {missing:,} to compute."
    if reused:
        tally += f" {reused:,} had converged under other limits, and need not run again."
    if ledger.anchored:
        tally += f" To compare them with the stored ones, it times {len(ledger.anchored):,} again."
    if any(run.measuring.repeats > 1 for run in ledger.missing):
        tally += " Progress counts each repeat."
    return tally


def _describe(addition: Round, stored: Container[str]) -> str:
    new = sum(run.id not in stored for run in addition.runs)
    parts = [f"adding {new:,} runs with further seeds"] * bool(new)
    parts += [f"timing {len(addition.runs) - new:,} runs again"] * (new < len(addition.runs))
    return ", and ".join(parts)
