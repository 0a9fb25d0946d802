"""What a metric or a sampling rule is told about a block."""

from typing import NamedTuple

from ..matrix.blocks import Blocks
from ..numerics.arrays import Floats, Integers
from ..numerics.jit import compiled_methods


@compiled_methods
class Block(NamedTuple):
    """The block that is being updated. Its arrays are views: read them, and keep no reference.

    Attributes:
        i: Its number.
        first: Its first column.
        x: Its coefficients.
        gradient: The partial gradient of f, from before the step.
    """

    i: int
    first: int
    x: Floats
    gradient: Floats
    smooth: Blocks
    work: Integers  # one counter of the entries read

    def hessian(self, H: Floats, gauss_newton: bool) -> None:
        """Fill H with f's Hessian block. `gauss_newton` takes a row's negative curvature as 0."""
        self.work[0] += self.smooth.hessian(self.i, self.first, H, gauss_newton)

    def hessian_diagonal(self, h: Floats, gauss_newton: bool) -> None:
        """Fill h with the diagonal of `hessian`."""
        self.work[0] += self.smooth.hessian_diagonal(self.first, h, gauss_newton)

    def new_gradient(self, g: Floats) -> None:
        """Fill g with the partial gradient after the step. It costs a pass over the block."""
        self.work[0] += self.smooth.gradient(self.first, g)


class Update(NamedTuple):
    """The outcome of a block update.

    The blocks of one update share its decrease in proportion to |d|^2, and its work evenly.

    Attributes:
        block: The block's number.
        decrease: F fell by at least this: exactly, if a line search evaluated it. If F rose, 0.
        gradient_norm: The 2-norm of the partial gradient, before the step.
        work: The matrix entries that were read.
        step_size: 0 if x did not move.
        d: The change in the block's coefficients. It is empty if x did not move.
    """

    block: int
    decrease: float
    gradient_norm: float
    work: int
    step_size: float
    d: Floats
