"""F and its parts, as functions of the solvers' x."""

import copy
from typing import Self

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike

from ..errors import NotApplicable
from ..matrix.blocks import Smooth
from ..matrix.columns import Matrix, kernel_view, multiply, multiply_transposed
from ..numerics.arrays import DataMatrix, Floats, Integers, Mask, read_only
from ..terms import evaluation
from ..terms.loss import Loss
from ..terms.partition import Partition, partition_of
from ..terms.penalty import Penalty
from .inputs import as_columns, as_vector

_MOST_KRONECKER_BYTES = 4 * 2**30


class Objective:
    """The data and the functions of a `Problem`, without its constructor.

    Modules that `Problem` imports take this class, and so avoid a cycle of imports.
    """

    data: DataMatrix
    n_outputs: int
    n_samples: int  # the data's rows. Each has a row of the problem for each output
    b: Floats
    C: float
    n_rows: int
    n_features: int
    row_weights: Floats | None
    intercept: bool

    loss_name: str
    penalty_name: str
    loss_part: Loss
    penalty_part: Penalty
    convex: bool

    n_blocks: int
    block_size: int  # of the widest block
    block_starts: Integers  # block i is x[block_starts[i] : block_starts[i + 1]]
    block_weights: Floats | None

    # The same, as kernels take them.
    matrix: Matrix
    loss: Loss
    penalty: Penalty
    partition: Partition

    # With several outputs, A (x) I is built on demand, and copies of the problem share it. Its
    # uses are counted, in miniatures too, so that a warm-up learns whether a solver needs it.
    _written_out: list[DataMatrix]
    reads_of_A: list[int]  # one counter

    @property
    def A(self) -> DataMatrix:
        """The data. With several outputs it is A (x) I, which is built for users' solvers alone."""
        if self.n_outputs == 1:
            return self.data
        self.reads_of_A[0] += 1
        if not self._written_out:
            self._written_out.append(self._write_out())
        return self._written_out[0]

    @A.setter
    def A(self, data: DataMatrix) -> None:
        self.data = data

    def _write_out(self) -> DataMatrix:
        if (size := 12 * self.n_entries * self.n_outputs) > _MOST_KRONECKER_BYTES:
            raise NotApplicable(
                f"with {self.n_outputs} outputs, problem.A would take {size / 2**30:.1f} GiB: let "
                "the solver use problem.data, or the problem's functions"
            )
        identity = scipy.sparse.eye_array(self.n_outputs)
        return as_columns(scipy.sparse.kron(scipy.sparse.csc_array(self.data), identity, "csc"))

    @property
    def n_entries(self) -> int:
        return int(self.data.size)

    def per_output(self) -> Self:
        """The matrix, blocks and weights that all outputs share. Its targets mean nothing."""
        if (K := self.n_outputs) == 1:
            return self
        one = copy.copy(self)
        one.data, one.matrix, one.n_outputs = self.data, kernel_view(self.data), 1
        one.b = read_only(self.b[::K].copy())
        one.n_rows, one.n_features = self.n_samples, self.n_features // K
        one.block_size, one.block_starts = self.block_size // K, read_only(self.block_starts // K)
        if self.row_weights is not None:
            one.row_weights = read_only(self.row_weights[::K].copy())
        one.partition = partition_of(one.block_starts, self.block_weights)
        return one

    @property
    def smooth_term(self) -> Smooth:
        return Smooth(self.matrix, self.loss, self.C, self.b, self.row_weights)

    @property
    def free(self) -> Mask:
        """Which coefficients have no penalty."""
        if self.block_weights is None:
            return np.zeros(self.n_features, bool)
        return np.repeat(self.block_weights == 0, np.diff(self.block_starts))

    def objective(self, x: ArrayLike) -> float:
        """F(x)."""
        x = self.as_point(x)
        return self.objective_at(x, self.predictions(x))

    def smooth(self, x: ArrayLike) -> float:
        """f(x), the loss term of F."""
        return self.smooth_at(self.predictions(x))

    def gradient(self, x: ArrayLike) -> Floats:
        """The gradient of f."""
        return self.gradient_at(self.predictions(x))

    def prox(self, v: ArrayLike, step: float) -> Floats:
        """argmin_x step * (the penalty term of F) + |x - v|^2 / 2."""
        x = self.as_point(v).copy()
        evaluation.apply_prox(self.penalty, x, float(step), self.partition)
        return x

    def predictions(self, x: ArrayLike) -> Floats:
        """Ax."""
        Ax = np.empty(self.n_rows)
        multiply(self.matrix, self.as_point(x), Ax)
        return Ax

    def smooth_at(self, Ax: Floats) -> float:
        """f(x), given Ax."""
        Ax = as_vector("Ax", Ax, self.n_rows)
        return self.C * evaluation.total_loss(self.loss, Ax, self.b, self.row_weights)

    def objective_at(self, x: Floats, Ax: Floats) -> float:
        """F(x), given Ax."""
        x = self.as_point(x)
        return self.smooth_at(Ax) + evaluation.total_penalty(self.penalty, x, self.partition)

    def gradient_at(self, Ax: Floats, C: float | None = None) -> Floats:
        """The gradient of f, given Ax."""
        gradient = np.empty(self.n_features)
        multiply_transposed(self.matrix, self.slopes_at(Ax, C), gradient)
        return gradient

    def slopes_at(self, Ax: Floats, C: float | None = None) -> Floats:
        """The derivatives of f in the predictions."""
        Ax, slopes = as_vector("Ax", Ax, self.n_rows), np.empty(self.n_rows)
        evaluation.loss_derivatives(self.loss, Ax, self.b, self.row_weights, C or self.C, slopes)
        return slopes

    def as_point(self, x: ArrayLike) -> Floats:
        """x as the kernels need it."""
        return as_vector("x", x, self.n_features)
