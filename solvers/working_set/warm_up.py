"""Compiles what a run may need, whichever routes its own problem would take."""

from dataclasses import replace
from itertools import islice

import numpy as np
import scipy.sparse

from ..matrix.dense import Dense
from ..newton.face import make_full_face
from ..newton.regulariser import Regulariser, stop_at_edges
from ..numerics.arrays import Floats
from ..numerics.randomness import make_random
from ..problem.problem import Problem
from ..terms.loss import is_quadratic
from .apart import are_independent
from .descent import Descent
from .dual_ascent import DualAscent, applies
from .gram_weights import amend_weights, sample
from .hessian import BlockMetrics, copy_dense, of_gram
from .heuristics import Heuristics
from .line_search import joint_remainder, total_remainder
from .model import make_model, trial_at_x
from .newton import Newton, damp
from .passes import make_pass_space, take_passes
from .polish import polish
from .position import Expansion, Subset
from .shared_gram import SharedGram

_ON_GRAM = Heuristics(first_expected_passes=1e9, ascends_dual=False, trusts_passes=False)
_ON_COLUMNS = replace(_ON_GRAM, most_gram_columns=0, accuracy_on_columns=0.0, most_passes=2)


def reach_every_kernel(problem: Problem) -> None:
    """Call each kernel that a run on a problem of this kind may need. It should be tiny."""
    if are_independent(problem):
        reach_every_kernel(problem.one_output(0))
        if not is_quadratic(problem.loss_part):
            return
    n, n_rows = problem.n_features, problem.n_rows
    regulariser, ones, work = Regulariser.of(problem), np.ones(n_rows), np.zeros(1, np.int64)
    for heuristics in _ON_GRAM, _ON_COLUMNS, replace(_ON_COLUMNS, remembers_columns=False):
        descent = Descent(problem, 0, heuristics)
        for _ in islice(descent.run(problem), 4):
            pass
    if problem.n_outputs > 1 and is_quadratic(problem.loss_part):
        _reach_shared_gram(problem, regulariser)
    if applies(problem, regulariser):
        DualAscent(problem, 0, Heuristics(), work).take_pass(np.zeros(n))
    if problem.convex:
        polish(problem, regulariser, descent.position.x)
    of_gram(np.eye(n), n, work).image_of(np.arange(n), np.ones(n))
    stop_at_edges(regulariser, np.ones(n), np.ones(n))
    regulariser.describe_face(x := np.ones(n), x, x, face := make_full_face(n))
    damp(face, 1.0, regulariser.blocks.starts, x, x)
    rows = problem.loss, ones, ones, problem.b, problem.row_weights
    if problem.loss.joint:
        joint_remainder(*rows, ones, ones.copy())
    else:
        total_remainder(*rows, ones.copy())
    amend_weights(ones, ones, 0.0, ones.copy())
    if not scipy.sparse.issparse(problem.data):
        sample(ones, 1.0, make_random(0), ones.copy())
    if isinstance(data := problem.per_output().matrix, Dense):
        single: Floats = np.empty((1, 1), np.dtype("f4"))
        copy_dense(data, np.arange(1), ones, np.arange(1), ones, single)


def _reach_shared_gram(problem: Problem, regulariser: Regulariser) -> None:
    """Call these kernels directly: on so small a problem, no run would choose them."""
    one, n, heuristics, work = (
        problem.per_output(),
        problem.n_features,
        Heuristics(),
        np.zeros(1, np.int64),
    )
    shared = SharedGram(one, np.ones(one.n_rows), False, heuristics, work)
    hessian = shared.hessian(np.arange(one.n_features), np.arange(n), problem.n_outputs, False)
    subset = Subset.of(regulariser, order := np.arange(regulariser.blocks.n_blocks))
    at, metrics = Expansion(np.ones(n), np.ones(n), np.ones(1), 1.0), np.ones((n, 1))
    model = make_model(at, subset, hessian, BlockMetrics(np.ones(n), metrics), np.zeros(n))
    space = make_pass_space(n, n, order.copy(), make_random(0), problem.block_size, heuristics)
    take_passes(model, trial := trial_at_x(model), 0.0, 1, space)
    Newton(heuristics).step_by_gradients(model, trial, 0.0, False)
