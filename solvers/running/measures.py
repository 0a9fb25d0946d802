"""Further traces of a run. A measure is a function of the problem and an iterate."""

from collections.abc import Callable
from functools import cache
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ..errors import NotApplicable
from ..numerics.arrays import DataMatrix, Floats
from ..problem.convexity import why_not_convex
from ..problem.problem import Problem
from ..problem.targets import indicators
from ..terms.evaluation import total_loss

Measure: TypeAlias = Callable[[Problem, Floats], float]

NEED_TEST = ("test_loss", "test_error")
NEED_MINIMISER = ("distance", "support_error")
MEASURES = (*NEED_TEST, "duality_gap", *NEED_MINIMISER)


def make_measure(
    name: str,
    problem: Problem,
    test: tuple[DataMatrix, ArrayLike] | None = None,
    minimiser: Floats | None = None,
) -> Measure:
    """The built-in measure of that name. Raises NotApplicable if the problem has no such thing.

    The columns of the `test` rows are in the user's order; `minimiser` is a point of the problem.
    """
    if name not in MEASURES:
        raise ValueError(f"measures must be among {', '.join(MEASURES)}; got {name!r}")
    if name in NEED_TEST:
        if test is None:
            raise NotApplicable(f"{name} needs test rows")
        return _on_test_rows(name, test[0], _test_targets(problem, test[1]))
    reason = why_not_convex(name, problem)
    if reason and (minimiser is None or name not in NEED_MINIMISER):
        raise NotApplicable(reason)
    if name == "duality_gap":
        return Problem.duality_gap if problem.loss_part.smooth else _gap_at_kinks(problem)
    if minimiser is None:
        raise NotApplicable(f"{name} needs a minimiser")
    if name == "distance":
        return lambda problem, x: _distance(problem, x - minimiser)
    support = problem.split(minimiser)[0] != 0
    return lambda problem, x: float(np.count_nonzero((problem.split(x)[0] != 0) != support))


def _distance(problem: Problem, difference: Floats) -> float:
    """Under the softmax, to add one number to a free feature's K coefficients changes nothing."""
    if problem.loss_part.is_softmax:
        by_feature = difference.reshape(-1, problem.n_outputs)
        is_free = problem.free.reshape(by_feature.shape)
        difference = by_feature - is_free * by_feature.mean(axis=1, keepdims=True)
    return float(np.linalg.norm(difference))


def _gap_at_kinks(problem: Problem) -> Measure:
    """Its dual point takes a whole solve, so all the iterates share one."""
    gaps = cache(lambda: problem.duality.gaps(problem, 0.0))

    def measure(problem: Problem, x: Floats) -> float:
        Ax = problem.predictions(x)
        return gaps().relative_gap(x, Ax, problem.gradient_at(Ax), problem.objective_at(x, Ax))

    return measure


def _test_targets(problem: Problem, b: ArrayLike) -> Floats:
    """With a column for each output, if there are several."""
    if problem.classes is not None:
        return indicators(np.ravel(b), problem.classes, problem.loss_part)
    targets = np.array(b, dtype=np.float64, order="C")
    if problem.n_outputs > 1 and targets.shape[1:] != (problem.n_outputs,):
        raise ValueError(
            f"the test rows need {problem.n_outputs} targets each; got {targets.shape}"
        )
    return targets


def _on_test_rows(name: str, A: DataMatrix, b: Floats) -> Measure:
    def measure(problem: Problem, x: Floats) -> float:
        coefficients, intercept = problem.split(x)
        z = A @ coefficients + intercept
        if name == "test_loss":
            return total_loss(problem.loss, z.ravel(), b.ravel(), None) / len(b)
        if problem.classes is not None:
            return float(np.mean(z.argmax(axis=1) != b.argmax(axis=1)))
        if problem.loss_part.classification:
            return float(np.mean((z > 0) != (b > 0)))
        with np.errstate(over="ignore"):
            predicted = np.exp(z) if problem.loss_part.counts else z
            return float(np.mean((predicted - b) ** 2))

    return measure
