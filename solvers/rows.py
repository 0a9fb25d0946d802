"""What a block update maintains for each row of A, and the work space it needs to do so."""

from typing import NamedTuple

import numpy as np

from .arrays import Floats, Integers
from .jit import compiled_methods
from .losses import Loss


@compiled_methods
class Rows(NamedTuple):
    """Ax, and slopes = C * loss'(Ax): a partial gradient is then one product, A_i^T slopes."""

    loss: Loss
    C: float
    b: Floats
    Ax: Floats
    slopes: Floats

    def assign(self, r: int, z: float) -> None:
        self.slopes[r] = self.C * self.loss.derivative(z, self.b[r])
        self.Ax[r] = z

    def curvature(self, r: int) -> float:
        return self.C * self.loss.curvature(self.Ax[r], self.b[r])


class Scratch(NamedTuple):
    """Work space, so that updates allocate nothing. A slot is a block's entry, or a dense row."""

    numbers: Floats  # (4, slots)
    links: Integers  # (3, slots); sparse only
    row_marks: Integers  # one for each row, then the least mark not yet used; sparse only


def make_scratch(slots: int, linked_rows: int) -> Scratch:
    marks = np.zeros(linked_rows + 1, dtype=np.uint64)
    marks[-1] = 1
    links = np.empty((3, slots if linked_rows else 0), dtype=np.uint64)
    return Scratch(np.empty((4, slots)), links, marks)
