"""A Hessian block that is never formed: section 6 of the paper."""

from typing import NamedTuple

import numpy as np

from ..numerics.arrays import Floats, Integers
from ..numerics.jit import compiled_methods
from ..numerics.vectors import fill
from .columns import Layout
from .ray import floored
from .row_lists import RowList, make_row_list


@compiled_methods
class HessianProducts(NamedTuple):
    """H = B^T diag(curvatures) B + damping I, for some columns B of A. It is an inner `Form`."""

    columns: Integers
    rows: Integers  # those that B touches
    damping: float
    space: "ProductSpace"
    work: Integers  # one counter of the entries read

    def product(self, v: Floats, out: Floats) -> None:
        A, columns, rows, Bv = self.space.A, self.columns, self.rows, self.space.Bv
        read = 0
        for k in range(len(rows)):
            Bv[rows[k]] = 0.0
        for j in range(len(columns)):
            if v[j] != 0.0:
                A.add_column(columns[j], v[j], Bv)
                read += A.entries(columns[j], columns[j] + 1)
        for k in range(len(rows)):
            Bv[rows[k]] *= self.space.curvatures[rows[k]]
        for j in range(len(columns)):
            out[j] = A.dot_column(columns[j], Bv) + self.damping * v[j]
            read += A.entries(columns[j], columns[j] + 1)
        self.work[0] += read

    def entry(self, j: int, k: int) -> float:
        if j == k:
            return self.diagonal(j)
        self.count_pass(j)
        self.count_pass(k)
        return self.space.A.weighted_dot(self.columns[j], self.columns[k], self.space.curvatures)

    def diagonal(self, j: int) -> float:
        return float(self.space.diagonal[j])

    def reset(self) -> None:
        fill(self.space.u[: len(self.columns)], 0.0)
        for k in range(len(self.rows)):
            self.space.curved_Bu[self.rows[k]] = 0.0

    def add(self, j: int, step: float) -> None:
        space = self.space
        space.u[j] += step
        space.A.add_weighted_column(self.columns[j], step, space.curvatures, space.curved_Bu)
        self.count_pass(j)

    def row_times(self, j: int) -> float:
        space = self.space
        self.count_pass(j)
        return float(
            space.A.dot_column(self.columns[j], space.curved_Bu) + self.damping * space.u[j]
        )

    def count_pass(self, j: int) -> None:
        self.work[0] += self.space.A.entries(self.columns[j], self.columns[j] + 1)


@compiled_methods
class ProductSpace(NamedTuple):
    A: Layout
    touched: RowList
    curvatures: Floats  # these three are for each row, and hold only where B touches it
    Bv: Floats
    curved_Bu: Floats
    diagonal: Floats  # these two are for each of B's columns
    u: Floats

    def hessian(
        self, columns: Integers, curvatures: Floats, damping: float, work: Integers
    ) -> HessianProducts:
        """A row's negative curvature is taken as 0. It costs a pass, for the diagonal."""
        rows = self.touched.rows[: self.touched.collect(columns, None)]
        for k in range(len(rows)):
            self.curvatures[rows[k]] = floored(curvatures[rows[k]], True)
        H = HessianProducts(columns, rows, damping, self, work)
        for j in range(len(columns)):
            self.diagonal[j] = self.A.weighted_squared_norm(columns[j], self.curvatures) + damping
            H.count_pass(j)
        return H


def make_product_space(A: Layout, n_rows: int, width: int) -> ProductSpace:
    return ProductSpace(A, make_row_list(A, n_rows), *np.empty((3, n_rows)), *np.empty((2, width)))
