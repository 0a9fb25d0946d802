"""The metrics that stand in for `variable` and `fixed` where H is not formed."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..matrix.hessian_products import HessianProducts, make_product_space
from ..problem.problem import Problem
from .block import Block
from .metric import OperatorMetric


@dataclass
class VariableByProducts(OperatorMetric):
    """For a convex loss, or with `modification=gauss_newton`."""

    damping: float

    def setup(self, problem: Problem) -> None:
        self.space = make_product_space(problem.matrix, problem.n_rows, problem.block_size)

    def operator(self, block: Block) -> HessianProducts:
        smooth: Any = block.smooth  # it is one of the `WideBlocks`
        columns = smooth.columns[block.first : block.first + len(block.x)]
        return self.space.hessian(columns, smooth.curvatures, self.damping, block.work)


@dataclass
class FixedByProducts(OperatorMetric):
    line_search = False

    def setup(self, problem: Problem) -> None:
        self.space = make_product_space(problem.matrix, problem.n_rows, problem.block_size)
        weights = np.ones(problem.n_rows) if problem.row_weights is None else problem.row_weights
        self.curvatures = problem.C * problem.loss.max_curvature * weights
        self.columns = np.arange(problem.n_features)

    def operator(self, block: Block) -> HessianProducts:
        columns = self.columns[block.first : block.first + len(block.x)]
        return self.space.hessian(columns, self.curvatures, 0.0, block.work)
