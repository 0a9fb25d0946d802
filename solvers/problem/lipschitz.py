"""Lipschitz constants: C * the loss's largest curvature * the largest eigenvalue of A_i^T A_i."""

import math
from typing import NamedTuple, cast

import numpy as np

from ..errors import NotApplicable
from ..matrix.block_matrices import BlockMatrices, make_block_matrices
from ..matrix.blocks import Blocks, make_blocks
from ..matrix.columns import Layout, Matrix, block_entries, column_range
from ..matrix.lanczos import squared_spectral_norm
from ..numerics.arrays import Floats, Integers
from ..numerics.eigen import top_eigenvalue
from ..numerics.jit import compiled_methods, helper, kernel
from ..numerics.lanes import square
from ..numerics.parts import compiled
from ..numerics.vectors import fill
from ..terms.evaluation import loss_curvatures
from ..terms.losses import Squared
from ..terms.partition import EqualBlocks
from .objective import Objective

WIDEST_GRAM = 128  # for wider blocks, Lanczos on the columns costs less than a Gram matrix


def why_no_constants(problem: Objective) -> str | None:
    if problem.loss.max_curvature < math.inf:
        return None
    return f"it needs a Lipschitz constant, and the {problem.loss_name} loss has no max_curvature"


def block_lipschitz(problem: Objective, grams: BlockMatrices | None = None) -> Floats:
    """L_i for each block, from the result of `block_grams` if that is at hand."""
    if problem.n_outputs > 1:  # A_i (x) I has the singular values of A_i
        return block_lipschitz(problem.per_output())
    size, starts = problem.block_size, problem.block_starts
    if size == 1:
        return column_lipschitz(problem)
    constants, is_equal = np.empty(problem.n_blocks), isinstance(problem.partition, EqualBlocks)
    if not (is_equal and size > WIDEST_GRAM):
        room = min(size, WIDEST_GRAM)
        # A short last block is padded with zeros, so that equal blocks are all rounded alike.
        matrices = np.empty(room**2), np.empty((room, room)), np.empty((room + 3, room))
        space = _EigenSpace(size if is_equal else 0, *matrices)
        source = grams or _FreshGrams(bounding_blocks(problem), problem.row_weights)
        _top_eigenvalues(source, starts, space, constants)
    if size > WIDEST_GRAM:
        for i in np.flatnonzero(is_equal | (np.diff(starts) > WIDEST_GRAM)):
            constants[i] = _lanczos(problem, int(starts[i]), int(starts[i + 1]))
    _require_finite(constants.max())
    return constants


def block_grams(problem: Objective) -> BlockMatrices:
    """C * the largest curvature * A_i^T W A_i for each block, with W the rows' weights."""
    grams = make_block_matrices(problem.block_starts)
    source = _FreshGrams(bounding_blocks(problem), problem.row_weights)
    _fill_grams(source, problem.block_starts, grams)
    _require_finite(grams.values.max())
    return grams


def column_lipschitz(problem: Objective) -> Floats:
    """The constant of each single column. L lies between their largest and their sum."""
    return _column_constants(problem, _curvature_bound(problem))


def column_curvatures(problem: Objective, Ax: Floats) -> Floats:
    """`column_lipschitz`. For a loss without one, a guess from its largest curvature at Ax."""
    if why_no_constants(problem) is None:
        return column_lipschitz(problem)
    curvatures, weights = np.empty(problem.n_rows), problem.row_weights
    loss_curvatures(problem.loss, Ax, problem.b, weights, problem.C, curvatures)
    if weights is not None:
        curvatures = curvatures[weights > 0] / weights[weights > 0]
    return _column_constants(problem, float(np.abs(curvatures).max()) or problem.C)


def lipschitz(problem: Objective, rough: bool = False) -> float:
    """L, for all the columns together. `rough` gives up digits where they would be slow to come."""
    one = problem.per_output()
    return _lanczos(one, 0, one.n_features, rough)


def sampling_theory(problem: Objective, constants: Floats | None = None) -> tuple[float, float]:
    """Lmax/Lavg, and the expected entries in an epoch's blocks under Lipschitz over uniform.

    Give the blocks' `constants` if they are at hand, since they take a pass over the data.
    """
    if constants is None and not why_no_constants(problem):
        constants = block_lipschitz(problem)
    if constants is None or not constants.any():
        return math.nan, math.nan
    entries = block_entries(problem.matrix, problem.block_starts)
    work = np.average(entries, weights=constants) / entries.mean()
    return float(constants.max() / constants.mean()), float(work)


def _curvature_bound(problem: Objective) -> float:
    if reason := why_no_constants(problem):
        raise NotApplicable(reason)
    return problem.C * problem.loss.max_curvature


def _require_finite(constant: float) -> None:
    if not math.isfinite(constant):
        raise ValueError("a Lipschitz constant overflows: scale the data down, or lower C")


def _column_constants(problem: Objective, curvature: float) -> Floats:
    one = problem.per_output()
    constants = np.empty(one.n_features)
    _scaled_squared_norms(one.matrix, one.row_weights, curvature, constants)
    _require_finite(constants.max())
    return constants if one is problem else constants.repeat(problem.n_outputs)


def bounding_blocks(problem: Objective) -> Blocks:
    """The blocks under a loss whose curvature is this one's largest, everywhere."""
    bound = problem.smooth_term._replace(loss=compiled(Squared()), C=_curvature_bound(problem))
    return make_blocks(bound, problem.block_starts, np.zeros(problem.n_rows), True)[0]


def _lanczos(problem: Objective, first: int, last: int, rough: bool = False) -> float:
    bound, columns = (
        _curvature_bound(problem),
        column_range(cast(Layout, problem.matrix), first, last),
    )
    shape = problem.n_rows, last - first
    constant = bound * squared_spectral_norm(columns, shape, problem.row_weights, rough)
    _require_finite(constant)
    return constant


@compiled_methods
class _FreshGrams(NamedTuple):
    """Computes one Gram matrix at a time, so that it stays in cache."""

    blocks: Blocks
    weights: Floats | None

    def read(self, i: int, first: int, H: Floats) -> None:
        _gather_if_weighted(self.blocks, self.weights, first, len(H))
        self.blocks.hessian(i, first, H, False)


class _EigenSpace(NamedTuple):
    least_width: int
    room: Floats
    padded: Floats
    scratch: Floats


@helper
def _gather_if_weighted(blocks: Blocks, weights: Floats | None, first: int, width: int) -> None:
    """Without weights every row has the same curvature, so none need be read."""
    if weights is not None:
        blocks.gather(first, width)


@kernel
def _fill_grams(source: _FreshGrams, starts: Integers, grams: BlockMatrices) -> None:
    for i in range(len(starts) - 1):
        H = square(grams.values[grams.offset(i) :], starts[i + 1] - starts[i])
        source.read(i, starts[i], H)


@kernel
def _top_eigenvalues(
    grams: BlockMatrices | _FreshGrams, starts: Integers, space: _EigenSpace, out: Floats
) -> None:
    for i in range(len(out)):
        width = starts[i + 1] - starts[i]
        if width > WIDEST_GRAM:
            continue
        H = square(space.room, width)
        grams.read(i, starts[i], H)
        if width < space.least_width:
            for j in range(space.least_width):
                fill(space.padded[j], 0.0)
                for k in range(width if j < width else 0):
                    space.padded[j, k] = H[j, k]
            H = space.padded
        out[i] = top_eigenvalue(H, len(H), 1.0, space.scratch)


@kernel
def _scaled_squared_norms(A: Matrix, weights: Floats | None, scale: float, out: Floats) -> None:
    for j in range(len(out)):
        if weights is None:
            out[j] = scale * A.squared_norm(j)
        else:
            out[j] = scale * A.weighted_squared_norm(j, weights)
