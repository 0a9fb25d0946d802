"""F and its parts, as functions of the solvers' x."""

import numpy as np
from numpy.typing import ArrayLike

from ..matrix.blocks import Smooth
from ..matrix.columns import Matrix, multiply, multiply_transposed
from ..numerics.arrays import DataMatrix, Floats, Integers, Mask
from ..terms import evaluation
from ..terms.loss import Loss
from ..terms.partition import Partition
from ..terms.penalty import Penalty
from .inputs import as_vector


class Objective:
    """What a `Problem` is once it is posed. The code that `Problem` itself calls works on this."""

    A: DataMatrix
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
        Ax = as_vector("Ax", Ax, self.n_rows)
        slopes, gradient = np.empty(self.n_rows), np.empty(self.n_features)
        evaluation.loss_derivatives(self.loss, Ax, self.b, self.row_weights, C or self.C, slopes)
        multiply_transposed(self.matrix, slopes, gradient)
        return gradient

    def as_point(self, x: ArrayLike) -> Floats:
        """x as the kernels need it."""
        return as_vector("x", x, self.n_features)
