# mypy: disable-error-code="arg-type, assignment, no-any-return, return-value"
"""Operations on a block of sparse columns. Each costs in proportion to the block's entries.

They read the caller's CSC arrays in place, so workers share one copy and set-up has nothing to lay
out. Indices are unsigned throughout, which spares Numba's test for negative ones.
"""

from typing import NamedTuple

from numpy import int64, uint64

from .arrays import Floats, Integers
from .jit import compiled_methods
from .lanes import dot, prefetch
from .rows import Rows, Scratch

_ONE, _TWO, _THREE, _FOUR = (uint64(n) for n in (1, 2, 3, 4))


@compiled_methods
class Sparse(NamedTuple):
    """Compressed columns. `Dense` documents the methods that the two share."""

    indptr: Integers
    indices: Integers
    data: Floats

    def entries(self, first: int, last: int) -> int:
        return self.indptr[uint64(last)] - self.indptr[uint64(first)]

    def span(self, j: int) -> tuple[int, int]:
        """Where column j's entries start and stop."""
        return uint64(self.indptr[uint64(j)]), uint64(self.indptr[uint64(j + 1)])

    def dot_column(self, j: int, v: Floats) -> float:
        data, indices = self.data, self.indices
        p, stop = self.span(j)
        total = 0.0
        if stop - p >= 16:  # independent sums hide the adder's latency, at the price of a branch
            second = third = fourth = 0.0
            while p + _FOUR <= stop:
                total += data[p] * v[indices[p]]
                second += data[p + _ONE] * v[indices[p + _ONE]]
                third += data[p + _TWO] * v[indices[p + _TWO]]
                fourth += data[p + _THREE] * v[indices[p + _THREE]]
                p += _FOUR
            total = (total + second) + (third + fourth)
        while p < stop:
            total += data[p] * v[indices[p]]
            p += _ONE
        return total

    def add_column(self, j: int, scale: float, out: Floats) -> None:
        start, stop = self.span(j)
        for p in range(start, stop):
            out[self.indices[p]] += scale * self.data[p]

    def squared_norm(self, j: int) -> float:
        start, stop = self.span(j)
        return dot(self.data[start:stop], self.data[start:stop])

    def prefetch(self, soon: int, later: int) -> None:
        prefetch(self.indptr, later)
        prefetch(self.indptr, later + 8)
        start = self.indptr[uint64(soon)]
        prefetch(self.indices, start)
        prefetch(self.indices, start + 16)
        prefetch(self.data, start)
        prefetch(self.data, start + 8)
        prefetch(self.data, start + 16)

    def hessian(self, first: int, width: int, rows: Rows, scratch: Scratch, H: Floats) -> None:
        # Entries that share a row are chained together, so that only pairs that exist are visited.
        weighted, marks = scratch.numbers[0], scratch.row_marks
        positions, columns, previous = scratch.links[0], scratch.links[1], scratch.links[2]
        base, count = marks[-1], uint64(0)
        for j in range(width):
            for k in range(j):
                H[j, k] = 0.0
            start, stop = self.span(first + j)
            column_start = count
            for p in range(start, stop):  # keep the rows with curvature, without a branch
                curvature = rows.curvature(self.indices[p])
                positions[count], weighted[count] = p, curvature * self.data[p]
                count += uint64(curvature != 0.0)
            diagonal = 0.0
            for slot in range(column_start, count):
                r, value = self.indices[positions[slot]], self.data[positions[slot]]
                diagonal += value * weighted[slot]
                mark = marks[r]
                marks[r], previous[slot], columns[slot] = base + slot, mark, j
                while mark >= base:
                    H[j, columns[mark - base]] += value * weighted[mark - base]
                    mark = previous[mark - base]
            H[j, j] = diagonal
            for k in range(j):
                H[k, j] = H[j, k]
        marks[-1] = base + count

    def move(self, first: int, d: Floats, rows: Rows) -> int:
        work = 0
        for j in range(len(d)):
            if d[j] != 0.0:
                scale = d[j]
                start, stop = self.span(first + j)
                for p in range(start, stop):
                    r = self.indices[p]
                    rows.assign(r, rows.Ax[r] + scale * self.data[p])
                work += self.entries(first + j, first + j + 1)
        return work

    def try_move(self, first: int, d: Floats, rows: Rows, scratch: Scratch) -> tuple[float, int]:
        # Taken column by column, the changes of a row add up to its whole change.
        before, slot, change = scratch.numbers[0], uint64(0), 0.0
        for j in range(len(d)):
            if d[j] != 0.0:
                scale = d[j]
                start, stop = self.span(first + j)
                for p in range(start, stop):
                    r = self.indices[p]
                    z, dz = rows.Ax[r], scale * self.data[p]
                    change += rows.loss.change(z, dz, rows.b[r])
                    rows.assign(r, z + dz)
                    before[slot] = z
                    slot += _ONE
        return rows.C * change, int64(slot)

    def tried_rows(
        self, first: int, d: Floats, rows: Rows, scratch: Scratch
    ) -> tuple[Floats, Floats, Floats, int]:
        z, dz, b = scratch.numbers[0], scratch.numbers[1], scratch.numbers[2]
        touched, marks = scratch.links[0], scratch.row_marks
        base, slot, count = marks[-1], uint64(0), uint64(0)
        for j in range(len(d)):
            if d[j] != 0.0:
                scale = d[j]
                start, stop = self.span(first + j)
                for p in range(start, stop):
                    r = self.indices[p]
                    if marks[r] < base:  # a row's first entry saved its value before the move
                        z[count], dz[count], b[count], touched[count] = z[slot], 0.0, rows.b[r], r
                        marks[r] = base + count
                        count += _ONE
                    dz[marks[r] - base] += scale * self.data[p]
                    slot += _ONE
        marks[-1] = base + count
        return z[:count], dz[:count], b[:count], int64(slot)

    def shorten(self, alpha: float, z: Floats, dz: Floats, rows: Rows, scratch: Scratch) -> None:
        touched = scratch.links[0]
        for slot in range(len(z)):
            rows.assign(touched[slot], z[slot] + alpha * dz[slot] if alpha else z[slot])
