"""Compiles what a run may need, whichever routes its own problem would take."""

import numpy as np

from ..matrix.dense import Dense
from ..newton.regulariser import Regulariser
from ..numerics.randomness import make_random
from ..problem.problem import Problem
from .descent import Descent
from .dual_ascent import DualAscent, applies
from .gram import Gram
from .hessian import Hessian, copy_dense, weighted
from .line_search import LineSearch
from .newton import Newton
from .passes import Point, make_model, model_value, take_passes
from .polish import polish


def reach_every_kernel(problem: Problem) -> None:
    """The problem should be tiny."""
    A, n, n_rows = problem.matrix, problem.n_features, problem.n_rows
    columns, rows, work = np.arange(n), np.arange(n_rows), np.zeros(1, np.int64)
    regulariser, x, weights = Regulariser.of(problem), np.ones(n), np.ones(n_rows)
    descent, search = Descent(problem, seed=0), LineSearch(problem)
    descent.step()
    if applies(problem, regulariser):
        DualAscent(problem, 0, work).take_pass(np.zeros(n))
        Descent(problem, seed=0, points_ahead=1).step()
    if problem.convex:
        polish(problem, regulariser, descent.x)
    problem.objective(x)
    search.stiffen(weights, weights)
    search.remainder(weights, weights)
    gram = Gram(A, weights, True, work)
    gram.extend(columns, roughly=False)
    if isinstance(A, Dense):
        copy_dense(A, columns, x, rows, weights, np.empty((n, n_rows), np.float32))
    plain = Hessian(A, columns, np.zeros(n), n_rows, False, work)
    y = regulariser.project(x)
    for hessian in weighted(plain, weights), gram.hessian():
        model = make_model(y, x, hessian, 1.0, regulariser)
        point = Point(y.copy(), np.zeros(hessian.length + 1))
        model_value(model, point)
        Newton().step(model, regulariser, point, 0.0)
        take_passes(model, point, 0.0, np.arange(model.blocks.n_blocks), make_random(0), 1, 0.0)
