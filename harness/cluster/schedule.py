"""The order of the runs, chosen so that a slow minute of the machine favours no method.

A round takes the problems one after another, and each one's runs in a seeded random order. A run
that is to be timed again waits for the next round.
"""

import random
from collections import defaultdict, deque
from collections.abc import Collection, Iterable, Sequence

from ..planning.specs import Run
from ..worker.messages import in_sequences


def problem_or_path(run: Run) -> str:
    return run.problem.path.id if run.problem.path else run.problem.id


class Schedule:
    """Hands out sequences: single runs, or the points of a warm path in their order."""

    def __init__(self, runs: Sequence[Run], known: Collection[str]) -> None:
        """`known` has the ids of the problems whose references are at hand."""
        self._ready: deque[list[Run]] = deque()
        self._waiting: defaultdict[str, list[Run]] = defaultdict(list)
        self._next_round: defaultdict[str, list[Run]] = defaultdict(list)
        self._unknown: defaultdict[str, set[str]] = defaultdict(set)
        self._round = 0
        for run in runs:
            self._waiting[problem_or_path(run)].append(run)
            if run.problem.id not in known:
                self._unknown[problem_or_path(run)].add(run.problem.id)
        for group in [group for group in self._waiting if group not in self._unknown]:
            self._release(self._waiting.pop(group))

    def __bool__(self) -> bool:
        return bool(self._ready or self._waiting or self._next_round)

    def count(self) -> int:
        """No fewer than the sequences that could be computed at once."""
        held = (*self._waiting.values(), *self._next_round.values())
        return len(self._ready) + sum(map(len, held))

    def settle(self, run: Run, *, runnable: bool) -> None:
        """The reference of this run's problem has been found, or never will be."""
        group, problem = problem_or_path(run), run.problem.id
        if not runnable:
            self._waiting[group] = [x for x in self._waiting[group] if x.problem.id != problem]
        self._unknown[group].discard(problem)
        if not self._unknown[group]:
            self._release(self._waiting.pop(group))

    def take(self, most_runs: int, shares: int) -> list[Run]:
        """Whole sequences, but no more than one share of those that are ready."""
        if not self._ready and self._next_round:
            self._round += 1
            for group in list(self._next_round):
                self._release(self._next_round.pop(group))
        runs: list[Run] = []
        for _ in range(max(len(self._ready) // shares, min(len(self._ready), 1))):
            runs += self._ready.popleft()
            if len(runs) >= most_runs:
                break
        return runs

    def put_back(self, runs: Iterable[Run]) -> None:
        self._ready.extendleft(reversed(in_sequences(runs)))

    def repeat(self, runs: Iterable[Run]) -> None:
        for run in runs:
            self._next_round[problem_or_path(run)].append(run)

    def _release(self, runs: list[Run]) -> None:
        runs.sort(
            key=lambda run: (run.chain, run.problem.path.number if run.problem.path else 0, run.id)
        )
        sequences = in_sequences(runs)
        if sequences:
            random.Random(f"{runs[0].id} {len(runs)} {self._round}").shuffle(sequences)
        self._ready.extend(sequences)
