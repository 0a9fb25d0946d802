"""Brings a process to the state in which runs are timed."""

from contextlib import suppress
from functools import cache
from itertools import islice

import numpy as np

from ..errors import NotApplicable
from ..problem.problem import Problem
from .family import Family
from .scoring import Scorer
from .solver import Solver, why_skipped

_LARGEST_HEAP_BLOCK = 32 * 2**20 - 2**16  # glibc's limit, less room for its own records
_warmed: set[object] = set()
_readers_of_A: set[object] = set()  # with several outputs


def warm_up(solver: Solver, problem: Problem, *, path: bool = False) -> None:
    """Compile or load all that a run, or a path, needs: once for each process and kind of run."""
    _settle_allocator()
    kind = (type(solver), solver.kernel_key(problem), problem.kernel_key(), path)
    if kind not in _warmed and why_skipped(solver, problem) is None:
        reads = problem.reads_of_A[0]
        _rehearse(solver, problem, path)
        _warmed.add(kind)
        if problem.reads_of_A[0] > reads:
            _readers_of_A.add(kind)
    if kind in _readers_of_A:  # it is built once for all runs, so none must pay for it
        with suppress(NotApplicable):
            _ = problem.A


def _rehearse(solver: Solver, problem: Problem, path: bool) -> None:
    solver.warm_up(problem)
    tiny = problem.miniature()
    Scorer(tiny, f_star=None, tol=0.0).score(np.zeros(tiny.n_features))
    if path:
        for steps in solver.follow_path([tiny, tiny.with_C(2 * tiny.C)]):
            for _ in islice(steps, 3):
                pass
    Family.look()


@cache
def _settle_allocator() -> None:
    """glibc hands freed memory back to the system until it has seen a larger block freed.

    A NumPy solver would then page-fault at each temporary array, or not, according to what the
    process did before. Freeing the largest block that counts puts every process in the same state.
    """
    np.empty(_LARGEST_HEAP_BLOCK, dtype=np.uint8)
