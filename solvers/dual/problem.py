"""The dual problem: minimise Psi*(-A^T u) + sum_r c_r loss*(u_r / c_r, b_r), for c = C w.

Its least value is -F*. Each u gives a point x, the gradient of Psi* at -A^T u, and at the optimum
u_r = c_r loss'(a_r.x). It has the primal's shape with the roles exchanged: its matrix is A^T, its
loss the penalty's conjugate, and its penalty the loss's.
"""

import copy
import math
from functools import cached_property
from typing import Self, cast

import numpy as np
import scipy.sparse

from ..errors import NotApplicable
from ..matrix.columns import Layout, Matrix, kernel_view, transposed
from ..matrix.dense import Dense
from ..matrix.products import squared_norms
from ..numerics.arrays import DataMatrix, Floats, Mask, read_only
from ..numerics.parts import compiled
from ..problem.convexity import nonconvex_term
from ..problem.inputs import as_vector
from ..problem.objective import Objective
from ..problem.problem import Problem
from ..terms.evaluation import loss_derivatives
from ..terms.partition import Partition
from .loss_conjugates import RowPartition, conjugate_of
from .penalty_conjugates import as_loss, strong_convexity

_MOST_HALVINGS = 60


def why_no_dual(problem: Objective) -> str | None:
    """What the dual needs and the problem lacks, or None if it lacks nothing."""
    penalty, name = problem.penalty_part, problem.penalty_name
    if not problem.convex:
        return "needs a convex {}, and {} is not convex".format(*nonconvex_term(problem))
    if problem.loss_part.joint:
        return f"needs a loss of one prediction, and {problem.loss_name} joins a row's outputs"
    if not strong_convexity(penalty) > 0.0:
        return (
            f"needs a strongly convex penalty, and {name} is not one here: use penalty=elastic_net "
            "with l1_ratio below 1, or a penalty of your own whose norm_weights say so"
        )
    if not (penalty.separable or problem.block_size == 1):
        return f"needs a separable penalty, and {name} does not say that it is: use block_size=1"
    if problem.intercept:
        return (
            "needs a penalty on every coefficient, and an intercept has none: use intercept=false, "
            "and add a constant column to the data"
        )
    if problem.free.any():
        return "needs a penalty on every coefficient: make all the penalty_weights above 0"
    return None


def why_unsolvable(problem: Objective) -> str | None:
    """For a loss with a kink, which is solved in no other way."""
    reason = why_no_dual(problem)
    return reason and f"the {problem.loss_name} loss is solved through the dual, which {reason}"


def require_dual(problem: Objective) -> None:
    if reason := why_unsolvable(problem):
        raise NotApplicable(reason)


class DualProblem(Problem):
    """For a problem to which `why_no_dual` does not object. It starts at u = 0, where x = 0.

    The rows are copied only once they are needed, so it costs little to ask about its shape.
    """

    _has_entries: Mask | bool = True  # for each row, once `without_empty_rows` has looked

    def __init__(self, primal: Problem, accuracy: float = 0.0) -> None:
        """`accuracy` is that of a prox without a formula, as in `AnyConjugate`."""
        self.n_outputs = K = primal.n_outputs
        self.n_rows, self.n_features = primal.n_features, primal.n_rows
        self.n_samples, self.n_blocks, self.block_size = self.n_rows // K, primal.n_samples, K
        self.block_starts, self.block_weights = (
            read_only(np.arange(0, self.n_features + 1, K)),
            None,
        )
        self.intercept, self.convex, self.classes = False, True, None
        self._order = self._start = self._memory = None
        self._written_out, self.reads_of_A = [], [0]

        weights, self.row_weights = np.ones(self.n_rows), None
        if primal.block_weights is not None:
            weights = primal.block_weights.repeat(np.diff(primal.block_starts))
            self.row_weights = read_only(1.0 / weights)
        self.loss_part, b = as_loss(primal.penalty_part, weights)
        self.b, self.C = read_only(b), 1.0 / strong_convexity(primal.penalty_part)
        self.penalty_part = conjugate_of(primal.loss_part, accuracy)
        self.loss, self.penalty = compiled(self.loss_part), compiled(self.penalty_part)
        self.loss_name = f"conjugate of {primal.penalty_name}"
        self.penalty_name = f"conjugate of {primal.loss_name}"
        self._set_rows(primal)

    def _set_rows(self, primal: Problem) -> None:
        self.primal, K, weights = primal, self.n_outputs, primal.row_weights
        c = np.full(self.n_blocks, primal.C) if weights is None else primal.C * weights[::K]
        c = c * self._has_entries
        self.rows = RowPartition(self.n_blocks, K, primal.b, c, np.zeros(self.n_features))
        self.partition = cast(Partition, self.rows)

    @cached_property
    def data(self) -> DataMatrix:
        rows = transposed(cast(Layout, kernel_view(self.primal.data)), self.primal.n_samples)
        if isinstance(rows, Dense):
            return rows.columns.T
        arrays = rows.data, rows.indices.view(self.primal.data.indices.dtype), rows.indptr
        return scipy.sparse.csc_array(arrays, shape=self.primal.data.shape[::-1])

    @cached_property
    def matrix(self) -> Matrix:  # type: ignore[override]
        return kernel_view(self.data, self.n_outputs)

    def miniature(self) -> "DualProblem":
        return DualProblem(self.primal.miniature())

    def one_output(self, k: int) -> Self:
        """The dual of output k alone. It does not depend on the other outputs."""
        if (K := self.n_outputs) == 1:
            return self
        one = super().one_output(k)
        own = read_only(self.rows.b[k::K].copy())
        one.rows = self.rows._replace(size=1, b=own, guesses=np.zeros(self.n_blocks))
        one.partition = cast(Partition, one.rows)
        return one

    def primal_point(self, image: Floats) -> Floats:
        """The x of the dual point whose A^T u this is."""
        image, slopes = as_vector("A^T u", image, self.n_rows), np.empty(self.n_rows)
        loss_derivatives(self.loss, image, self.b, self.row_weights, self.C, slopes)
        return np.subtract(0.0, slopes, out=slopes)

    def without_empty_rows(self) -> Self:
        """Give the weight 0 to rows without entries, which changes F by a constant.

        A method leaves a block without data at 0, which would not be the best u of such a row.
        """
        one = self.per_output()
        self._has_entries = squared_norms(one.matrix, np.arange(one.n_features), None) > 0.0
        self._set_rows(self.primal)
        return self

    def started(self) -> Self:
        """This problem with its matrix built, starting at a u that matches the primal's start.

        That is the best of u / 2^k, where u holds the losses' slopes at the start. Unscaled, they
        would magnify the start's error by the problem's condition number.
        """
        primal, _ = self.primal, self.matrix
        if not (x := primal.start()).any():
            return self
        by_row = primal.slopes_at(primal.predictions(x)).reshape(self.n_blocks, -1)
        u = (by_row.T * self._has_entries).T.ravel()
        image, scale, least = self.predictions(u), 0.0, math.inf
        for trial in 0.5 ** np.arange(_MOST_HALVINGS):
            if (value := self.objective_at(trial * u, trial * image)) < least:
                scale, least = trial, value
            elif least < math.inf:
                break
        return self.continuing_from(scale * u) if scale else self

    def following(self, primal: Problem, u: Floats) -> Self:
        """The dual of the next problem on a path, started from this one's point u.

        It takes u, which keeps x, or else u in proportion to C, which keeps rows at their bounds.
        """
        other, image = copy.copy(self), self.predictions(u)
        other._set_rows(primal)
        scales = 1.0, primal.C / self.primal.C
        scale = min(scales, key=lambda own: other.objective_at(own * u, own * image))
        return other.continuing_from(scale * u)
