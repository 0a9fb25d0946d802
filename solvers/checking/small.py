"""The small problem on which a part of a method is checked.

Each runs as plain Python first, where an index out of bounds is an error and not a crash.
"""

from collections.abc import Callable
from typing import Protocol, TypeVar

import numpy as np

from ..problem.problem import Problem

T = TypeVar("T")


class MethodPart(Protocol):
    def skip_reason(self, problem: Problem) -> str | None: ...


def small_problem(part: MethodPart) -> Problem | None:
    """The first that the part accepts. The last of its blocks is short."""
    generator = np.random.default_rng(0)
    A = generator.normal(size=(20, 11)) + generator.normal(size=(20, 1))
    b = np.sign(A @ generator.normal(size=11))
    losses, penalties = ("logistic", "squared", "squared_hinge"), (("group", 3), ("l1", 1))
    problems = (Problem(A, b, loss, *penalty, C=2.0) for penalty in penalties for loss in losses)
    return next((problem for problem in problems if part.skip_reason(problem) is None), None)


def as_plain(kernel: Callable[..., T]) -> Callable[..., T]:
    return getattr(kernel, "py_func", kernel)
