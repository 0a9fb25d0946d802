"""F along an update's direction, as a step rule sees it."""

import math
from typing import NamedTuple

from ..matrix.blocks import Blocks
from ..matrix.ray import Ray, rounding_error
from ..numerics.arrays import NEGLIGIBLE, Floats
from ..numerics.jit import compiled_methods, inlined
from ..numerics.vectors import short_dot
from ..terms.sums import Terms

SHORTEST_STEP = 1e-40  # Lemma 1 bounds steps far above this, so only rounding gets here
# The entries of `Line.latest`, an array because compiled code cannot assign to a field: the latest
# alpha, the change of F there, whether that is exact or only a bound, and the number of trials.
# The change is infinite while it is unknown, and NaN if the search has given up and takes no step.
ALPHA, CHANGE, IS_EXACT, TRIALS = range(4)


@inlined
def interpolate(x: Floats, y: Floats, alpha: float, out: Floats, d: Floats) -> bool:
    """out = x + alpha (y - x), and d = out - x. Returns whether d is nonzero."""
    moved = False
    for j in range(len(x)):
        value = y[j] if alpha == 1.0 else x[j] + alpha * (y[j] - x[j])
        out[j] = 0.0 if abs(value) < NEGLIGIBLE else value
        d[j] = out[j] - x[j]
        moved |= d[j] != 0.0
    return moved


class Origin(NamedTuple):
    """Where a line starts. It lacks a `Block`'s methods, which would spoil a search's state."""

    i: int
    x: Floats
    gradient: Floats


@compiled_methods
class Line(NamedTuple):
    """The points x + alpha (y - x), where y is the subproblem's solution.

    Each new alpha after the first counts as a backtrack.

    Attributes:
        delta: The paper's Delta, g.(y - x) + psi(y) - psi(x). It is below 0.
        block: What is being updated: its `x`, its `gradient` and its number `i`. An update of
            several blocks has the number 0.
        y: The subproblem's solution. Do not change it.
    """

    delta: float
    block: Origin
    y: Floats
    psi: Terms
    smooth: Blocks
    ray: Ray
    point: Floats  # at the latest alpha
    d: Floats  # that, less x
    latest: Floats

    def rejects(self, alpha: float, limit: float) -> bool:
        """Whether F changes by more than `limit` at alpha, or overflows there.

        It is also False once rounding, or a penalty that is not convex, leaves no hope for a
        shorter step, and that alpha then takes no step. So a loop on it ends. It is cheaper than
        `change`, since a bound may settle it.
        """
        latest, smooth = self.latest, self.smooth
        if not self.aim(alpha):
            return False
        if alpha == 1.0:
            latest[CHANGE] = self.delta + smooth.excess_bound(self.ray)
        if latest[CHANGE] == math.inf or not latest[CHANGE] <= limit:
            self.evaluate(alpha)
        if latest[CHANGE] <= limit:
            return False
        if latest[TRIALS] == 1 and -self.delta <= rounding_error(smooth.loss, smooth.C, self.ray):
            latest[CHANGE] = math.nan
            return False
        if not self.psi.convex and alpha < 1.0 and self.bulges(0.5 * (alpha * self.delta + limit)):
            latest[CHANGE] = math.nan
            return False
        return True

    def bulges(self, allowed: float) -> bool:
        """Whether the paper's Delta, taken at `point` in place of y, exceeds `allowed`.

        For a convex psi it is at most alpha Delta. If it is far above that, psi rises between x and
        y, and shorter steps along this line will not help.
        """
        delta = short_dot(self.block.gradient, self.d) + self.psi.change(self.block.x, self.point)
        return not delta <= allowed or self.psi.value(self.point) == math.inf

    def change(self, alpha: float) -> float:
        """F at alpha, less F(x). It is infinite where F overflows, or a constraint is broken."""
        latest = self.latest
        if not (alpha == latest[ALPHA] and latest[IS_EXACT]) and self.aim(alpha):
            self.evaluate(alpha)
        return 0.0 if math.isnan(latest[CHANGE]) else float(latest[CHANGE])

    def aim(self, alpha: float) -> bool:
        """Set `point` and `d` for this alpha. Returns whether `point` differs from x."""
        latest, x = self.latest, self.block.x
        moves = alpha > SHORTEST_STEP and interpolate(x, self.y, alpha, self.point, self.d)
        if not moves and not alpha >= 0.0:
            raise ValueError("the step rule tried a step that is negative or NaN")
        latest[TRIALS] += alpha != latest[ALPHA]
        latest[ALPHA], latest[IS_EXACT] = alpha, not moves
        latest[CHANGE] = math.inf if moves else math.nan
        return moves

    def evaluate(self, alpha: float) -> None:
        """Compute the exact change of F at `point`, which `aim` has set for this alpha."""
        x, psi = self.block.x, self.psi
        change = self.smooth.trial(self.ray, alpha) + psi.change(x, self.point)
        may_be_infeasible = alpha > 1.0 or not psi.convex
        if not math.isfinite(change) or (may_be_infeasible and psi.value(self.point) == math.inf):
            change = math.inf
        self.latest[CHANGE], self.latest[IS_EXACT] = change, True
