"""The problem: minimise F(x) = C * sum_j loss(a_j.x, b_j) + sum_i psi(x_i)."""

import math
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike

from ..matrix.columns import kernel_view, multiply, multiply_transposed
from ..numerics.arrays import Floats, read_only
from ..numerics.checks import check_choice, check_integer, check_number
from ..terms import evaluation
from ..terms.losses import LOSSES, Loss
from ..terms.penalties import PENALTIES, Penalty
from . import duality, lipschitz


class Problem:
    """Data, loss and penalty. The blocks x_i are consecutive, and the last may be short.

    `A` becomes a float64 `csc_array` or Fortran-ordered array, without a copy if it is one. For a
    classification loss the larger of two labels becomes +1 and the other -1. One problem serves
    many runs, so it keeps nothing that a solver's timed set-up should pay for.
    """

    def __init__(
        self,
        A: Any,
        b: ArrayLike,
        loss: str = "squared_hinge",
        penalty: str = "group",
        block_size: int | None = None,
        C: float = 1.0,
        l1_ratio: float = 0.5,
    ) -> None:
        check_choice("loss", loss, LOSSES)
        check_choice("penalty", penalty, PENALTIES)
        check_number("C", C, 0)
        self.loss_name, self.penalty_name, self.C = loss, penalty, float(C)
        self.loss: Loss = LOSSES[loss]()
        self.penalty: Penalty = _make_penalty(PENALTIES[penalty], l1_ratio)
        self.convex = self.loss.convex
        if block_size is None:
            block_size = self.penalty.default_block_size
        check_integer("block_size", block_size, 1)

        self.A = _as_columns(A)
        self.matrix = kernel_view(self.A)
        self.n_rows, self.n_features = (int(length) for length in self.A.shape)
        self.b: Floats = read_only(_as_targets(b, self.n_rows, self.loss.classification))
        self.block_size = min(int(block_size), self.n_features)
        self.n_blocks = -(-self.n_features // self.block_size)

    def objective(self, x: ArrayLike) -> float:
        """F(x)."""
        x = self.as_point(x)
        return self.objective_at(x, self.predictions(x))

    def smooth(self, x: ArrayLike) -> float:
        """f(x), the loss term of F."""
        return self.C * evaluation.total_loss(self.loss, self.predictions(x), self.b)

    def gradient(self, x: ArrayLike) -> Floats:
        """The gradient of f."""
        return self.gradient_at(self.predictions(x))

    def prox(self, v: ArrayLike, step: float) -> Floats:
        """argmin_x step * psi(x) + |x - v|^2 / 2."""
        x = self.as_point(v).copy()
        evaluation.apply_prox(self.penalty, x, float(step), self.block_size)
        return x

    def lipschitz(self) -> float:
        """L, the Lipschitz constant of f's gradient. Computed anew at each call."""
        return lipschitz.lipschitz(self)

    def block_lipschitz(self) -> Floats:
        """L_i for each block. Computed anew at each call."""
        return lipschitz.block_lipschitz(self)

    def duality_gap(self, x: ArrayLike) -> float:
        """An upper bound on (F(x) - F*) / F(x), for a convex loss."""
        if not self.convex:
            raise ValueError(f"the {self.loss_name} loss is not convex, so it has no duality gap")
        x = self.as_point(x)
        Ax = self.predictions(x)
        return duality.relative_gap(self, x, Ax, self.gradient_at(Ax), self.objective_at(x, Ax))

    def smallest_C(self) -> float:
        """The C above which x = 0 is no longer stationary: 0 if it never is, inf if always."""
        gradient = self.gradient_at(np.zeros(self.n_rows), C=1.0)
        pull = evaluation.largest_pull(self.penalty, gradient, self.block_size)
        return 1.0 / pull if pull else math.inf

    def predictions(self, x: ArrayLike) -> Floats:
        """Ax."""
        Ax = np.empty(self.n_rows)
        multiply(self.matrix, self.as_point(x), Ax)
        return Ax

    def objective_at(self, x: Floats, Ax: Floats) -> float:
        """F(x), given Ax."""
        smooth = self.C * evaluation.total_loss(self.loss, _vector("Ax", Ax, self.n_rows), self.b)
        return smooth + evaluation.total_penalty(self.penalty, self.as_point(x), self.block_size)

    def gradient_at(self, Ax: Floats, C: float | None = None) -> Floats:
        """The gradient of f, given Ax."""
        Ax = _vector("Ax", Ax, self.n_rows)
        derivatives, gradient = np.empty(self.n_rows), np.empty(self.n_features)
        evaluation.loss_derivatives(self.loss, Ax, self.b, C or self.C, derivatives)
        multiply_transposed(self.matrix, derivatives, gradient)
        return gradient

    def as_point(self, x: ArrayLike) -> Floats:
        """x as the kernels need it. They do not check lengths, so this does."""
        return _vector("x", x, self.n_features)

    def miniature(self) -> "Problem":
        """A tiny problem of the same types, on which to compile."""
        n_rows, n_features = 12, 7
        values = np.cos(np.arange(n_rows * n_features) ** 2.0).reshape(n_rows, n_features)
        A: Any = values
        if scipy.sparse.issparse(self.A):
            A = scipy.sparse.csc_array(values)
            A.indices = A.indices.astype(self.A.indices.dtype)
            A.indptr = A.indptr.astype(self.A.indptr.dtype)
        b = np.sign(values.sum(axis=1))
        keys = self.penalty._asdict()  # type: ignore[attr-defined]
        return Problem(
            A, b, self.loss_name, self.penalty_name, min(self.block_size, 5), 5.0, **keys
        )


def _make_penalty(cls: Any, l1_ratio: float) -> Any:
    if "l1_ratio" not in cls._fields:
        return cls()
    check_number("l1_ratio", l1_ratio, 0, 1, closed=True)
    return cls(float(l1_ratio))


def _vector(name: str, values: ArrayLike, length: int) -> Floats:
    vector = np.ascontiguousarray(values, dtype=np.float64)
    if vector.shape != (length,):
        raise ValueError(f"{name} must have shape ({length},); got {vector.shape}")
    return vector if vector.flags.writeable else vector.copy()


def _as_columns(A: Any) -> Any:
    sparse = scipy.sparse.issparse(A)
    if not sparse:
        A = np.asarray(A)
    if A.ndim != 2 or 0 in A.shape:
        raise ValueError(
            f"A must be a matrix with at least one row and column; got shape {A.shape}"
        )
    if A.dtype.kind not in "biufO":
        raise ValueError(f"A must hold real numbers; got {A.dtype}")
    try:
        A = _as_csc(A) if sparse else np.asfortranarray(A, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise ValueError(f"A is not a valid matrix of real numbers: {error}") from error
    values = A.data if sparse else A
    # Unlike isfinite, min and max need no array as large as the data.
    if values.size and not (math.isfinite(values.min()) and math.isfinite(values.max())):
        raise ValueError("A holds NaN or infinity")
    return A


def _as_csc(A: Any) -> Any:
    if not isinstance(A, scipy.sparse.csc_array) or A.dtype != np.float64:
        A = scipy.sparse.csc_array(A, dtype=np.float64)
    if A.nnz and not 0 <= A.indices.min() <= A.indices.max() < A.shape[0]:
        raise ValueError("a row index is out of range")
    if (A.indptr[1:] < A.indptr[:-1]).any():
        raise ValueError("its column pointers decrease")
    contiguous = all(part.flags.c_contiguous for part in (A.data, A.indices, A.indptr))
    if not (contiguous and A.has_canonical_format):
        A = A.copy()
        A.sum_duplicates()
    return A


def _as_targets(b: ArrayLike, n_rows: int, classification: bool) -> Floats:
    targets = np.asarray(b)
    if targets.shape not in ((n_rows,), (n_rows, 1)):
        raise ValueError(
            f"b must have one value for each of A's {n_rows} rows; got {targets.shape}"
        )
    targets = targets.reshape(n_rows)
    numeric = targets.dtype.kind in "biuf"
    if numeric and not np.isfinite(targets).all():
        raise ValueError("b holds NaN or infinity")
    if classification and not (numeric and (np.abs(targets) == 1).all()):
        labels = np.unique(targets)
        if len(labels) != 2:
            raise ValueError(f"a classification loss needs two labels; b has {len(labels)}")
        return np.where(targets == labels[1], 1.0, -1.0)
    if not numeric:
        raise ValueError(f"b must hold real numbers; got {targets.dtype}")
    return np.ascontiguousarray(targets, dtype=np.float64)
