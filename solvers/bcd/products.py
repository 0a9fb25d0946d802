"""The metrics that stand in for `variable` and `fixed` where H is not formed."""

from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from ..inner.forms import Form
from ..matrix.hessian_products import make_product_space
from ..matrix.kronecker import Kronecker
from ..matrix.output_products import make_output_product_space
from ..problem.lipschitz import bounding_blocks
from ..problem.problem import Problem
from .block import Block
from .metric import OperatorMetric


@dataclass
class VariableByProducts(OperatorMetric):
    """For a convex loss, or with `modification=gauss_newton`."""

    damping: float

    def setup(self, problem: Problem) -> None:
        self.space = _product_space(problem)

    def operator(self, block: Block) -> Form:
        smooth: Any = block.smooth  # it is one of the `WideBlocks`
        columns = smooth.columns[block.first : block.first + len(block.x)]
        H: Form = self.space.hessian(columns, smooth.curvatures, self.damping, block.work)
        return H


@dataclass
class FixedByProducts(OperatorMetric):
    line_search = False

    def setup(self, problem: Problem) -> None:
        self.space = _product_space(problem)
        weights = np.ones(problem.n_rows) if problem.row_weights is None else problem.row_weights
        self.curvatures = problem.C * problem.loss.max_curvature * weights
        if problem.n_outputs > 1:
            self.curvatures = cast(Any, bounding_blocks(problem)).curvatures
        self.columns = np.arange(problem.n_features)

    def operator(self, block: Block) -> Form:
        columns = self.columns[block.first : block.first + len(block.x)]
        H: Form = self.space.hessian(columns, self.curvatures, 0.0, block.work)
        return H


def _product_space(problem: Problem) -> Any:
    A, sizes = problem.matrix, (problem.n_rows, problem.block_size)
    if isinstance(A, Kronecker):
        return make_output_product_space(A, *sizes)
    return make_product_space(A, *sizes)
