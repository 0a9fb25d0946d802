"""Which of a grid's runs are still to be computed, and how each execution adds to its row."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import cache

from ..planning.specs import Run, Stopping
from ..solvers.running.repeats import is_worth_repeating, median_of, typical
from .reading import Reader
from .records import Outcome, Row, Solution
from .rows import measure_marks, outcome_in


class Ledger:
    def __init__(self, store: Reader, runs: Sequence[Run], *, force: bool, save_x: bool) -> None:
        self._column = cache(lambda name: store.read(name).tolist())
        self._save_x = save_x
        self.owed: dict[str, int] = {}  # executions, by run id
        self.overtaken: list[Run] = []  # they converged to an F* that has since been lowered
        self._incomplete: set[str] = set()  # the row lacks a measure, or its x
        status = self._column("status")
        own = {run.id: store.rows[run.id] for run in runs if run.id in store.rows}
        own = {run_id: number for run_id, number in own.items() if status[number] != "failed"}
        self._has_result = set(own)
        twins = {} if force else self._twins(store, runs)
        sources = {} if force else twins | own
        for run in runs:
            if run.id in sources and self._is_overtaken(run, sources[run.id]):
                self.overtaken.append(run)
                del sources[run.id]
            if owed := self._owed(run, sources.get(run.id)):
                self.owed[run.id] = owed
        self.missing = [run for run in runs if run.id in self.owed]

        open_paths = {run.chain for run in self.missing if run.warm_start}
        needed = [
            run
            for run in runs
            if run.id in sources
            and (run.id not in own or run.id in self.owed or run.chain in open_paths)
        ]
        self.reused: list[Row] = []  # copies of converged runs, under the limits now asked for
        self._timed: dict[str, list[Outcome]] = {}
        self._solutions: defaultdict[str, dict[int, Solution]] = defaultdict(dict)  # by chain
        for run, row in zip(needed, store.read_rows([sources[r.id] for r in needed]), strict=True):
            if run.id not in own:
                self.reused.append(replace(row, cells=row.cells | run.columns))
                self._has_result.add(run.id)
            if run.id in self.owed:
                self._timed[run.id] = [outcome_in(row)]
            self._note_solution(run, str(row.cells["status"]), row.solution)

    def _twins(self, store: Reader, runs: Sequence[Run]) -> dict[str, int]:
        """Rows of the same runs under other limits, which converged within the present ones."""
        stored = {
            Stopping(tol, epochs, seconds if seconds > 0 else None)
            for tol, epochs, seconds in zip(*map(self._column, Stopping._fields), strict=True)
        }
        others = cache(
            lambda own: sorted((s for s in stored if s.tol == own.tol and s != own), key=str)
        )
        status, epochs, seconds = map(self._column, ("status", "epochs", "seconds"))
        twins: dict[str, int] = {}
        unbroken: dict[str, list[Stopping]] = {}  # a warm start must itself be the same
        for run in runs:
            _, max_epochs, max_seconds = run.stopping
            rows = {
                stopping: number
                for stopping in unbroken.get(run.chain, others(run.stopping))
                if (number := store.rows.get(run.id_with(stopping))) is not None
                and status[number] == "converged"
                and epochs[number] <= max_epochs
                and (max_seconds is None or seconds[number] <= max_seconds)
            }
            if run.warm_start:
                unbroken[run.chain] = list(rows)
            if rows:
                twins[run.id] = max(rows.values())
        return twins

    def _is_overtaken(self, run: Run, number: int) -> bool:
        final, f_star = self._column("final_objective")[number], self._column("f_star")[number]
        allowed = (1.001 * run.stopping.tol + 1e-12) * abs(final)
        return bool(
            self._column("status")[number] == "converged" and f_star and final - f_star > allowed
        )

    def _owed(self, run: Run, number: int | None) -> int:
        if number is None:
            return run.measuring.repeats
        status, error = self._column("status")[number], self._column("error")[number]
        if status == "skipped" or (status == "max_seconds" and error):  # or ended by force
            return 0
        lacks_x = self._save_x and self._column("x_start")[number] < 0
        if lacks_x or set(measure_marks(run)) - set(self._column("measures")[number].split()):
            self._incomplete.add(run.id)
        repeats = (
            0 if status == "diverged" else run.measuring.repeats - self._column("repeats")[number]
        )
        return max(repeats, int(run.id in self._incomplete))

    def start_of(self, run: Run) -> Solution | None:
        """On a warm path, the last solution before this point."""
        if not (run.warm_start and run.problem.path):
            return None
        solutions = self._solutions[run.chain]
        before = [number for number in solutions if number < run.problem.path.number]
        return solutions[max(before)] if before else None

    def _note_solution(self, run: Run, status: str, solution: Solution | None) -> None:
        if (
            run.warm_start
            and run.problem.path
            and solution
            and status not in ("diverged", "failed")
        ):
            self._solutions[run.chain][run.problem.path.number] = solution

    def add(self, run: Run, outcome: Outcome) -> Outcome | None:
        """What the run's row should now hold, or None if it is better left as it is."""
        earlier, status = self._timed.pop(run.id, []), outcome.result.status
        self.owed.pop(run.id, None)
        self._note_solution(run, status, outcome.solution)
        if status == "failed" and run.id in self._has_result:
            return None
        if not is_worth_repeating(outcome.result):
            return None if earlier and status != "diverged" else outcome
        self._has_result.add(run.id)
        timed = [*earlier, outcome]
        if run.id in self._incomplete:
            self._incomplete.remove(run.id)
            if not _same_steps(earlier[0], outcome):
                earlier, timed = [], [outcome]
            elif earlier[0].result.repeats >= run.measuring.repeats:
                timed = earlier  # it ran for a measure or for its x, and keeps its times
        results = [each.result for each in timed]
        merged = timed[typical(results)]._replace(result=median_of(results))
        if (owed := run.measuring.repeats - merged.result.repeats) > 0:
            self.owed[run.id], self._timed[run.id] = owed, timed
        return _with_extras(merged, [*earlier, outcome]) if earlier else merged


def _same_steps(one: Outcome, other: Outcome) -> bool:
    first, second = one.result, other.result
    return (first.epochs, first.final_objective) == (second.epochs, second.final_objective)


def _with_extras(outcome: Outcome, executions: Sequence[Outcome]) -> Outcome:
    """With the x and the latest measures that any execution of the same steps has."""
    alike = [other for other in executions if _same_steps(outcome, other)]
    marks = {mark.partition("@")[0]: mark for other in alike for mark in other.measures}
    traces = {name: x.result.trace[name] for x in alike for name in x.result.final_measures}
    finals = {name: value for x in alike for name, value in x.result.final_measures.items()}
    return outcome._replace(
        result=replace(outcome.result, trace=outcome.result.trace | traces, final_measures=finals),
        solution=next((other.solution for other in alike if other.solution), None),
        measures=tuple(sorted(marks.values())),
        finished_at=executions[-1].finished_at,
    )
