"""What a problem asks of `certificate/`, which it does not import.

Kernels and runs are filed under the code that they import, and no method's steps depend on how a
bound is found. So the package's `__init__` hands these functions to `Problem`.
"""

from collections.abc import Callable
from typing import NamedTuple, Protocol

from ..numerics.arrays import Floats
from .objective import Objective


class Gaps(Protocol):
    """The duality gaps of one run's iterates."""

    def relative_gap(
        self, x: Floats, Ax: Floats, gradient: Floats, objective: float, is_moving: bool = False
    ) -> float:
        """(F(x) - D) / F(x) for a dual value D <= F*. If F* is found to be 0, F(x) / F(0).

        It is only as sharp as the tolerance needs. While F `is_moving`, a gap that is plainly too
        large is only estimated.
        """

    def following(self, problem: Objective, tol: float) -> "Gaps":
        """For the next run of a path."""


class Duality(NamedTuple):
    gaps: Callable[[Objective, float], Gaps]  # given the tolerance
    smallest_C: Callable[[Objective], float]
