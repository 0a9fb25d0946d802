"""`Blocks` on dense columns, as loops that the processor's vector units run."""

from typing import NamedTuple

from numpy import uint64

from ..numerics.arrays import Floats, Integers
from ..numerics.jit import compiled_methods
from ..numerics.lanes import dot, total
from ..terms.losses import Loss
from .dense import Dense
from .stage import Stage


@compiled_methods
class DenseBlocks(NamedTuple):
    """Keeps slopes = C * loss'(Ax) too, so that a partial gradient is one product."""

    A: Dense
    loss: Loss
    C: float
    b: Floats
    Ax: Floats
    slopes: Floats

    def prefetch(self, order: Integers, k: int, size: int) -> None:
        pass  # the processor's own prefetcher follows a dense column

    def gradient(self, first: int, g: Floats, stage: Stage | None) -> int:
        for j in range(len(g)):
            g[j] = self.A.dot_column(first + j, self.slopes)
        return len(g) * len(self.b)

    def fill_stage(self, first: int, width: int, stage: Stage | None) -> None:
        pass  # Ax and b are contiguous already

    def move(self, first: int, d: Floats) -> int:
        work = self.add_columns(first, d, self.Ax)
        for r in range(len(self.b)):
            self.slopes[r] = self.C * self.loss.derivative(self.Ax[r], self.b[r])
        return work

    def add_columns(self, first: int, d: Floats, out: Floats) -> int:
        """out += A_i d. Four columns share a pass over `out` where none is skipped."""
        columns, j, read = self.A.columns[first:], 0, 0
        while j < len(d):
            if j + 4 <= len(d) and d[j] and d[j + 1] and d[j + 2] and d[j + 3]:
                p, q, u, v = columns[j], columns[j + 1], columns[j + 2], columns[j + 3]
                dp, dq, du, dv = d[j], d[j + 1], d[j + 2], d[j + 3]
                for r in range(len(out)):
                    out[r] += (dp * p[r] + dq * q[r]) + (du * u[r] + dv * v[r])
                j, read = j + 4, read + 4
                continue
            if d[j] != 0.0:
                self.A.add_column(first + j, d[j], out)
                read += 1
            j += 1
        return read * len(out)

    def hessian(self, i: int, first: int, width: int, stage: Stage, H: Floats) -> int:
        for j in range(width):
            for k in range(j + 1):
                H[j, k] = 0.0
        columns, curvatures = self.A.columns[first:], stage.values[0]
        for top in range(0, len(self.b), len(stage.tile)):
            b, Ax = self.b[top:], self.Ax[top:]
            weighted = stage.tile[: len(b)]
            for r in range(len(weighted)):
                curvatures[r] = self.C * self.loss.curvature(Ax[r], b[r])
            for j in range(width):
                column = columns[j][top:]
                for r in range(len(weighted)):
                    weighted[r] = curvatures[r] * column[r]
                for k in range(j + 1):
                    H[j, k] += dot(weighted, columns[k][top:])
        for j in range(width):
            for k in range(j):
                H[k, j] = H[j, k]
        return width * len(self.b)

    def direction(
        self, i: int, first: int, d: Floats, stage: Stage
    ) -> tuple[Floats, Floats, Floats, int]:
        dz = stage.values[1]
        for r in range(len(dz)):
            dz[r] = 0.0
        return self.Ax, dz, self.b, self.add_columns(first, d, dz)

    def trial(
        self, first: int, alpha: float, z: Floats, dz: Floats, b: Floats, stage: Stage
    ) -> float:
        change = 0.0
        for top in range(0, len(z), len(stage.tile)):
            terms = stage.tile[: len(z) - top]
            for k in range(len(terms)):
                r = uint64(top + k)
                terms[k] = self.loss.change(z[r], alpha * dz[r], b[r])
            change += total(terms)
        return self.C * change

    def settle(self, first: int, alpha: float, z: Floats, dz: Floats) -> None:
        if alpha == 0.0:
            return
        for r in range(len(dz)):
            moved = self.Ax[r] = self.Ax[r] + alpha * dz[r]
            self.slopes[r] = self.C * self.loss.derivative(moved, self.b[r])
