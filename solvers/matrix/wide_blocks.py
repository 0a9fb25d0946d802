"""`Blocks` on any list of sparse columns, however long.

The other sparse forms give a slot to each entry, and know in advance which entries share a row.
This one gives a slot to each row, and finds the rows as it goes.
"""

from typing import NamedTuple

import numpy as np

from ..numerics.arrays import Floats, Integers, unsigned
from ..numerics.jit import compiled_methods
from ..numerics.vectors import fill, gather_rows, weigh
from ..terms.loss import Loss
from .ray import Ray, excess_bound, floored, total_change
from .row_lists import TouchedRows
from .sparse import Sparse


class RowSlots(NamedTuple):
    """Contiguous arrays with a slot for each row of the current ray."""

    z: Floats
    dz: Floats
    b: Floats
    slopes: Floats
    curvatures: Floats
    weights: Floats | None


def make_row_slots(n_rows: int, weighted: bool) -> RowSlots:
    z, dz, b, slopes, curvatures, weights = np.empty((6, n_rows))
    return RowSlots(z, dz, b, slopes, curvatures, weights if weighted else None)


class RowChains(NamedTuple):
    """While a Hessian is formed, each row's entries so far, chained from the latest back."""

    latest: Integers  # for each row; 0 is none, and so are all between calls
    earlier: Integers  # these three are for each entry, from 1
    position: Integers
    value: Floats


def make_row_chains(A: Sparse, n_rows: int, entries: int) -> RowChains:
    earlier, position = np.empty((2, entries + 1), A.indices.dtype)
    return RowChains(np.zeros(n_rows, A.indices.dtype), earlier, position, np.empty(entries + 1))


@compiled_methods
class WideSparseBlocks(NamedTuple):
    A: Sparse
    columns: Integers  # a block is a run of these
    loss: Loss
    C: float
    b: Floats
    weights: Floats | None
    Ax: Floats
    slopes: Floats
    curvatures: Floats  # None if no second-order method was asked for
    touched: TouchedRows  # the rows of the current ray
    Ad: Floats  # all 0 between calls
    slots: RowSlots
    chains: RowChains
    terms: Floats  # scratch: a tile of the terms of a sum

    def gradient(self, first: int, g: Floats) -> int:
        A, columns, read = self.A, self.columns[first:], 0
        for j in range(len(g)):
            g[j] = A.dot_column(columns[j], self.slopes)
            read += A.entries(columns[j], columns[j] + 1)
        return read

    def move(self, first: int, d: Floats) -> int:
        ray = self.ray(0, first, d)
        self.settle(ray, 1.0)
        return ray.entries_read

    def gather(self, first: int, width: int) -> None:
        pass  # each row's curvature is kept

    def gather_with_gradient(self, i: int, first: int, g: Floats) -> int:
        return self.gradient(first, g)

    def hessian(self, i: int, first: int, H: Floats, gauss_newton: bool) -> int:
        A, columns, (latest, earlier, position, value) = self.A, self.columns[first:], self.chains
        count, read = unsigned(0), 0
        for j in range(len(H)):
            fill(H[j], 0.0)
            (start, stop), diagonal = A.span(columns[j]), 0.0
            for p in range(start, stop):
                r = A.indices[p]
                weighted = floored(self.curvatures[r], gauss_newton) * A.data[p]
                if weighted != 0.0:
                    diagonal += weighted * A.data[p]
                    other = latest[r]
                    while other:
                        H[j, position[other]] += weighted * value[other]
                        other = earlier[other]
                    count += unsigned(1)
                    earlier[count], position[count], value[count] = latest[r], j, A.data[p]
                    latest[r] = count
            H[j, j] = diagonal
        for j in range(len(H)):
            start, stop = A.span(columns[j])
            for p in range(start, stop):
                latest[A.indices[p]] = 0
            for k in range(j):
                H[k, j] = H[j, k]
            read += A.entries(columns[j], columns[j] + 1)
        return read

    def hessian_diagonal(self, first: int, h: Floats, gauss_newton: bool) -> int:
        A, columns, read = self.A, self.columns[first:], 0
        for j in range(len(h)):
            (start, stop), total = A.span(columns[j]), 0.0
            for p in range(start, stop):
                total += floored(self.curvatures[A.indices[p]], gauss_newton) * A.data[p] ** 2
            h[j] = total
            read += A.entries(columns[j], columns[j] + 1)
        return read

    def ray(self, i: int, first: int, d: Floats) -> Ray:
        A, columns, slots, read = self.A, self.columns[first : first + len(d)], self.slots, 0
        for j in range(len(d)):
            if d[j] != 0.0:
                A.add_column(columns[j], d[j], self.Ad)
                read += A.entries(columns[j], columns[j] + 1)
        count = self.touched.collect(columns, d)
        rows = self.touched.rows[:count]
        for slot in range(count):
            r = rows[slot]
            slots.z[slot], slots.dz[slot], slots.b[slot] = self.Ax[r], self.Ad[r], self.b[r]
            self.Ad[r] = 0.0
        gather_rows(self.weights, rows, slots.weights)
        return Ray(first, slots.z[:count], slots.dz[:count], slots.b[:count], slots.weights, read)

    def excess_bound(self, ray: Ray) -> float:
        if self.loss.self_concordance < np.inf:
            gather_rows(self.curvatures, self.touched.rows[: len(ray.z)], self.slots.curvatures)
        return excess_bound(self.loss, self.C, ray, self.slots.curvatures, self.terms)

    def trial(self, ray: Ray, alpha: float) -> float:
        return self.C * total_change(self.loss, ray, alpha, self.terms)

    def settle(self, ray: Ray, alpha: float) -> None:
        if alpha != 0.0:
            self.store(ray, alpha, self.curvatures)

    def store(self, ray: Ray, alpha: float, curvatures: Floats | None) -> None:
        """The loss has a loop of its own, over the slots, so that it is vectorised."""
        loss, C, slots, rows = self.loss, self.C, self.slots, self.touched.rows
        for slot in range(len(ray.z)):
            z, b = ray.z[slot] + alpha * ray.dz[slot], ray.b[slot]
            slope = weigh(slots.weights, slot, C * loss.derivative(z, b))
            if curvatures is not None:
                slots.curvatures[slot] = weigh(slots.weights, slot, C * loss.curvature(z, b))
            ray.z[slot], slots.slopes[slot] = z, slope
        for slot in range(len(ray.z)):
            r = rows[slot]
            self.Ax[r], self.slopes[r] = ray.z[slot], slots.slopes[slot]
            if curvatures is not None:
                curvatures[r] = slots.curvatures[slot]
