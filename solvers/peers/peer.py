"""What the adapters of outside solvers share: they cannot be stepped, so they are restarted."""

import functools
import importlib.metadata
import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from itertools import count, takewhile
from typing import Any, ClassVar

import numpy as np
import scipy.sparse

from ..numerics.arrays import Floats
from ..problem.problem import Problem
from ..running.solver import Iterate, Solver

# Solves from x = 0 to one of the library's own tolerances. False if it met an iteration limit.
Fit = Callable[[float], tuple[Floats, bool]]

_RESTARTS_PER_DECADE = 4


@dataclass
class Peer(Solver):
    """An outside solver, traced by restarts at ever tighter tolerances."""

    counts_epochs: ClassVar[bool] = False
    package: ClassVar[str]
    penalties: ClassVar[Mapping[str, tuple[str, ...]]]  # those that it serves, for each loss
    tolerance_range: ClassVar[tuple[float, float]] = (1.0, 1e-12)  # tighter ones may never be met

    def __post_init__(self) -> None:
        if _installed_version(self.package) is None:
            raise ValueError(
                f"solver={type(self).__name__.lower()} needs the package {self.package}: "
                'in your clone of bcd-harness, run pip install ".[peers]"'
            )

    def fitter(self, problem: Problem) -> Fit:
        """Put the problem in the library's form and scaling."""
        raise NotImplementedError

    def version(self) -> str:
        return _installed_version(self.package) or ""

    def skip_reason(self, problem: Problem) -> str | None:
        loss, penalty = problem.loss_name, problem.penalty_name
        if penalty not in self.penalties.get(loss, ()):
            return f"{self.package} has no solver for the {loss} loss with the {penalty} penalty"
        if l1_ratio(problem) == 0.0:
            return f"{self.package}'s sparse solvers need l1_ratio > 0"
        if problem.loss.classification and problem.b.min() == problem.b.max():
            return f"{self.package} needs rows of both classes"
        if problem.A.size >= 2**31:
            return f"{self.package} is limited to 2^31 matrix entries"
        return None

    def tolerances(self) -> Iterator[float]:
        """The library's tolerance for each restart."""
        loosest, tightest = self.tolerance_range
        tolerances = (loosest * 10 ** (-k / _RESTARTS_PER_DECADE) for k in count(1))
        return takewhile(lambda tolerance: tolerance >= tightest, tolerances)

    def iterate(self, problem: Problem) -> Iterator[Iterate]:
        fit = self.fitter(problem)
        yield Iterate(np.zeros(problem.n_features))
        for tolerance in self.tolerances():
            x, may_improve = fit(tolerance)
            yield Iterate(x, restarted=True)
            if not may_improve:
                return

    def warm_up(self, problem: Problem) -> None:
        self.fitter(problem.miniature())(1e-8)


@functools.cache
def _installed_version(package: str) -> str | None:
    try:
        return importlib.metadata.version(package)
    except importlib.metadata.PackageNotFoundError:
        return None


def l1_ratio(problem: Problem) -> float:
    """The weight of the penalty's non-smooth part."""
    return float(getattr(problem.penalty, "l1_ratio", 1.0))


def private_data(problem: Problem) -> tuple[Any, Floats]:
    """Writable copies of A and b, with 32-bit indices: libraries demand both, and some do write."""
    A = problem.A
    if not scipy.sparse.issparse(A):
        return np.array(A, order="F"), np.array(problem.b)
    parts = np.array(A.data), np.array(A.indices, np.int32), np.array(A.indptr, np.int32)
    return scipy.sparse.csc_matrix(parts, shape=A.shape), np.array(problem.b)


def until_warned(solve: Callable[[float], Floats]) -> Fit:
    """A fit from a function that reports its iteration limit by a ConvergenceWarning."""
    from sklearn.exceptions import ConvergenceWarning

    def fit(tolerance: float) -> tuple[Floats, bool]:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", ConvergenceWarning)
            x = solve(tolerance)
        return x.ravel(), not any(issubclass(w.category, ConvergenceWarning) for w in caught)

    return fit
