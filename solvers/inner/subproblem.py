"""The subproblem of an update, and the paper's test of an approximate solution."""

from typing import NamedTuple

import numpy as np

from ..numerics.arrays import Floats
from ..numerics.jit import compiled_methods
from ..numerics.vectors import short_dot
from ..terms.sums import Terms
from .forms import Form, InvertibleForm

MOST_ITERATIONS = 1000  # under the eta criterion
_ROUNDING = 2.0**-100  # a step s is lost in y's rounding if |s|^2 is below this * |y|^2


@compiled_methods
class Subproblem(NamedTuple):
    """Minimise Q(y) = g.(y - x) + (y - x)^T H (y - x) / 2 + psi(y) - psi(x).

    Its arrays are views: read them, and keep no reference.

    Attributes:
        x: The coefficients of the update's blocks.
        g: The gradient of f in them.
        H: The metric's matrix, as a `Form`.
        psi: The penalty, with `value`, `change` and `prox` as in a `Penalty`. It is a sum over
            `psi.n_blocks` blocks: the m-th is `y[first:last]` for `first, last = psi.span(m)`, and
            has the penalty `psi.term(m)`. If `psi.separable`, that applies to single coordinates.
            Unless `psi.convex`, Q is not convex either.
        t: The most iterations that may be taken.
        largest_diagonal: H's largest diagonal entry, which is above 0.
    """

    x: Floats
    g: Floats
    H: Form
    psi: Terms
    t: int
    largest_diagonal: float
    criterion: "Criterion"
    difference: Floats  # of two points, while H multiplies it

    def gradient(self, y: Floats, out: Floats) -> None:
        """out = g + H (y - x), the gradient of Q's smooth part. It costs one product."""
        d = self.difference
        for j in range(len(y)):
            d[j] = y[j] - self.x[j]
        self.H.product(d, out)
        for j in range(len(y)):
            out[j] += self.g[j]

    def proximal_step(
        self, y: Floats, gradient: Floats, length: float, trial: Floats, Hs: Floats
    ) -> tuple[float, float]:
        """Set `trial` to prox(y - length * gradient), and Hs to H times the step s = trial - y.

        Returns s.s and s.Hs. It costs one product. If s is 0, Hs is left as it was.
        """
        s, ss = self.difference, 0.0
        for j in range(len(y)):
            trial[j] = y[j] - length * gradient[j]
        self.psi.prox(trial, length)
        for j in range(len(y)):
            s[j] = trial[j] - y[j]
            ss += s[j] * s[j]
        if ss == 0.0:
            return 0.0, 0.0
        self.H.product(s, Hs)
        return ss, short_dot(s, Hs)

    def is_solved(self, y: Floats) -> bool:
        """Whether y is proved eta-approximate, or only rounding is left.

        Without `eta` it is always False, and costs nothing. With it, it costs two products.
        """
        return self.criterion.is_met(self, y)


@compiled_methods
class NoCriterion(NamedTuple):
    """For a fixed number `t` of iterations: it never stops the inner solver early."""

    def applies(self) -> bool:
        return False

    def prepare(self, H: InvertibleForm) -> None:
        pass

    def is_met(self, Q: Subproblem, y: Floats) -> bool:
        return False

    def slack(
        self, H: InvertibleForm, y: Floats, trial: Floats, Hs: Floats, length: float
    ) -> float:
        return np.inf

    def allows(self, slack: float, value: float) -> bool:
        return False


@compiled_methods
class EtaCriterion(NamedTuple):
    """Proves that y is eta-approximate in the paper's sense: Q(y) - Q* <= -eta Q*.

    A proximal step to a point z yields a subgradient v of Q there. Q is strongly convex in H's
    norm, so Q* >= Q(z) - v^T H^-1 v / 2.
    """

    eta: float
    v: Floats
    gradient: Floats  # these three serve `is_met`
    trial: Floats
    Hs: Floats

    def applies(self) -> bool:
        return True

    def prepare(self, H: InvertibleForm) -> None:
        H.factorise()

    def is_met(self, Q: Subproblem, y: Floats) -> bool:
        n, length = len(y), 1.0 / Q.largest_diagonal
        gradient, trial, Hs = self.gradient[:n], self.trial[:n], self.Hs[:n]
        Q.gradient(y, gradient)
        ss, sHs = Q.proximal_step(y, gradient, length, trial, Hs)
        if ss <= _ROUNDING * short_dot(y, y):
            return True
        value, change = Q.psi.change(Q.x, y), 0.5 * sHs + Q.psi.change(y, trial)
        for j in range(n):
            value += 0.5 * (Q.g[j] + gradient[j]) * (y[j] - Q.x[j])
            change += gradient[j] * (trial[j] - y[j])
        return self.allows(self.slack(Q.H, y, trial, Hs, length) - change, value)

    def slack(
        self, H: InvertibleForm, y: Floats, trial: Floats, Hs: Floats, length: float
    ) -> float:
        """A bound on Q(trial) - Q*, after a proximal step from y."""
        v = self.v[: len(y)]
        for j in range(len(v)):
            v[j] = Hs[j] - (trial[j] - y[j]) / length
        return float(0.5 * H.inverse_square(v))

    def allows(self, slack: float, value: float) -> bool:
        """Whether a point is eta-approximate, given its Q and a bound on Q - Q*."""
        return (1.0 - self.eta) * slack <= -self.eta * value


Criterion = NoCriterion | EtaCriterion


def make_criterion(eta: float | None, width: int) -> Criterion:
    return NoCriterion() if eta is None else EtaCriterion(float(eta), *np.empty((4, width)))
