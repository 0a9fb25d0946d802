"""From a Problem to the plain arrays and names that outside solvers understand."""

import numpy as np
import scipy.sparse

from .. import defaults
from ..errors import NotApplicable
from ..problem.problem import Problem
from ..terms.losses import LOSSES
from ..terms.penalties import PENALTIES
from .outside.task import PeerTask

_SIMPLER = {
    ("elastic_net", 0.0): "l2",
    ("elastic_net", 1.0): "l1",
    ("sparse_group", 0.0): "group",
    ("sparse_group", 1.0): "l1",
}


def task_of(problem: Problem, who: str) -> PeerTask:
    """Views of the problem's arrays. Raises NotApplicable if no library could take them."""
    for kind, part, name, ours in (
        ("loss", problem.loss_part, problem.loss_name, LOSSES),
        ("penalty", problem.penalty_part, problem.penalty_name, PENALTIES),
    ):
        if type(part) is not ours.get(name):
            raise NotApplicable(f"{who} cannot use a {kind} of your own ({name})")
    K = problem.n_outputs
    b = problem.b if K == 1 else problem.b.reshape(-1, K)
    if problem.loss_part.classification and (b.min(axis=0) == b.max(axis=0)).any():
        raise NotApplicable(f"{who} needs rows of both classes" + " for every output" * (K > 1))
    if problem.n_entries >= 2**31:
        raise NotApplicable(f"{who} is limited to 2^31 matrix entries")

    A, starts, weights = problem.data, problem.block_starts // K, problem.block_weights
    if problem.intercept:
        starts, weights = starts[:-1], None if weights is None else weights[:-1]
        if scipy.sparse.issparse(A):
            end, shape = A.indptr[-2], (A.shape[0], A.shape[1] - 1)
            A = scipy.sparse.csc_array((A.data[:end], A.indices[:end], A.indptr[:-1]), shape=shape)
        else:
            A = A[:, :-1]
    constrains = problem.penalty_name == "nonnegative"  # then only a weight of 0 means anything
    if weights is not None and (weights > 0 if constrains else weights == 1).all():
        weights = None
    if problem.penalty_name == "none":
        weights = None
    l1_ratio = float(getattr(problem.penalty_part, "l1_ratio", 1.0))
    penalty = _SIMPLER.get((problem.penalty_name, l1_ratio), problem.penalty_name)
    return PeerTask(
        A=A,
        b=b,
        loss=problem.loss_name,
        penalty=penalty,
        l1_ratio=1.0 if penalty == "group" else l1_ratio,
        huber_delta=float(getattr(problem.loss_part, "huber_delta", defaults.HUBER_DELTA)),
        intercept=bool(problem.intercept),
        block_starts=starts.astype(np.int64),
        block_weights=weights,
        row_weights=None if problem.row_weights is None else problem.row_weights[::K].copy(),
        quantile=float(getattr(problem.loss_part, "quantile", defaults.QUANTILE)),
    )
