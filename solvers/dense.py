# mypy: disable-error-code="no-any-return"
"""Operations on a block of dense columns, as loops that the processor's vector units run."""

from typing import NamedTuple

from .arrays import Floats
from .jit import compiled_methods
from .lanes import dot, total
from .rows import Rows, Scratch

_TILE = 512  # rows at a time: a block's part of them stays in the first-level cache


@compiled_methods
class Dense(NamedTuple):
    """The transpose in C order, so that columns[j] is contiguous. A_i starts at column `first`."""

    columns: Floats

    def entries(self, first: int, last: int) -> int:
        """The number of stored entries in columns first to last - 1."""
        return (last - first) * self.columns.shape[1]

    def dot_column(self, j: int, v: Floats) -> float:
        return dot(self.columns[j], v)

    def add_column(self, j: int, scale: float, out: Floats) -> None:
        column = self.columns[j]
        for r in range(len(out)):
            out[r] += scale * column[r]

    def squared_norm(self, j: int) -> float:
        return dot(self.columns[j], self.columns[j])

    def prefetch(self, soon: int, later: int) -> None:
        """Announce the first columns of two blocks to come."""

    def hessian(self, first: int, width: int, rows: Rows, scratch: Scratch, H: Floats) -> None:
        """H[:width, :width] = A_i^T diag(C * loss''(Ax)) A_i."""
        for j in range(width):
            for k in range(j + 1):
                H[j, k] = 0.0
        curvatures = scratch.numbers[0]
        for top in range(0, len(rows.b), _TILE):
            b, Ax = rows.b[top:], rows.Ax[top:]
            weighted = scratch.numbers[1][: min(_TILE, len(b))]
            for r in range(len(weighted)):
                curvatures[r] = rows.C * rows.loss.curvature(Ax[r], b[r])
            for j in range(width):
                column = self.columns[first + j][top:]
                for r in range(len(weighted)):
                    weighted[r] = curvatures[r] * column[r]
                for k in range(j + 1):
                    H[j, k] += dot(weighted, self.columns[first + k][top:])
        for j in range(width):
            for k in range(j):
                H[k, j] = H[j, k]

    def move(self, first: int, d: Floats, rows: Rows) -> int:
        """Add A_i d to Ax. Returns the entries read."""
        work = 0
        for j in range(len(d)):
            if d[j] != 0.0:
                self.add_column(first + j, d[j], rows.Ax)
                work += len(rows.b)
        for r in range(len(rows.b)):
            rows.slopes[r] = rows.C * rows.loss.derivative(rows.Ax[r], rows.b[r])
        return work

    def try_move(self, first: int, d: Floats, rows: Rows, scratch: Scratch) -> tuple[float, int]:
        """`move`, in a way that can be shortened. Returns the change in f and the entries read."""
        z, dz, changes = scratch.numbers[0], scratch.numbers[1], scratch.numbers[3]
        for r in range(len(dz)):
            dz[r] = 0.0
        work = 0
        for j in range(len(d)):
            if d[j] != 0.0:
                self.add_column(first + j, d[j], dz)
                work += len(dz)
        for r in range(len(dz)):
            z[r] = rows.Ax[r]
            changes[r] = rows.loss.change(z[r], dz[r], rows.b[r])
        self.shorten(1.0, z, dz, rows, scratch)
        return rows.C * total(changes), work

    def tried_rows(
        self, first: int, d: Floats, rows: Rows, scratch: Scratch
    ) -> tuple[Floats, Floats, Floats, int]:
        """For the rows that `try_move` touched: Ax before it, A_i d and b; and the entries read."""
        return scratch.numbers[0], scratch.numbers[1], rows.b, 0

    def shorten(self, alpha: float, z: Floats, dz: Floats, rows: Rows, scratch: Scratch) -> None:
        """Replace the move that was tried by alpha times it, given its `tried_rows`."""
        for r in range(len(z)):
            rows.assign(r, z[r] + alpha * dz[r] if alpha else z[r])
