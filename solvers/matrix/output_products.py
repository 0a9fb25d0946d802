"""`HessianProducts` for several outputs."""

from typing import NamedTuple

import numpy as np

from ..numerics.arrays import Floats, Integers, signed
from ..numerics.jit import compiled_methods
from ..numerics.vectors import add_multiple, fill
from .kronecker import Kronecker
from .row_hessians import RowHessians
from .row_lists import TouchedRows, make_touched_rows


@compiled_methods
class OutputProducts(NamedTuple):
    """H = B^T D B + damping I, for some whole features B, and the samples' Hessians D."""

    columns: Integers
    samples: Integers  # those that B touches
    curvatures: RowHessians
    damping: float
    space: "OutputProductSpace"
    work: Integers  # one counter of the entries read

    def product(self, v: Floats, out: Floats) -> None:
        space, form, K = self.space, self.curvatures.form, self.space.A.n_outputs
        self.clear(space.Bv)
        self.clear(space.curved_Bv)
        self.work[0] += space.A.add_listed(self.columns, v, space.Bv)
        for r in self.samples:
            Bv, curved = space.Bv[signed(r) * K :], space.curved_Bv[signed(r) * K :]
            form.add_product(r, 1.0, Bv, form.mean(r, Bv), curved)
        self.work[0] += space.A.dot_listed(self.columns, space.curved_Bv, out)
        add_multiple(self.damping, v, out[: len(self.columns)])

    def clear(self, image: Floats) -> None:
        K = self.space.A.n_outputs
        for r in self.samples:
            fill(image[signed(r) * K : (signed(r) + 1) * K], 0.0)

    def add_curved_column(self, j: int, step: float, image: Floats) -> None:
        """image += D B e_j step."""
        A, unit, K = self.space.A, self.space.unit, self.space.A.n_outputs
        (start, stop), unit[j % K] = A.A.span(self.columns[j] // K), step
        for p in range(start, stop):
            r, form = A.sample(start, p), self.curvatures.form
            form.add_product(r, A.A.data[p], unit, form.mean(r, unit), image[r * K :])
        unit[j % K] = 0.0
        self.work[0] += signed(stop - start)

    def dot_column(self, j: int, image: Floats) -> float:
        self.work[0] += self.space.A.entries(self.columns[j], self.columns[j] + 1)
        return self.space.A.dot_column(self.columns[j], image)

    def entry(self, j: int, k: int) -> float:
        if j == k:
            return self.diagonal(j)
        self.clear(self.space.curved_Bv)
        self.add_curved_column(k, 1.0, self.space.curved_Bv)
        return self.dot_column(j, self.space.curved_Bv)

    def diagonal(self, j: int) -> float:
        return float(self.space.diagonal[j])

    def reset(self) -> None:
        fill(self.space.u[: len(self.columns)], 0.0)
        self.clear(self.space.curved_Bu)

    def add(self, j: int, step: float) -> None:
        self.space.u[j] += step
        self.add_curved_column(j, step, self.space.curved_Bu)

    def row_times(self, j: int) -> float:
        return float(self.dot_column(j, self.space.curved_Bu) + self.damping * self.space.u[j])


@compiled_methods
class OutputProductSpace(NamedTuple):
    A: Kronecker
    touched: TouchedRows
    features: Integers
    unit: Floats  # of one output; all 0 between calls
    Bv: Floats  # these three are for each row, and hold only where B touches it
    curved_Bv: Floats
    curved_Bu: Floats
    diagonal: Floats  # these two are for each of B's columns
    u: Floats

    def hessian(
        self, columns: Integers, curvatures: RowHessians, damping: float, work: Integers
    ) -> OutputProducts:
        """As `ProductSpace.hessian`."""
        A, K = self.A, self.A.n_outputs
        features = self.features[: len(columns) // K]
        for m in range(len(features)):
            features[m] = columns[m * K] // K
        samples = self.touched.rows[: self.touched.collect(features, None)]
        for r in samples:
            curvatures.refresh(signed(r), True)
        fill(self.diagonal[: len(columns)], damping)
        for m in range(len(features)):
            start, stop = A.A.span(features[m])
            for p in range(start, stop):
                r = A.sample(start, p)
                curvatures.form.add_diagonal(r, A.A.data[p] ** 2, self.diagonal[m * K :])
            work[0] += signed(stop - start)
        return OutputProducts(columns, samples, curvatures, damping, self, work)


def make_output_product_space(A: Kronecker, n_rows: int, width: int) -> OutputProductSpace:
    K = A.n_outputs
    lists = make_touched_rows(A.A, n_rows // K), np.empty(width // K, np.int64)
    return OutputProductSpace(A, *lists, np.zeros(K), *np.empty((3, n_rows)), *np.empty((2, width)))
