"""Which of a grid's runs are still to be computed, and how each execution adds to its row."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import cache

from ..planning.specs import Lane, Run, Stopping
from ..solvers.running.repeats import is_worth_repeating
from .anchors import stored_anchors
from .optima import is_overtaken
from .reading import Reader
from .records import Outcome, Row, Solution
from .rows import outcome_in
from .uniting import combined, same_steps, with_extras


class Ledger:
    """Compares a grid with the store, and then counts the executions as they come in.

    `missing` are the runs with executions `owed`. `anchors` are stored runs to time again beside
    them, and `involved` is both. `reused` are rows to copy from runs that converged under other
    limits.
    """

    def __init__(
        self,
        store: Reader,
        runs: Sequence[Run],
        *,
        force: bool,
        save_x: bool,
        grid: Sequence[Run] = (),
    ) -> None:
        """`grid` has further runs that may serve as anchors."""
        self._column = cache(lambda name: store.read(name).tolist())
        self.force, self._save_x = force, save_x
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

        new = [run for run in self.missing if run.id not in sources]
        self.anchors = stored_anchors(store, [*grid, *runs], new)
        self.anchored = anchored = {run.id: run for lane in self.anchors for run in lane}
        self.involved = self.missing + [run for run in anchored.values() if run.id not in self.owed]
        sources |= {run_id: store.rows[run_id] for run_id in anchored}
        self._has_result |= anchored.keys()
        self._settled: set[str] = set()  # no further timing is of any use
        self.owed_by_whole = Counter[str]()
        methods = defaultdict[str, set[object]](set)
        for run in self.missing:
            self.owed_by_whole[run.problem.whole_id] += self.owed[run.id]
        for run in self.involved:
            methods[run.problem.whole_id].add(run.entrant)
        # Where there are rivals, any run may yet be wanted as an anchor, with its earlier timings.
        self._kept = {whole: set[str]() for whole, own in methods.items() if len(own) > 1}

        open_paths = {run.chain for run in self.missing if run.warm_start}
        needed = [
            run
            for run in runs
            if run.id in sources
            and run.id not in anchored
            and (run.id not in own or run.id in self.owed or run.chain in open_paths)
        ]
        needed += anchored.values()
        self.reused: list[Row] = []  # copies of converged runs, under the limits now asked for
        self._timed: dict[str, list[Outcome]] = {}
        self._solutions: defaultdict[str, dict[int, Solution]] = defaultdict(dict)  # by chain
        for run, row in zip(needed, store.read_rows([sources[r.id] for r in needed]), strict=True):
            if run.id not in own and run.id not in anchored:
                self.reused.append(replace(row, cells=row.cells | run.columns))
                self._has_result.add(run.id)
            if run.id in self.owed or run.id in anchored:
                self._timed[run.id] = [outcome_in(row)]
            self._note_solution(run, str(row.cells["status"]), row.solution)

    def _twins(self, store: Reader, runs: Sequence[Run]) -> dict[str, int]:
        """For each run, a row of the same run under other limits that converged within its own."""
        limits = zip(*map(self._column, Stopping._fields), strict=True)
        stored = {Stopping.from_cells(*cells) for cells in limits}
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
        has_converged = self._column("status")[number] == "converged"
        return has_converged and is_overtaken(final, f_star, run.stopping.tol)

    def _owed(self, run: Run, number: int | None) -> int:
        """How many executions a run still needs, given its row, if it has one."""
        if number is None:
            return run.measuring.repeats
        status, error = self._column("status")[number], self._column("error")[number]
        if status == "skipped" or (status == "max_seconds" and error):  # or ended by force
            return 0
        lacks_x = self._save_x and self._column("x_start")[number] < 0
        if lacks_x or set(run.measuring.marks) - set(self._column("measures")[number].split()):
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

    def is_wanted(self, run: Run) -> bool:
        """Whether more timings are of use. They are not once it has failed, or has no real time."""
        return run.id not in self._settled

    def owe(self, anchor: Lane) -> None:
        """These runs are to be timed once more."""
        for run in filter(self.is_wanted, anchor):
            self.owed[run.id] = self.owed.get(run.id, 0) + 1
            self.owed_by_whole[run.problem.whole_id] += 1

    def add(self, run: Run, outcome: Outcome) -> Outcome | None:
        """Count one execution. Returns what the run's row should now hold, or None to leave it."""
        merged = self._merged(run, outcome)
        whole, owed = run.problem.whole_id, self.owed.pop(run.id, 0)
        left = max(owed - 1, 0) if self.is_wanted(run) else 0
        self.owed_by_whole[whole] -= owed - left
        if left:
            self.owed[run.id] = left
        elif whole not in self._kept:
            self._timed.pop(run.id, None)
        else:
            self._kept[whole].add(run.id)
            for run_id in self._kept[whole] if self.owed_by_whole[whole] <= 0 else ():
                self._timed.pop(run_id, None)
        return merged

    def _merged(self, run: Run, outcome: Outcome) -> Outcome | None:
        earlier, status = self._timed.get(run.id, []), outcome.result.status
        self._note_solution(run, status, outcome.solution)
        if not is_worth_repeating(outcome.result):
            self._settled.add(run.id)
            if status == "failed":
                return None if run.id in self._has_result else outcome
            return None if earlier and status != "diverged" else outcome
        self._has_result.add(run.id)
        timed = [*earlier, outcome]
        if run.id in self._incomplete:
            self._incomplete.remove(run.id)
            if not same_steps(earlier[0], outcome):
                earlier, timed = [], [outcome]
            elif earlier[0].result.repeats >= run.measuring.repeats:
                # It ran for a measure or for its x, and keeps its times.
                timed = [with_extras(earlier[0], timed)]
        self._timed[run.id] = timed
        return combined(timed) if len(timed) > 1 else timed[0]
