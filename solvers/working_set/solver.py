"""The quickest way to the optimum: proximal Newton steps on a working set of blocks."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import ClassVar

from ..keys import check_keys, seed_key
from ..problem.problem import Problem
from ..running.solver import Iterate, Solver
from .descent import Descent
from .warm_up import reach_every_kernel

__all__ = ["WorkingSet"]


@dataclass
class WorkingSet(Solver):
    """Serves every loss and penalty. An epoch is an outer iteration."""

    seed: int = seed_key()

    warm_starts: ClassVar[bool] = True

    def __post_init__(self) -> None:
        check_keys(self)

    def iterate(self, problem: Problem) -> Iterator[Iterate]:
        yield from _iterates(Descent(problem, self.seed))

    def follow_path(self, problems: Sequence[Problem]) -> Iterator[Iterator[Iterate]]:
        """The Gram matrix, its factor and the last two solutions pass from point to point."""
        descent = Descent(problems[0], self.seed, points_ahead=len(problems) - 1)
        yield _iterates(descent)
        for problem in problems[1:]:
            descent.go_on_to(problem)
            yield _iterates(descent)

    def warm_up(self, problem: Problem) -> None:
        reach_every_kernel(problem.miniature())


def _iterates(descent: Descent) -> Iterator[Iterate]:
    yield descent.state()
    while descent.step():
        yield descent.state()
    while True:
        yield descent.state()._replace(stalled=True)
