"""A check that a solver keeps its side of the interface, on small problems."""

from collections.abc import Iterable
from itertools import islice

import numpy as np
import scipy.sparse

from ..numerics.arrays import Floats
from ..numerics.parts import Part
from ..problem.problem import Problem
from ..running.solver import Iterate, Solver, why_skipped

_EPOCHS = 30
_LEAST_SHARE = 0.1  # of what as many proximal gradient steps gain


def check_solver(
    solver: Solver,
    losses: Iterable[str] = ("squared", "squared_hinge", "biweight", "logistic"),
    penalties: Iterable[str] = ("l1", "group", "elastic_net", "nonnegative"),
) -> None:
    """Raise AssertionError, saying what is wrong, unless the solver behaves as a sweep expects.

    Each loss is tried with each penalty, sparse and dense, unless `skip_reason` declines it. The
    solver must start at x = 0, repeat itself exactly, leave the data alone, and make progress.
    """
    _require(isinstance(solver, Solver), f"{solver!r} is not an instance of a subclass of Solver")
    for key, value in solver.settings().items():
        plain = value is None or isinstance(value, str | int | float | Part)
        _require(plain, f"the setting {key} must be a number, a string or None; got {value!r}")
    A, signs = _data()
    reasons, penalties = [], tuple(penalties)
    for loss in losses:
        for penalty in penalties:
            for layout, matrix in (("sparse", scipy.sparse.csc_array(A)), ("dense", A.copy("F"))):
                b = signs + 1 if loss == "poisson" else signs
                problem = Problem(matrix, b, loss, penalty, C=2.0)
                reasons.append(why_skipped(solver, problem))
                if reasons[-1] is not None:
                    continue
                try:
                    _check_on(solver, problem, A)
                except Exception as error:
                    cause = error if isinstance(error, AssertionError) else f"it raised {error!r}"
                    where = f"loss={loss}, penalty={penalty} and {layout} data"
                    raise AssertionError(f"{type(solver).__name__}, {where}: {cause}") from error
    _require(None in reasons, f"{type(solver).__name__} skips every problem: {set(reasons)}")


def _require(condition: object, complaint: str) -> None:
    if not condition:
        raise AssertionError(complaint)


def _data() -> tuple[Floats, Floats]:
    """With an empty row, an empty column, an empty block of five and a short last block."""
    generator = np.random.default_rng(0)
    A = generator.normal(size=(30, 18)) * (generator.random((30, 18)) < 0.5)
    A[3] = A[:, 1] = A[:, 10:15] = 0.0
    return A, np.where(A @ generator.random(18) + 0.5 * generator.normal(size=30) > 0, 1.0, -1.0)


def _check_on(solver: Solver, problem: Problem, A: Floats) -> None:
    solver.warm_up(problem)
    first = _follow(solver, problem)
    _require(first, "iterate must yield x = 0 before anything else")
    _require(not first[0].any(), "the first x, yielded after the set-up, must be 0")
    now = problem.data.toarray() if scipy.sparse.issparse(problem.data) else problem.data
    _require(np.array_equal(now, A), "it changed problem.A, which other runs share")
    _require(
        np.array_equal(first, _follow(solver, problem)),
        "two runs differ: take random numbers from a seed, and keep state inside iterate",
    )
    start, reached = problem.objective(first[0]), problem.objective(first[-1])
    bounded = problem.loss.max_curvature < np.inf
    x, step = first[0], 1.0 / problem.lipschitz() if bounded else 0.1 / (problem.C * np.sum(A * A))
    for _ in range(_EPOCHS):
        x = problem.prox(x - step * problem.gradient(x), step)
    reference = problem.objective(x)
    _require(
        start - reached >= _LEAST_SHARE * (start - reference),
        f"{len(first) - 1} epochs took F from {start:.6g} to {reached:.6g}, where {_EPOCHS} "
        f"proximal gradient steps reach {reference:.6g}",
    )


def _follow(solver: Solver, problem: Problem) -> list[Floats]:
    steps = solver.iterate(problem)
    _require(hasattr(steps, "__next__"), "iterate must be a generator: yield x, do not return it")
    points, work = [], 0.0
    for epoch, step in enumerate(islice(steps, _EPOCHS + 1)):
        state = step if isinstance(step, Iterate) else Iterate(step)
        x = np.array(problem.as_point(state.x))
        _require(np.isfinite(x).all(), f"x is not finite at epoch {epoch}")
        if state.Ax is not None:
            current = np.allclose(state.Ax, problem.predictions(x), rtol=1e-6, atol=1e-8)
            _require(current, f"Ax is not A @ x at epoch {epoch}")
        if not state.restarted:
            _require(not state.work < work, f"work must be cumulative, but falls at epoch {epoch}")
        points.append(x)
        work = state.work
    return points
