"""The quickest way to the optimum: proximal Newton steps on a working set of blocks."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import ClassVar

from ..dual.problem import why_unsolvable
from ..keys import check_keys, seed_key
from ..problem.problem import Problem
from ..running.solver import Iterate, Solver
from .apart import OutputsApart, make_descent
from .descent import Descent
from .heuristics import Heuristics
from .kinked import KinkedDescent, rehearse
from .warm_up import reach_every_kernel

__all__ = ["WorkingSet"]


@dataclass
class WorkingSet(Solver):
    """Serves every loss and convex penalty. An epoch is an outer iteration."""

    seed: int = seed_key()

    warm_starts: ClassVar[bool] = True
    needs_smooth_loss: ClassVar[bool] = False
    heuristics: ClassVar[Heuristics] = Heuristics()

    def __post_init__(self) -> None:
        check_keys(self)

    def skip_reason(self, problem: Problem) -> str | None:
        if not problem.penalty.convex:  # its screening, faces and line search all rest on that
            return f"working_set needs a convex penalty, and {problem.penalty_name} is not convex"
        return None if problem.loss_part.smooth else why_unsolvable(problem)

    def iterate(self, problem: Problem) -> Iterator[Iterate]:
        yield from _iterates(self._descent(problem), problem, 0)

    def follow_path(self, problems: Sequence[Problem]) -> Iterator[Iterator[Iterate]]:
        """The Gram matrix, its factor and the last two solutions pass from point to point."""
        descent = self._descent(problems[0])
        for number, problem in enumerate(problems, start=1):
            yield _iterates(descent, problem, len(problems) - number)

    def warm_up(self, problem: Problem) -> None:
        (reach_every_kernel if problem.loss_part.smooth else rehearse)(problem.miniature())

    def _descent(self, problem: Problem) -> Descent | OutputsApart | KinkedDescent:
        if problem.loss_part.smooth:
            return make_descent(problem, self.seed, self.heuristics)
        return KinkedDescent(problem, self.seed)


def _iterates(
    descent: Descent | OutputsApart | KinkedDescent, problem: Problem, points_ahead: int
) -> Iterator[Iterate]:
    for _ in descent.run(problem, points_ahead):
        yield descent.state()
    while True:
        yield descent.state()._replace(stalled=True)
