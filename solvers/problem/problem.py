"""The problem: minimise F(x, c) = C * sum_j w_j loss(a_j.x + c, b_j) + sum_i v_i psi(x_i)."""

import copy
import math
from typing import ClassVar, Self

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike

from ..errors import NotApplicable
from ..matrix.block_matrices import BlockMatrices
from ..matrix.columns import kernel_view
from ..numerics.arrays import DataMatrix, Floats, Integers, Intercept, read_only
from ..numerics.parts import chosen, compiled, name_of
from ..terms.joint import JointLoss
from ..terms.loss import Loss
from ..terms.losses import LOSSES
from ..terms.partition import EqualBlocks, partition_of
from ..terms.penalties import PENALTIES, Unpenalised
from ..terms.penalty import Penalty
from . import inputs, lipschitz
from .convexity import nonconvex_term
from .duality import Duality
from .objective import Objective
from .settings import PROBLEM_KEYS, ProblemKeys, problem_settings
from .targets import as_targets, balanced_weights


class Problem(Objective):
    """Data, loss and penalty. The arguments are the config's keys, with arrays in place of files.

    A solver sees an ordinary problem in one vector x, whose blocks are consecutive: the columns of
    `A` are in block order, and an intercept is a last column of ones, in a block of weight 0. All
    the methods take that x. `split` and `join` convert it from and to the caller's coefficients.

    `A` is a float64 `csc_array` or Fortran-ordered array, and no copy if the caller's is one in the
    right order. `arranged=True` says that it has the order and the ones already. For a
    classification loss the larger of two labels becomes +1 and the other -1. One problem serves
    many runs, so it keeps nothing that a solver's timed set-up should pay for.

    With K outputs it is still such a problem, on the matrix A (x) I: x holds each feature's K
    coefficients in turn, and the predictions and `b` each sample's K values. Only `data`, the
    plain matrix, is stored. `classes` holds the labels that the outputs stand for, if they do.
    """

    duality: ClassVar[Duality]

    def __init__(
        self,
        A: DataMatrix,
        b: ArrayLike,
        loss: str | Loss = ProblemKeys.loss,
        penalty: str | Penalty = ProblemKeys.penalty,
        block_size: int | None = None,
        C: float = ProblemKeys.C,
        l1_ratio: float = ProblemKeys.l1_ratio,
        *,
        intercept: bool = ProblemKeys.intercept,
        groups: ArrayLike | None = None,
        penalty_weights: str | ArrayLike | None = None,
        sample_weights: str | ArrayLike | None = None,
        huber_delta: float = ProblemKeys.huber_delta,
        C_ratio: float | None = None,
        arranged: bool = False,
        one_vs_rest: bool = ProblemKeys.one_vs_rest,
        quantile: float = ProblemKeys.quantile,
    ) -> None:
        for name, value, base in ("loss", loss, Loss), ("penalty", penalty, Penalty):
            if not isinstance(value, base):
                PROBLEM_KEYS[name].check(value)
        numbers = {"C": C, "C_ratio": C_ratio, "block_size": block_size, "intercept": intercept}
        numbers["one_vs_rest"] = one_vs_rest
        parameters = {"l1_ratio": l1_ratio, "huber_delta": huber_delta, "quantile": quantile}
        used = problem_settings(loss=loss, penalty=penalty)
        for name, number in (numbers | {k: v for k, v in parameters.items() if k in used}).items():
            PROBLEM_KEYS[name].check(number)

        self.loss_part = chosen(loss, LOSSES, parameters)
        self.penalty_part = chosen(penalty, PENALTIES, parameters)
        self.loss_name = name_of(self.loss_part, LOSSES)
        self.penalty_name = name_of(self.penalty_part, PENALTIES)
        self.intercept, self.C = bool(intercept), float(C)

        self.data = inputs.as_columns(A)
        self.n_samples = int(self.data.shape[0])
        targets, self.classes = as_targets(b, self.n_samples, self.loss_part, one_vs_rest)
        self.n_outputs = K = targets.shape[1]
        if isinstance(self.loss_part, JointLoss):
            self.loss_part = self.loss_part.for_outputs(K)
        self.loss, self.penalty = compiled(self.loss_part), compiled(self.penalty_part)
        self.convex = bool(self.loss.convex and self.penalty.convex)

        width = int(self.data.shape[1]) - (arranged and self.intercept)
        size = min(int(block_size or (self.penalty.default_block_size if K == 1 else 1)), width)
        self._order = self._set_blocks(width, size, groups, penalty_weights)
        if not arranged and (self.intercept or self._order is not None):
            self.data = inputs.arrange(self.data, self._order, self.intercept)
        self.matrix = kernel_view(self.data, K)
        self.n_rows, self.n_features = (K * int(length) for length in self.data.shape)
        self.b = read_only(targets.ravel())
        self.row_weights = self._row_weights(sample_weights, targets)

        self._start: Floats | None = None
        self._memory: _Memory | None = None
        self._written_out, self.reads_of_A = [], [0]
        if C_ratio is not None:
            self.C = float(C_ratio * self.reference_C("C_ratio"))

    def _set_blocks(
        self, width: int, size: int, groups: ArrayLike | None, weights: str | ArrayLike | None
    ) -> Integers | None:
        """Returns the order of the columns, unless it is the caller's."""
        starts, order = np.append(np.arange(0, width, size), width), None
        if groups is not None:
            numbers = inputs.block_numbers(groups)
            if len(numbers) != width:
                raise ValueError(f"groups has {len(numbers)} labels, but A has {width} columns")
            starts = np.append(0, np.cumsum(np.bincount(numbers)))
            order = inputs.column_order(numbers) if (np.diff(numbers) < 0).any() else None
        K, self.block_weights = self.n_outputs, None
        if isinstance(self.penalty_part, Unpenalised):
            weights = np.zeros(len(starts) - 1)
        if groups is not None or weights is not None or self.intercept:
            if isinstance(weights, str) and weights == "sqrt_size":
                weights = np.sqrt(K * np.diff(starts))
            given = np.ones(len(starts) - 1) if weights is None else weights
            values = inputs.as_weights("penalty_weights", given, len(starts) - 1, "blocks")
            if self.intercept:
                starts, values = np.append(starts, width + 1), np.append(values, 0.0)
            self.block_weights = read_only(values)
        self.block_starts = read_only(K * starts)
        self.partition = partition_of(self.block_starts, self.block_weights)
        self.n_blocks, self.block_size = len(starts) - 1, K * int(np.diff(starts).max())
        return order

    def _row_weights(self, given: str | ArrayLike | None, targets: Floats) -> Floats | None:
        if given is None:
            return None
        if isinstance(given, str) and given == "balanced":
            given = balanced_weights(targets, self.classes is not None)
        weights = inputs.as_weights("sample_weights", given, self.n_samples, "rows")
        if not weights.any():
            raise ValueError("sample_weights are all 0")
        return read_only(weights if self.n_outputs == 1 else weights.repeat(self.n_outputs))

    def split(self, x: ArrayLike) -> tuple[Floats, Intercept]:
        """The coefficients, in the order of the caller's columns, and the intercept or 0.

        With K outputs their shapes are (n, K) and (K,).
        """
        by_feature = self.as_point(x).reshape(-1, self.n_outputs)
        coefficients = by_feature[: len(by_feature) - self.intercept].copy()
        if self._order is not None:
            coefficients[self._order] = by_feature[: len(coefficients)]
        if self.n_outputs == 1:
            return coefficients.ravel(), float(by_feature[-1, 0]) if self.intercept else 0.0
        return coefficients, by_feature[-1].copy() if self.intercept else np.zeros(self.n_outputs)

    def join(self, coefficients: ArrayLike, intercept: Intercept = 0.0) -> Floats:
        """The x for these coefficients and this intercept, such as a `Result`'s."""
        K, n = self.n_outputs, self.n_features // self.n_outputs - self.intercept
        if K > 1 and np.ndim(coefficients) == 2:
            if (shape := np.shape(coefficients)) != (n, K):
                raise ValueError(f"the coefficients must have shape ({n}, {K}); got {shape}")
            coefficients = np.ravel(coefficients)
        x = inputs.as_vector("the coefficients", coefficients, n * K)
        x = x.copy() if self._order is None else x.reshape(n, K)[self._order].ravel()
        return np.append(x, np.broadcast_to(intercept, K)) if self.intercept else x

    def start(self) -> Floats:
        """A fresh copy of the point at which a run starts."""
        return np.zeros(self.n_features) if self._start is None else self._start.copy()

    def starting_at(self, x: ArrayLike) -> Self:
        if not math.isfinite(self.objective(x)):
            raise ValueError("F is not finite at the start point")
        return self.continuing_from(self.as_point(x))

    def continuing_from(self, x: Floats) -> Self:
        """`starting_at` a point where F is known to be finite."""
        other = copy.copy(self)
        other._start = x.copy()
        return other

    def with_C(self, C: float) -> Self:
        PROBLEM_KEYS["C"].check(C)
        other = copy.copy(self)
        other.C, other._memory = float(C), None
        return other

    def for_one_run(self) -> Self:
        """A copy that computes the blocks' constants only once, for a run's parts to share."""
        other = copy.copy(self)
        other._memory = _Memory()
        return other

    def one_output(self, k: int) -> Self:
        """The problem of output k alone, if neither the loss nor the penalty joins the outputs."""
        if (K := self.n_outputs) == 1:
            return self
        one = self.per_output()
        one.b, one.classes, one._memory = read_only(self.b[k::K].copy()), None, None
        one._start = None if self._start is None else self._start[k::K].copy()
        return one

    def as_one_block(self, penalty: Penalty) -> Self:
        """The same F with all of x in one block, given the sum of the blocks' penalties."""
        other, n = copy.copy(self), self.n_features
        other.n_blocks, other.block_size, other.block_starts = 1, n, read_only(np.array([0, n]))
        other.penalty, other.partition, other.block_weights = penalty, EqualBlocks(1, n, n), None
        return other.for_one_run()

    def lipschitz(self) -> float:
        """L, the Lipschitz constant of f's gradient. Computed anew at each call."""
        return lipschitz.lipschitz(self)

    def block_lipschitz(self) -> Floats:
        """L_i for each block. Computed anew for each run."""
        memory = self._memory or _Memory()
        if memory.constants is None:
            memory.constants = lipschitz.block_lipschitz(self, memory.grams)
        return memory.constants.copy() if self._memory else memory.constants

    def block_grams(self) -> BlockMatrices:
        """For each block, the bound on its Hessian whose largest eigenvalue is L_i."""
        memory = self._memory or _Memory()
        memory.grams = memory.grams or lipschitz.block_grams(self)
        return memory.grams

    def known_empty_blocks(self) -> Integers:
        """The blocks with L_i = 0, if this run has computed the L_i."""
        known = self._memory and self._memory.constants
        return np.flatnonzero([] if known is None else known == 0)

    def duality_gap(self, x: ArrayLike) -> float:
        """An upper bound on (F(x) - F*) / F(x), for a convex problem."""
        if not self.convex:
            kind, name = nonconvex_term(self)
            raise ValueError(f"the {name} {kind} is not convex, so it has no duality gap")
        x = self.as_point(x)
        Ax = self.predictions(x)
        gaps = self.duality.gaps(self, 0.0)
        return gaps.relative_gap(x, Ax, self.gradient_at(Ax), self.objective_at(x, Ax))

    def smallest_C(self) -> float:
        """The C above which a penalised block leaves zero: 0 if one always does, inf if none."""
        return self.duality.smallest_C(self)

    def reference_C(self, key: str) -> float:
        """`smallest_C`, for a key that is relative to it."""
        if self.free.all():
            raise NotApplicable(f"{key} has no meaning here: no block has a penalty")
        if 0 < (smallest := self.smallest_C()) < math.inf:
            return smallest
        which = "every" if smallest == 0 else "no"
        raise NotApplicable(f"{key} has no meaning here: {which} C has a nonzero solution")

    def kernel_key(self) -> tuple[object, ...]:
        """Equal for problems that need the same kernels."""
        indices = self.data.indices.itemsize if scipy.sparse.issparse(self.data) else 0
        types = type(self.loss), type(self.penalty), type(self.partition), type(self.row_weights)
        is_ridge = getattr(self.penalty_part, "l1_ratio", None) == 0  # its dual has other terms
        return *types, is_ridge, indices, self.block_size, self.intercept, self.n_outputs

    def miniature(self) -> "Problem":
        """A tiny problem of the same types, on which to compile."""
        K = self.n_outputs
        n_rows, width, size = max(12, K), 7, min(self.block_size // K, 5)
        values = np.cos(np.arange(n_rows * width) ** 2.0).reshape(n_rows, width)
        targets = self.loss_part.sample_targets()
        b = np.where(values.sum(axis=1) > 0, targets[-1], targets[0])
        if self.loss_part.multiclass:
            b = np.arange(n_rows) % K
        elif K > 1:
            b = np.column_stack([np.roll(b, k) for k in range(K)])
        A = np.column_stack([values, np.ones(n_rows)]) if self.intercept else values
        if scipy.sparse.issparse(self.data):
            A = scipy.sparse.csc_array(A)
            A.indices = A.indices.astype(self.data.indices.dtype)
            A.indptr = A.indptr.astype(self.data.indptr.dtype)
        tiny = Problem(
            *(A, b, self.loss_part, self.penalty_part, size, 5.0),
            intercept=self.intercept,
            groups=None if self.block_weights is None else np.arange(width) // size,
            sample_weights=None if self.row_weights is None else np.resize([1.0, 2.0], n_rows),
            arranged=True,
        )
        tiny.reads_of_A = self.reads_of_A
        return tiny


class _Memory:
    grams: BlockMatrices | None = None
    constants: Floats | None = None
