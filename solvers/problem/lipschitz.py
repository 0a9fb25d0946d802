"""Lipschitz constants: C * the loss's largest curvature * the largest eigenvalue of A_i^T A_i."""

import math
from typing import TYPE_CHECKING

import numpy as np

from ..bcd.sampling import fill_uniform
from ..matrix.blocks import Blocks, make_blocks
from ..matrix.columns import Matrix, block_entries, column_range, multiply, multiply_transposed
from ..matrix.stage import Stage, make_stage
from ..numerics.arrays import Floats
from ..numerics.eigen import top_eigenvalue, top_tridiagonal_eigenvalue
from ..numerics.jit import kernel
from ..numerics.lanes import dot
from ..terms.losses import LOSSES

if TYPE_CHECKING:
    from .problem import Problem

WIDEST_GRAM = 128  # for wider blocks, Lanczos on the columns costs less than a Gram matrix
_LANCZOS_STEPS = 1000
_LANCZOS_TOLERANCE = 1e-13
_ROUGH_TOLERANCE, _ROUGH_STEPS, _ROUGH_MARGIN = 1e-6, 15, 0.02


def block_lipschitz(problem: "Problem", grams: Floats | None = None) -> Floats:
    """L_i for each block, from the result of `block_grams` if that is at hand."""
    size, n_features = problem.block_size, problem.n_features
    constants = np.empty(problem.n_blocks)
    if size == 1:
        constants = column_lipschitz(problem)
    elif size > WIDEST_GRAM:
        for i, first in enumerate(range(0, n_features, size)):
            constants[i] = _lanczos(problem, first, min(first + size, n_features))
    elif grams is not None:
        _top_eigenvalues(grams, np.empty((size + 3, size)), constants)
    else:  # a batch at a time, so that the Gram matrices stay in cache
        batch = max(1, 2**16 // size**2)
        grams = np.empty((min(batch, problem.n_blocks), size, size))
        (blocks, stage), space = _bounding_blocks(problem), np.empty((size + 3, size))
        for i in range(0, problem.n_blocks, batch):
            part = grams[: problem.n_blocks - i]
            _fill_grams(blocks, stage, i, n_features, part)
            _top_eigenvalues(part, space, constants[i:])
    _require_finite(constants.max())
    return constants


def block_grams(problem: "Problem") -> Floats:
    """C * the largest curvature * A_i^T A_i for each block; a short block's is padded with 0."""
    size = problem.block_size
    grams = np.empty((problem.n_blocks, size, size))
    _fill_grams(*_bounding_blocks(problem), 0, problem.n_features, grams)
    _require_finite(grams.max())
    return grams


def column_lipschitz(problem: "Problem") -> Floats:
    """The constant of each single column. L lies between their largest and their sum."""
    constants = np.empty(problem.n_features)
    _scaled_squared_norms(problem.matrix, problem.C * problem.loss.max_curvature, constants)
    _require_finite(constants.max())
    return constants


def lipschitz(problem: "Problem", rough: bool = False) -> float:
    """L, for all the columns together. `rough` gives up digits where they would be slow to come."""
    return _lanczos(problem, 0, problem.n_features, rough)


def sampling_theory(problem: "Problem") -> tuple[float, float]:
    """Lmax/Lavg, and the expected entries in an epoch's blocks under Lipschitz over uniform."""
    constants = block_lipschitz(problem)
    if not constants.any():
        return math.nan, math.nan
    entries = block_entries(problem.matrix, problem.block_size)
    work = np.average(entries, weights=constants) / entries.mean()
    return float(constants.max() / constants.mean()), float(work)


def _require_finite(constant: float) -> None:
    if not math.isfinite(constant):
        raise ValueError("a Lipschitz constant overflows: scale the data down, or lower C")


def _bounding_blocks(problem: "Problem") -> tuple[Blocks, Stage]:
    """The blocks under a loss whose curvature is this one's largest, everywhere."""
    curvature = problem.C * problem.loss.max_curvature
    blocks, _ = make_blocks(problem.matrix, LOSSES["squared"](), curvature, problem.b)
    return blocks, make_stage(problem.matrix, problem.n_rows, problem.block_size)


def _lanczos(problem: "Problem", first: int, last: int, rough: bool = False) -> float:
    """The constant of a range of columns. The largest Ritz value needs no reorthogonalisation."""
    A = column_range(problem.matrix, first, last)
    v, previous, product = (np.zeros(last - first) for _ in range(3))
    Av = np.empty(problem.n_rows)
    tridiagonal = np.empty((3, _LANCZOS_STEPS))
    fill_uniform(v)
    estimate, quiet_steps = 0.0, 0
    tolerance = _ROUGH_TOLERANCE if rough else _LANCZOS_TOLERANCE
    for step in range(_LANCZOS_STEPS):
        multiply(A, v, Av)
        multiply_transposed(A, Av, product)
        ritz = _lanczos_step(step, v, previous, product, tridiagonal)
        _require_finite(ritz)
        growth, estimate = ritz - estimate, ritz
        quiet_steps = quiet_steps + 1 if growth <= tolerance * ritz else 0
        if quiet_steps == 2 or tridiagonal[1, step] <= _LANCZOS_TOLERANCE:
            break
        # On a flat spectrum the error falls as 1 / step^2, so about step * growth / 2 remains.
        if rough and step >= _ROUGH_STEPS and step * growth <= _ROUGH_MARGIN * ritz:
            estimate *= 1.0 + _ROUGH_MARGIN
            break
    constant = problem.C * problem.loss.max_curvature * estimate
    _require_finite(constant)
    return constant


@kernel
def _lanczos_step(step: int, v: Floats, previous: Floats, product: Floats, T: Floats) -> float:
    """Extend the tridiagonal matrix by product = A^T A v, and advance v. Returns the Ritz value.

    T holds the diagonal and the off-diagonal, in units of T[2, 0], the first Rayleigh quotient.
    """
    squared_length = dot(v, v)
    quotient = dot(v, product) / squared_length
    if step == 0:
        T[2, 0] = quotient
    unit: float = T[2, 0]
    if not 1e-300 < unit < math.inf:
        T[1, step] = 0.0
        return unit
    coupling = T[1, step - 1] if step else 0.0
    to_unit_length = 1.0 / math.sqrt(squared_length)
    T[0, step] = quotient / unit
    for j in range(len(v)):
        residual = (product[j] - quotient * v[j]) * (to_unit_length / unit) - coupling * previous[j]
        previous[j], v[j] = v[j] * to_unit_length, residual
    T[1, step] = math.sqrt(dot(v, v))
    return unit * top_tridiagonal_eigenvalue(T[0], T[1], step + 1)


@kernel
def _fill_grams(blocks: Blocks, stage: Stage, start: int, n_features: int, grams: Floats) -> None:
    size = grams.shape[1]
    for i in range(start, start + len(grams)):
        H, width = grams[i - start], min(size, n_features - i * size)
        for j in range(width, size):
            for k in range(size):
                H[j, k] = H[k, j] = 0.0
        blocks.hessian(i, i * size, width, stage, H)


@kernel
def _top_eigenvalues(grams: Floats, space: Floats, out: Floats) -> None:
    for i in range(len(grams)):
        out[i] = top_eigenvalue(grams[i], grams.shape[1], 1.0, space)


@kernel
def _scaled_squared_norms(A: Matrix, scale: float, out: Floats) -> None:
    for j in range(len(out)):
        out[j] = scale * A.squared_norm(j)
