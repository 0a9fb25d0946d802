"""What a block update does to the data: its gradient, its Hessian, and keeping Ax current."""

from typing import NamedTuple, Protocol, cast

import numpy as np

from ..numerics.arrays import Floats, Integers
from ..terms.evaluation import loss_curvatures, loss_derivatives
from ..terms.loss import Loss
from .cached_blocks import CachedSparseBlocks, make_slots
from .columns import Matrix, block_entries
from .dense import Dense
from .dense_blocks import DenseBlocks
from .kronecker import Kronecker
from .output_blocks import OutputBlocks, make_output_slots
from .ray import TILE, Ray
from .row_hessians import RowHessians, make_row_hessians
from .row_lists import make_touched_rows
from .shared_rows import SharedRows, find_shared_rows
from .sparse_blocks import Slots, SparseBlocks
from .wide_blocks import WideSparseBlocks, make_row_chains, make_row_slots


class Smooth(NamedTuple):
    """f(x) = C * sum_r weights[r] * loss((Ax)[r], b[r])"""

    A: Matrix
    loss: Loss
    C: float
    b: Floats
    weights: Floats | None


class Blocks(Protocol):
    """The smooth term at the current Ax. Block i starts at column `first`.

    Methods cost in proportion to the block's entries, and the counts they return are entries read.
    They share scratch arrays, so an update makes its calls in this order, all on its own block:

    1. `gather_with_gradient`, or `gradient` and then `gather`.
    2. `hessian` and `hessian_diagonal`, as often as the metric likes.
    3. `move`; or else `ray`, then `excess_bound` and `trial` as often as needed, then `settle`.
       After `settle` with 0, another `ray` may follow.

    It may end after any `gradient`, and before step 3. `gradient` changes nothing, and may be
    called for any block at any time, except between `ray` and `settle`.
    """

    @property
    def A(self) -> Matrix: ...

    @property
    def loss(self) -> Loss: ...

    @property
    def C(self) -> float: ...

    def gradient(self, first: int, g: Floats) -> int:
        """g = A_i^T (C w loss'(Ax))."""

    def move(self, first: int, d: Floats) -> int:
        """Add A_i d to Ax."""

    def gather(self, first: int, width: int) -> None:
        """Copy the block's rows into contiguous arrays, if second-order methods were asked for."""

    def gather_with_gradient(self, i: int, first: int, g: Floats) -> int:
        """`gather` and `gradient`, in one pass where that is faster."""

    def hessian(self, i: int, first: int, H: Floats, gauss_newton: bool) -> int:
        """H = A_i^T diag(C w loss''(Ax)) A_i. `gauss_newton` takes a negative loss'' as 0."""

    def hessian_diagonal(self, first: int, h: Floats, gauss_newton: bool) -> int: ...

    def ray(self, i: int, first: int, d: Floats) -> Ray: ...

    def excess_bound(self, ray: Ray) -> float:
        """An upper bound on f(x + d) - f(x) - g.d that evaluates no loss, or infinity."""

    def trial(self, ray: Ray, alpha: float) -> float:
        """f(x + alpha d) - f(x). Ax is unknown until `settle`.

        It is summed over the block's rows, since a difference of two values of f loses its digits.
        """

    def settle(self, ray: Ray, alpha: float) -> None:
        """Leave Ax at x + alpha d. Alpha is the last trial's, or 0, or 1 after a finite bound."""


class KeptRows(NamedTuple):
    """Views of what the blocks keep for each row. It is all a function of Ax."""

    smooth: Smooth
    Ax: Floats
    slopes: Floats | None
    curvatures: Floats | None

    def reset(self, Ax: Floats) -> None:
        _, loss, C, b, weights = self.smooth
        self.Ax[:] = Ax
        if self.slopes is not None:
            loss_derivatives(loss, Ax, b, weights, C, self.slopes)
        if self.curvatures is not None:
            loss_curvatures(loss, Ax, b, weights, C, self.curvatures)


def make_blocks(
    smooth: Smooth, block_starts: Integers, Ax: Floats, second_order: bool
) -> tuple[Blocks, KeptRows]:
    """The fastest form of `Blocks` for this matrix and loss, on one block at a time."""
    A, loss, C, b, weights = smooth
    if isinstance(A, Dense | Kronecker):
        return make_wide_blocks(smooth, Ax, second_order, 0)
    n_rows = len(b)
    rows = np.empty((n_rows, 2))
    rows[:, 1] = b
    is_cheap = loss.takes_quads and weights is None
    size = 0 if is_cheap and not second_order else int(block_entries(A, block_starts).max())
    found = find_shared_rows(A, n_rows, block_starts, size) if second_order else None
    shared = cast(SharedRows, found)  # Numba compiles only the methods that are called
    blocks: Blocks
    if is_cheap:
        slots = Slots(*np.empty((4, size))) if second_order else None
        blocks = SparseBlocks(A, loss, C, rows.reshape(-1), cast(Slots, slots), shared)
        kept = KeptRows(smooth, rows[:, 0], None, None)
    else:
        slopes, cached = np.empty(n_rows), make_slots(size, weights is not None, b[0])
        parts = weights, rows.reshape(-1), slopes, cached, shared
        blocks = CachedSparseBlocks(A, loss, C, *parts, *np.empty((2, TILE)))
        kept = KeptRows(smooth, rows[:, 0], slopes, None)
    kept.reset(Ax)
    return blocks, kept


# In these, `first` is a position in the array `columns`, which starts as 0, 1, 2... A copy with
# another such array shares all its state, and makes a block of any columns.
WideBlocks = DenseBlocks | WideSparseBlocks | OutputBlocks


def make_wide_blocks(
    smooth: Smooth, Ax: Floats, second_order: bool, hessian_entries: int
) -> tuple[WideBlocks, KeptRows]:
    """`hessian_entries` is the most entries of A from which `hessian` will form a matrix."""
    A, loss, C, b, weights = smooth
    if isinstance(A, Kronecker):
        return _make_output_blocks(A, smooth, Ax, second_order)
    n_rows = len(b)
    own_Ax, slopes, Ad = np.zeros((3, n_rows))
    curvatures = np.empty(n_rows) if second_order else None
    common = loss, C, b, weights, own_Ax, slopes, cast(Floats, curvatures)
    blocks: WideBlocks
    if isinstance(A, Dense):
        blocks = DenseBlocks(A, np.arange(len(A.columns)), *common, Ad, *np.empty((2, TILE)))
    else:
        touched = make_touched_rows(A, n_rows)
        slots = make_row_slots(n_rows, weights is not None)
        space = touched, Ad, slots, make_row_chains(A, n_rows, hessian_entries), np.empty(TILE)
        blocks = WideSparseBlocks(A, np.arange(len(A.indptr) - 1), *common, *space)
    kept = KeptRows(smooth, own_Ax, slopes, curvatures)
    kept.reset(Ax)
    return blocks, kept


def _make_output_blocks(
    A: Kronecker, smooth: Smooth, Ax: Floats, second_order: bool
) -> tuple[OutputBlocks, KeptRows]:
    _, loss, C, b, weights = smooth
    K, n_samples, n_features = A.n_outputs, len(b) // A.n_outputs, len(A.A.indptr) - 1
    own_Ax, slopes, Ad = np.zeros((3, len(b)))
    (kept := KeptRows(smooth, own_Ax, slopes, None)).reset(Ax)
    rows = loss, C, b, weights, own_Ax, slopes
    curvatures = cast(RowHessians, make_row_hessians(K, *rows) if second_order else None)
    lists = make_touched_rows(A.A, n_samples), np.empty(n_features, np.int64)
    feature, slots = np.zeros(n_samples), make_output_slots(len(b), weights is not None)
    columns, cheap = np.arange(n_features * K), loss if loss.takes_quads else None
    return OutputBlocks(A, columns, *rows, curvatures, *lists, Ad, feature, slots, cheap), kept
