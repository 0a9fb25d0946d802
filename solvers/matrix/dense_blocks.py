"""`Blocks` on dense columns, as loops that the processor's vector units run."""

from typing import NamedTuple

from ..numerics.arrays import Floats, Integers
from ..numerics.jit import compiled_methods, inlined
from ..numerics.lanes import dot
from ..numerics.vectors import fill, weigh
from ..terms.loss import Loss
from .dense import Dense
from .ray import Ray, excess_bound, floored, total_change


@compiled_methods
class DenseBlocks(NamedTuple):
    """Keeps each row's slope C w loss' and curvature, so that a partial gradient is one product."""

    A: Dense
    columns: Integers  # a block is a run of these
    loss: Loss
    C: float
    b: Floats
    weights: Floats | None
    Ax: Floats
    slopes: Floats
    curvatures: Floats  # None if no second-order method was asked for
    dz: Floats  # A_i d
    weighted: Floats  # a tile of a column, times its rows' curvatures
    terms: Floats  # scratch: a tile of the terms of a sum

    def gradient(self, first: int, g: Floats) -> int:
        for j in range(len(g)):
            g[j] = self.A.dot_column(self.columns[first + j], self.slopes)
        return len(g) * len(self.b)

    def move(self, first: int, d: Floats) -> int:
        work = self.A.add_columns(self.columns[first:], d, self.Ax)
        for r in range(len(self.b)):
            _refresh(self, r, self.Ax[r], self.curvatures)
        return work

    def gather(self, first: int, width: int) -> None:
        pass  # the rows are contiguous already

    def gather_with_gradient(self, i: int, first: int, g: Floats) -> int:
        return self.gradient(first, g)

    def hessian(self, i: int, first: int, H: Floats, gauss_newton: bool) -> int:
        for j in range(len(H)):
            fill(H[j], 0.0)
        columns = self.columns[first:]
        for top in range(0, len(self.b), len(self.weighted)):
            for j in range(len(H)):
                self.weigh_tile(columns[j], top, gauss_newton)
                for k in range(j + 1):
                    H[j, k] += dot(self.weighted, self.A.columns[columns[k]][top:])
        for j in range(len(H)):
            for k in range(j):
                H[k, j] = H[j, k]
        return len(H) * len(self.b)

    def hessian_diagonal(self, first: int, h: Floats, gauss_newton: bool) -> int:
        for j in range(len(h)):
            column, h[j] = self.columns[first + j], 0.0
            for top in range(0, len(self.b), len(self.weighted)):
                self.weigh_tile(column, top, gauss_newton)
                h[j] += dot(self.weighted, self.A.columns[column][top:])
        return len(h) * len(self.b)

    def weigh_tile(self, j: int, top: int, gauss_newton: bool) -> None:
        """Fill `weighted` with column j, from row `top` on, times the rows' curvatures."""
        column, curvatures = self.A.columns[j][top:], self.curvatures[top:]
        weighted = self.weighted[: len(column)]
        for r in range(len(weighted)):
            weighted[r] = floored(curvatures[r], gauss_newton) * column[r]

    def ray(self, i: int, first: int, d: Floats) -> Ray:
        fill(self.dz, 0.0)
        read = self.A.add_columns(self.columns[first:], d, self.dz)
        return Ray(first, self.Ax, self.dz, self.b, self.weights, read)

    def excess_bound(self, ray: Ray) -> float:
        return excess_bound(self.loss, self.C, ray, self.curvatures, self.terms)

    def trial(self, ray: Ray, alpha: float) -> float:
        return self.C * total_change(self.loss, ray, alpha, self.terms)

    def settle(self, ray: Ray, alpha: float) -> None:
        if alpha != 0.0:
            for r in range(len(self.b)):
                moved = self.Ax[r] = self.Ax[r] + alpha * self.dz[r]
                _refresh(self, r, moved, self.curvatures)


@inlined
def _refresh(blocks: DenseBlocks, r: int, z: float, curvatures: Floats | None) -> None:
    """Row r now predicts z. Both derivatives come before any store, so that they can share work."""
    loss, C, b = blocks.loss, blocks.C, blocks.b[r]
    slope = weigh(blocks.weights, r, C * loss.derivative(z, b))
    if curvatures is not None:
        curvatures[r] = weigh(blocks.weights, r, C * loss.curvature(z, b))
    blocks.slopes[r] = slope
