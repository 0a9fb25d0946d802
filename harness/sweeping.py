"""One sweep from end to end: plan it, find what is missing, compute that, and store it."""

import shlex
from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .cluster.connection import checked_cluster, connect
from .cluster.dispatch import Dispatcher
from .cluster.pool import Pool
from .config.composer import Composer
from .config.grid import expand
from .display import Display, name_problem, name_run
from .interrupts import Interrupts
from .planning.plan import Plan
from .planning.specs import Outcome, ProblemSpec, Reference, Run
from .planning.study import record_study
from .solvers import recorded_epochs
from .store import references
from .store.columns import COEFFICIENTS, COLUMNS, make_row, own_columns
from .store.recorder import Recorder
from .store.store import Store

if TYPE_CHECKING:
    import xarray as xr

_LISTED_RUNS = 40


@dataclass
class Sweep:
    composer: Composer
    overrides: Sequence[str]
    command: str  # what reproduces it, from a shell
    failed: int = 0
    display: Display = field(default_factory=Display)
    _interrupts: Interrupts = field(default_factory=Interrupts)

    def run(self) -> "xr.Dataset":
        """The grid's runs, as the store holds them at the end."""
        with self._interrupts.caught():
            plan = Plan(expand(self.composer, self.overrides), self.composer.folders())
            self._options = vars(plan.options)
            self._cluster = checked_cluster(self._options["cluster"])
            self._store = Store(Path(self._options["store"]))
            if self._options["dry_run"]:
                runs = self._runs_of(plan)
                self._list(runs, self._missing(runs))
                return self._results(runs)
            with self._store.locked():
                runs = self._runs_of(plan)
                record_study(self._store.attributes, self.composer, self.overrides, plan)
                del plan
                self._declare(runs)
                missing = self._missing(runs)
                self.say(_tally(runs, missing))
                if missing:
                    self._compute(missing)
        results = self._results(runs)
        self._summarise(results)
        return results

    def _runs_of(self, plan: Plan) -> list[Run]:
        return plan.runs(self._store.read, self.say)

    def _missing(self, runs: list[Run]) -> list[Run]:
        status = self._store.read("status")
        self._is_finished = status != "failed"
        kept = self._is_finished & (not self._options["force"])
        if self._options["save_x"]:
            kept &= (self._store.read("x_start") >= 0) | (status == "skipped")
        rows = self._store.rows
        self._earlier = {r.id for r in runs if r.id in rows and self._is_finished[rows[r.id]]}
        return [run for run in runs if run.id not in rows or not kept[rows[run.id]]]

    def _declare(self, runs: list[Run]) -> None:
        attributes = self._store.attributes
        if self.command not in attributes.setdefault("commands", []):
            attributes["commands"].append(self.command)
        current = attributes.setdefault("current", {"data": {}, "code": {}})
        for run in runs:
            current["data"][run.problem.data.label] = run.problem.data.digest
            current["code"][run.method.name] = run.method.columns["code_digest"]
        columns = COLUMNS | own_columns(runs, self._store.dtypes)
        if self._options["save_x"]:
            columns |= COEFFICIENTS
        longest = max(run.stopping.max_epochs for run in runs)
        self._store.declare(columns, recorded_epochs(max(1000, longest)))

    def _compute(self, runs: list[Run]) -> None:
        problems = dict.fromkeys(run.problem for run in runs)
        known = references.known_references(
            problems, self._store, certified_only=self._options["force"]
        )
        try:
            with (
                self._interrupts.deferred(),
                self.display.progress(len(runs)),
                connect(self._cluster, len(runs), self._interrupts.check) as connection,
                closing(Pool(connection, self.say)) as pool,
                Recorder(self._store) as self._recorder,
            ):
                Dispatcher(pool, self, runs, known, self._options).run()
        except KeyboardInterrupt:
            rest = "Drop force=true to keep them" if self._options["force"] else "To resume"
            self.say(
                f"Stopped. The runs that finished are saved in {self._store.path}.\n"
                f"{rest}: {self.command}"
            )
            raise

    # The dispatcher's observer.

    def say(self, text: str) -> None:
        self.display.say(text)

    def tick(self, activity: str) -> None:
        self._interrupts.check()
        self._recorder.check()
        self.display.show(activity)

    def found(self, problem: ProblemSpec, reference: Reference) -> None:
        references.remember(problem, reference)
        if problem.columns["convex"] and not reference.f_star_certified:
            self.say(
                f"F* is not certified for {name_problem(problem)}: its relative duality gap is "
                f"{reference.f_star_gap:.1e}. "
                "force=true with a larger f_star_seconds tries again."
            )

    def finished(self, run: Run, reference: Reference, outcome: Outcome) -> None:
        self.display.count(run, outcome["status"], outcome["error"])
        if outcome["status"] == "failed":
            self.failed += 1
            if run.id in self._earlier:  # a rerun that fails must not cost the earlier result
                return
        self._recorder.add(make_row(run, reference, outcome))

    def _results(self, runs: list[Run]) -> "xr.Dataset":
        import xarray as xr

        rows = [self._store.rows[run.id] for run in runs if run.id in self._store.rows]
        if not len(self._store):
            return xr.Dataset(coords={"run": []}).drop_vars("run")
        results: xr.Dataset = xr.open_zarr(self._store.path, chunks=None)
        return results.isel(run=rows)

    def _list(self, runs: list[Run], missing: list[Run]) -> None:
        wanted = {run.id for run in missing}
        groups: Mapping[str, list[Any]] = {
            "Would run": missing,
            "Already there": [run for run in runs if run.id not in wanted],
        }
        for title, group in groups.items():
            self.display.console.print(f"{title}: {len(group):,}")
            for run in group[:_LISTED_RUNS]:
                self.display.console.print(f"  {name_run(run)}")
            if len(group) > _LISTED_RUNS:
                self.display.console.print(f"  and {len(group) - _LISTED_RUNS:,} more")

    def _summarise(self, results: "xr.Dataset") -> None:
        from .analysis import print_summary

        console, path = self.display.console, self._options["store"]
        print_summary(results, console)
        if self.failed:
            console.print(f"{self.failed:,} failed; the same command tries them again.")
        console.print(f"Results: {path}")
        console.print(f"Report:  python -m harness.analysis {shlex.quote(path)}")


def _tally(runs: list[Run], missing: list[Run]) -> str:
    there = len(runs) - len(missing)
    total = f"{len(runs):,} run{'s' * (len(runs) > 1)}"
    return f"{total}: {there:,} already in the store, {len(missing):,} to compute."
