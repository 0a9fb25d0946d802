"""What a block update does to the data: its gradient, its Hessian, and keeping Ax current."""

from typing import Protocol

import numpy as np

from ..numerics.arrays import Floats, Integers
from ..terms.evaluation import loss_derivatives
from ..terms.losses import Loss
from .columns import Matrix
from .dense_blocks import DenseBlocks
from .sparse import Sparse
from .sparse_blocks import SparseBlocks
from .stage import Stage


class Blocks(Protocol):
    """The smooth term at the current Ax. Block i starts at column `first`.

    Methods cost in proportion to the block's entries, and the counts they return are entries read.
    """

    @property
    def loss(self) -> Loss: ...

    @property
    def C(self) -> float: ...

    def prefetch(self, order: Integers, k: int, size: int) -> None:
        """Start to fetch the blocks that come after order[k]."""

    def gradient(self, first: int, g: Floats, stage: Stage | None) -> int:
        """g = C A_i^T loss'(Ax). With a stage, `hessian` and `direction` may follow."""

    def fill_stage(self, first: int, width: int, stage: Stage | None) -> None:
        """Do for the stage what `gradient` would have, had it been given one."""

    def move(self, first: int, d: Floats) -> int:
        """Add A_i d to Ax."""

    def hessian(self, i: int, first: int, width: int, stage: Stage, H: Floats) -> int:
        """H[:width, :width] = C A_i^T diag(loss''(Ax)) A_i."""

    def direction(
        self, i: int, first: int, d: Floats, stage: Stage
    ) -> tuple[Floats, Floats, Floats, int]:
        """Ax, A_i d and b on the block's rows. If a row repeats, only its last A_i d is not 0."""

    def trial(
        self, first: int, alpha: float, z: Floats, dz: Floats, b: Floats, stage: Stage
    ) -> float:
        """f(x + alpha d) - f(x), given the results of `direction`. Ax is unknown until `settle`.

        It is summed over the block's rows: f itself would drown it in rounding.
        """

    def settle(self, first: int, alpha: float, z: Floats, dz: Floats) -> None:
        """Leave Ax at x + alpha d, where alpha is the last trial's, or 0."""


def make_blocks(A: Matrix, loss: Loss, C: float, b: Floats) -> tuple[Blocks, Floats]:
    """The blocks at x = 0, and a view of the Ax that they maintain."""
    if isinstance(A, Sparse):
        rows = np.zeros((len(b), 2))
        rows[:, 1] = b
        return SparseBlocks(A, loss, C, rows.reshape(-1)), rows[:, 0]
    Ax, slopes = np.zeros(len(b)), np.empty(len(b))
    loss_derivatives(loss, Ax, b, C, slopes)
    return DenseBlocks(A, loss, C, b, Ax, slopes), Ax
