"""What a penalty is."""

import math

from ..numerics.arrays import Floats
from ..numerics.jit import inlined
from ..numerics.parts import Part, optional
from ..numerics.vectors import fill

PROJECTING_STEP = 1e-200  # with so short a step, a prox only enforces the constraints


class Penalty(Part):
    """The penalty psi of one block of x. It is least at psi(0) = 0, where runs start.

    Define `value` and `prox`, on arrays that hold one block, in Python that Numba can compile.
    Dataclass fields are the penalty's parameters. All else is optional.

    Attributes:
        convex: Set it to False if psi is not. Then there is no F*, and `tol` applies to
            stationarity. Of the methods, only `value`, `prox` and `change` then apply.
        default_block_size: The `block_size` of a problem that sets none.
        separable: Whether psi is a sum over single coordinates. Solvers may then split a block.
    """

    kind = "penalty"
    convex: bool = True
    default_block_size: int = 1
    separable: bool = False
    has_conjugate: bool  # `compiled` sets one of these for each optional method
    has_dual_norm: bool

    @optional
    def value(self, x: Floats) -> float:
        """psi(x), which is infinite where x breaks a constraint."""
        raise NotImplementedError

    @optional
    def prox(self, v: Floats, step: float) -> None:
        """Overwrite v with argmin_y step * psi(y) + |y - v|^2 / 2.

        If psi is not convex, that must be a global minimiser, however long the step. Where there
        are several, any will do.
        """
        raise NotImplementedError

    @optional
    def change(self, x: Floats, y: Floats) -> float:
        """psi(y) - psi(x), for two points that keep the constraints.

        The default subtracts, so a line search stops a few digits sooner than with a formula.
        """
        return self.value(y) - self.value(x)

    @optional
    def conjugate(self, u: Floats) -> float:
        """sup_x u.x - psi(x), for a u at which that is finite. Duality gaps use it."""
        return math.nan

    @optional
    def dual_scale(self, gradient: Floats) -> float:
        """The least s for which the conjugate is finite at -gradient / s.

        The default, 0, suits a conjugate that is finite everywhere.
        """
        return 0.0

    @optional
    def dual_norm(self, gradient: Floats) -> float:
        """The least s with -gradient in s times psi's subdifferential at 0.

        A block at zero stays there if and only if this is at most 1. Without it, the prox decides.
        """
        return math.inf

    @optional
    def norm_weights(self) -> tuple[float, float, float]:
        """(a, b, c), if psi is a |x|_1 + b |x|_2 + c |x|^2 / 2 wherever it is finite.

        It is not compiled. With it, the Newton steps of `working_set` need not difference the prox.
        """
        raise NotImplementedError


@inlined
def stays_at_zero(penalty: Penalty, gradient: Floats, scratch: Floats) -> bool:
    """Whether a block at zero is optimal with this gradient, and so stays there in any metric.

    That takes convexity. Without it, a long step may find a lower point beyond a rise of psi.
    """
    if not penalty.convex:
        return False
    if penalty.has_dual_norm:
        return penalty.dual_norm(gradient) <= 1.0
    v, moved = scratch[: len(gradient)], False
    for j in range(len(v)):
        v[j] = -gradient[j]
    penalty.prox(v, 1.0)
    for j in range(len(v)):
        moved |= v[j] != 0.0
    return not moved


@inlined
def minimise_model(psi: Penalty, x: Floats, g: Floats, h: float, y: Floats) -> float:
    """y minimises g.(y - x) + h |y - x|^2 / 2 + psi(y). Returns h |y - x|^2."""
    if not h > 0.0:
        if h != 0.0:
            raise ValueError("the metric gave an H that is negative or NaN")
        fill(y, 0.0)  # f does not depend on the block, and psi is least at 0
        return 0.0
    length, squares = 1.0 / h, 0.0
    for j in range(len(x)):
        y[j] = x[j] - length * g[j]
    psi.prox(y, length)
    for j in range(len(x)):
        squares += (y[j] - x[j]) * (y[j] - x[j])
    return h * squares
