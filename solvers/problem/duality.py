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

    def relative_gap(self, x: Floats, Ax: Floats, gradient: Floats, objective: float) -> float:
        """(F(x) - D) / F(x) for a dual value D <= F*. If F* is found to be 0, F(x) / F(0)."""


class Duality(NamedTuple):
    gaps: Callable[[Objective], Gaps]
    smallest_C: Callable[[Objective], float]
