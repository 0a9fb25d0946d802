"""A quadratic model of F on a working set.

Q(y) = g.d + d^T H d / 2 + psi(y) - psi(x), where d = y - x.
"""

from typing import NamedTuple

import numpy as np

from ..newton.regulariser import Regulariser, linear_change
from ..numerics.arrays import Floats, Integers
from ..numerics.jit import helper, kernel
from .hessian import LEAST_DIAGONAL, BlockMetrics, Hessian
from .output_hessian import OutputHessian
from .position import Expansion, Subset
from .shared_gram import SharedHessian

AnyHessian = Hessian | OutputHessian | SharedHessian


class Model(NamedTuple):
    """H is C times `hessian`."""

    x: Floats
    gradient: Floats
    hessian: AnyHessian
    C: float
    diagonal: Floats  # of H
    metrics: Floats  # its diagonal blocks, as in `BlockMetrics`
    regulariser: Regulariser


class Trial(NamedTuple):
    """A point y of a model."""

    y: Floats
    image: Floats  # of y - x


def make_model(
    at: Expansion,
    subset: Subset,
    hessian: AnyHessian,
    metrics: BlockMetrics,
    means: Floats,
) -> Model:
    """The columns' means eliminate the intercept. Without one they are 0."""
    x, gradient, starts = (
        at.x[subset.columns],
        at.gradient[subset.columns],
        subset.regulariser.blocks.starts,
    )
    diagonal, blocks = np.empty(len(x)), np.empty(metrics.blocks.shape)
    _scale(at.C, at.gradient[-1], means, starts, *metrics, gradient, diagonal, blocks)
    return Model(x, gradient, hessian, at.C, diagonal, blocks, subset.regulariser)


def trial_at(model: Model, y: Floats) -> Trial:
    assert isinstance(model.hessian, Hessian)
    return Trial(y, model.hessian.image_of(np.arange(len(y)), y - model.x))


def trial_at_x(model: Model) -> Trial:
    return Trial(model.x.copy(), np.zeros(model.hessian.length + 1))


@kernel
def _scale(
    C: float,
    intercept_slope: float,
    means: Floats,
    starts: Integers,
    unit_diagonal: Floats,
    unit_blocks: Floats,
    gradient: Floats,
    diagonal: Floats,
    blocks: Floats,
) -> None:
    """The diagonal is kept positive: a column may be constant, or have no row with curvature."""
    largest, side = 0.0, blocks.shape[1]
    for j in range(len(gradient)):
        gradient[j] = C * (gradient[j] - means[j] * intercept_slope)
        largest = max(largest, unit_diagonal[j])
    least = LEAST_DIAGONAL * (largest if largest else 1.0)
    for i in range(len(starts) - 1):
        for j in range(starts[i], starts[i + 1]):
            diagonal[j] = C * (unit_diagonal[j] if unit_diagonal[j] > 0.0 else least)
            for k in range(side):
                blocks[j, k] = C * unit_blocks[j, k]
            own = min(j - starts[i], side - 1)
            blocks[j, own] = max(blocks[j, own], diagonal[j])


@helper
def model_value(model: Model, trial: Trial) -> float:
    """Q(y)."""
    x, y = model.x, trial.y
    square = model.hessian.square(x, y, trial.image)
    return linear_change(model.regulariser, x, model.gradient, y) + 0.5 * model.C * square
