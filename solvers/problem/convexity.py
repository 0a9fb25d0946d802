"""What changes where a problem is not convex."""

import copy
from collections.abc import Callable

import numpy as np

from .lipschitz import column_curvatures, lipschitz, why_no_constants
from .objective import Objective


def nonconvex_term(problem: Objective) -> tuple[str, str]:
    """Which term is not convex: "loss" or "penalty", and its name."""
    if problem.loss.convex:
        return "penalty", problem.penalty_name
    return "loss", problem.loss_name


def why_not_convex(who: str, problem: Objective) -> str | None:
    if problem.convex:
        return None
    kind, name = nonconvex_term(problem)
    return f"{who} needs a convex {kind}, and {name} is not convex"


def stationarity_steps(problem: Objective) -> Callable[[float], float]:
    """For each C, the step s by which x is judged: it is stationary if prox(x - s f'(x), s) = x.

    For a convex penalty every s gives the same points. For any other, a longer step gives fewer.
    So s must be as short as any method's, and a search that halves its steps may get to 1 / (2 L).
    """
    if problem.penalty.convex:
        return lambda C: 1.0
    unit = copy.copy(problem)
    unit.C = 1.0
    if why_no_constants(unit):
        L = float(column_curvatures(unit, np.zeros(unit.n_rows)).sum())
    else:
        L = lipschitz(unit, rough=True)
    return lambda C: 1.0 / max(2.0 * C * L, 1.0)
