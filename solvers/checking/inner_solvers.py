"""Checks an inner solver on the subproblems of a small problem."""

import copy
from numbers import Integral
from typing import NamedTuple

import numpy as np

from ..inner.forms import StoredMatrix
from ..inner.solver import InnerSolver, Iterations, make_iterations
from ..inner.sparsa import Sparsa
from ..inner.subproblem import MOST_ITERATIONS
from ..numerics.arrays import Floats
from ..numerics.jit import kernel
from ..problem.problem import Problem
from ..terms.sums import Terms, several_terms
from .faults import require, require_methods
from .small import as_plain, small_problem
from .trial import rehearse

_LOOSE, _TIGHT = 0.5, 1e-3  # two values of eta


class _Outcome(NamedTuple):
    y: Floats
    value: float  # of Q
    iterations: int


class _OfOneLength:
    """A penalty that refuses a longer array. In a run it would take all of that for the block."""

    def __init__(self, psi: Terms, length: int) -> None:
        self._psi, self._length = psi, length

    def __getattr__(self, name: str) -> object:
        member = getattr(self._psi, name)

        def checked(*arguments: object) -> object:
            require(
                all(len(v) == self._length for v in arguments if isinstance(v, np.ndarray)),
                f"an array that reaches psi.{name} is not as long as y: cut it, as in v[: len(y)]",
            )
            return member(*arguments)

        return checked if name in ("value", "change", "prox") else member


def check_inner_solver(inner: InnerSolver) -> None:
    require_methods(inner, "solve")
    if (problem := small_problem(inner)) is None:
        return
    rehearse(inner, lambda: _solve(inner, problem, problem.n_blocks, 5))
    for n_blocks in problem.n_blocks, 1:
        for t in 1, 5:
            plain = _solve(inner, problem, n_blocks, t)
            require(plain.iterations <= t, f"it took {plain.iterations} iterations, but Q.t is {t}")
            require(plain.value < 0, f"Q is {plain.value:.4g} at its y, and must fall below 0")
    plain = _solve(inner, problem, problem.n_blocks, 5)
    require(
        np.allclose(plain.y, _solve(inner, problem, problem.n_blocks, 5, compile_=True).y, 1e-6),
        "compiled, it finds another y: keep state in arrays",
    )
    least = _solve(Sparsa(), problem, problem.n_blocks, 1, eta=1e-9).value
    require(
        _solve(inner, problem, problem.n_blocks, 1, _LOOSE).iterations < MOST_ITERATIONS,
        "it ignores eta: stop once Q.is_solved(y)",
    )
    tight = _solve(inner, problem, problem.n_blocks, 1, _TIGHT)
    require(
        tight.value <= (1 - _TIGHT) * least or tight.iterations == MOST_ITERATIONS,
        "it stops before y is eta-approximate: go on until Q.is_solved(y), or for Q.t iterations",
    )


def _solve(
    inner: InnerSolver,
    problem: Problem,
    n_blocks: int,
    t: int,
    eta: float | None = None,
    compile_: bool = False,
) -> _Outcome:
    """On the union of the first blocks, with a well-conditioned H."""
    inner, width = copy.deepcopy(inner), problem.n_features
    inner.setup(problem.for_one_run(), width)
    iterations = make_iterations(inner, width, t, eta)
    if not compile_:
        iterations = iterations._replace(solver=inner)
    n = problem.block_starts[n_blocks]
    psi = several_terms(
        problem.penalty, problem.partition, np.arange(n_blocks), problem.block_starts
    )
    H = problem.A[:, :n].T @ problem.A[:, :n] + 10 * np.eye(n)
    x, g, y = np.linspace(0.1, 1.0, n), 20 * np.cos(np.arange(n) ** 2.0), np.empty(n)
    form, before = StoredMatrix(H, np.empty(n), np.empty(n * n)), np.stack([x, g])
    if compile_:
        count = _call(iterations, form, psi, x, g, y)
    else:
        count = as_plain(_call)(iterations, form, _OfOneLength(psi, n), x, g, y)
    require(np.array_equal(before, [x, g]), "it changes Q.x or Q.g")
    require(isinstance(count, Integral) and count >= 0, "solve must return its iterations")
    require(np.isfinite(y).all(), "its y is not finite")
    value = g @ (y - x) + 0.5 * (y - x) @ H @ (y - x) + psi.change(x, y)
    return _Outcome(y, float(value), count)


@kernel
def _call(
    iterations: Iterations, H: StoredMatrix, psi: Terms, x: Floats, g: Floats, y: Floats
) -> int:
    return iterations.solve(H, psi, x, g, y)
