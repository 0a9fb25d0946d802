"""Finds dual points for a point x, and estimates the lower bounds on F* that they give.

There are three ways, in rising order of cost. `quick` takes the loss's derivative at x as the dual
point. `precise` does so in twice the precision. `corrected` first takes a Newton step, which leaves
a gap as small as the error of F(x) itself. These only propose: `checker` decides what is certified.
"""

import math
from functools import cached_property

import numpy as np

from ..matrix.products import squared_norms
from ..newton.face import Face, flat_face
from ..newton.regulariser import Regulariser
from ..newton.systems import can_factorise
from ..numerics.arrays import Floats, Integers
from ..numerics.compensated import EPSILON
from ..problem.objective import Objective
from ..terms.evaluation import total_loss
from .checker import NEXT_TO_NOTHING, vanishes
from .joint import dual_point
from .point import DualPoint

_SUM_ROUNDING = 32.0 * EPSILON  # of the sizes of its terms, in a plain entry of A^T u
_MOST_ROUNDS = 12
_SETTLED = 1e-13  # of F: a Newton step that gains less ends where its model is exact
_FAR = 2.0**20  # times x, where F may be 0 if x separates the classes


class Constants:
    """What the bounds need of a problem apart from C, and so find only once for a path."""

    def __init__(self, problem: Objective) -> None:
        self._problem, self.regulariser = problem, Regulariser.of(problem)
        self.free = np.flatnonzero(problem.free)

    @cached_property
    def norms(self) -> Floats:
        """The columns' norms, over the rows of positive weight."""
        problem, weights = self._problem, self._problem.row_weights
        counted = None if weights is None else np.sign(weights)
        return np.sqrt(squared_norms(problem.matrix, np.arange(problem.n_features), counted))

    @cached_property
    def _largest_per_weight(self) -> float:
        weights = self.regulariser.blocks.weights
        norms = self.regulariser.per_block(self.norms)[weights > 0] / weights[weights > 0]
        return float(norms.max(initial=0.0))

    def rounding(self, x: Floats, u_norm: float, curvature: float, objective: float) -> float:
        """The error that rounding may cause in a gap that is computed in plain precision."""
        spread = float(np.linalg.norm(self.norms * x))
        noise = EPSILON * (u_norm + curvature * spread)  # in u
        return noise * (spread + objective * self._largest_per_weight)


class LowerBounds:
    """Remembers the best bound that it has found. No term of F is negative, so 0 is the first."""

    def __init__(
        self, problem: Objective, most_gradient_steps: int = 200, constants: Constants | None = None
    ) -> None:
        self._constants = constants = constants or Constants(problem)
        self.problem, self.regulariser = problem, constants.regulariser
        self.lower = 0.0
        self.zero_at: Floats | None = None  # a point that shows F* to be 0
        # The best bound of the latest precise call, and its dual point.
        self.proposal: tuple[float, Floats | None] = -math.inf, None
        self.has_dual_point = False
        self._most_gradient_steps = most_gradient_steps
        self._free, self._norms = constants.free, constants.norms
        self._everything = np.arange(problem.n_features)

    @property
    def vanished(self) -> bool:
        """Whether F* has been shown to be 0."""
        return self.zero_at is not None

    @cached_property
    def _at_zero(self) -> float:
        return self.problem.smooth_at(np.zeros(self.problem.n_rows))

    def quick(self, x: Floats, Ax: Floats, gradient: Floats) -> tuple[float, float]:
        """This point's bound, and the part of the gap that rounding could explain."""
        point = dual_point(self.problem, x, False, Ax)
        objective = point.objective()
        rounding = self._constants.rounding(
            x, point.size(), float(point.curvatures.max()), objective
        )
        if len(self._free):
            bound = self._after_steps(point, flat_face(self._free), False)
        else:
            bound = self._value(point, gradient, 0.0)
        self._keep(bound - rounding)
        self._notice_vanishing(point, objective)
        return bound - rounding, rounding

    def precise(self, x: Floats) -> float:
        """Returns F(x), and improves the bound."""
        point = dual_point(self.problem, x, True)
        objective = point.objective()
        self._notice_vanishing(point, objective)
        self._keep(self._after_steps(point, flat_face(self._free), False))
        return objective

    def corrected(self, x: Floats, gradient: Floats | None = None) -> None:
        point = dual_point(self.problem, x, True)
        gradient = point.gradient() if gradient is None else gradient
        curvatures = squared_norms(self.problem.matrix, self._everything, point.curvatures)
        self._keep(self._after_steps(point, self.regulariser.face(x, gradient, curvatures), True))

    def nudge(self, x: Floats) -> Floats:
        """The Newton step in the free coefficients, which may be too small for x to take."""
        point, face, step = dual_point(self.problem, x, True), flat_face(self._free), 0.0 * x
        system = point.system(face, self._most_gradient_steps)
        step[self._free] = point.correct(face, system)
        return step

    def is_cheap_to_correct(self, x: Floats) -> bool:
        return can_factorise(self.problem, 2 * int(np.count_nonzero(x)))

    def _keep(self, bound: float) -> float:
        self.lower = max(self.lower, bound)
        self.has_dual_point |= bound > -math.inf
        return bound

    def _after_steps(self, point: DualPoint, face: Face, may_grow: bool) -> float:
        """The value of the dual point that Newton's method on the face leads to.

        With `may_grow`, a variable whose constraint that point breaks joins the face.
        """
        self.proposal = -math.inf, None
        if not len(face.variables) and not may_grow:
            return self._value(point, point.gradient(), 0.0)
        problem, best, objective = self.problem, -math.inf, point.objective()
        for _ in range(_MOST_ROUNDS):
            system = point.system(face, self._most_gradient_steps)
            step = point.correct(face, system)
            has_zeroed = point.zero_separated_rows()
            gradient, tolerances = point.gradient(), self._tolerances(point, face)
            best = max(best, self._value(point, gradient, tolerances))
            beyond = np.flatnonzero((np.abs(gradient) > tolerances) & (tolerances > 0.0))
            if best == -math.inf and point.zero_negligible_rows(beyond):
                has_zeroed, gradient = True, point.gradient()
                best = self._value(point, gradient, self._tolerances(point, face))
            if may_grow:
                self._notice_vanishing_after(point.x, face, step)
            image = point.image(face.variables, step)
            if (
                best == -math.inf
                and self._changes_curvature(image)
                and point.reset_infeasible_rows()
            ):
                best = self._value(point, point.gradient(), tolerances)
            if best > -math.inf or self.vanished:
                break
            face = face._replace(slopes=face.slopes + face.hessian_times(step))
            if may_grow and len(broken := self._broken(gradient, face)):
                face = flat_face(np.union1d(face.variables, broken))
            elif point.response(image) @ image > _SETTLED * objective or self._changes_curvature(
                image
            ):
                x = point.x.copy()
                x[face.variables] += self._step_length(point, image) * step
                point = dual_point(problem, x, point.precise)
            elif not (point.reset_infeasible_rows() or has_zeroed):
                break
        return best

    def _changes_curvature(self, image: Floats) -> bool:
        """Whether a step changes some row's curvature much, as on the way to an infimum."""
        return 0.5 < self.problem.loss.self_concordance * float(np.abs(image).max()) < math.inf

    def _value(self, point: DualPoint, gradient: Floats, tolerances: Floats | float) -> float:
        """The dual point's value. If it is infeasible under x >= 0, a shifted point is tried."""
        value = self._noted(point, gradient, tolerances)
        wrong = (gradient < 0.0) & (np.abs(gradient) > tolerances)
        if value > -math.inf or len(self._free) or not wrong.any():
            return value
        # Feasibility needs A^T u >= 0, which no scaling of u gives. A step up in every coordinate
        # raises all of A^T u, unless columns are negatively correlated.
        image = point.image(self._everything, 1.0 / np.where(self._norms > 0, self._norms, np.inf))
        image *= point.size() / (np.linalg.norm(point.response(image)) or 1.0)
        rise = (point.moved(image).gradient() - gradient)[wrong]
        if not (rise > 0.0).all():
            return value
        raised = point.moved(1.1 * (-gradient[wrong] / rise).max() * image)
        return self._noted(raised, raised.gradient(), 0.0)

    def _noted(self, point: DualPoint, gradient: Floats, tolerances: Floats | float) -> float:
        """The dual point's value. It becomes the `proposal` if it is precise, and the best yet."""
        value = point.value(gradient, tolerances)
        if point.precise and value > self.proposal[0]:
            self.proposal = value, point.exact()
        return value

    def _tolerances(self, point: DualPoint, face: Face) -> Floats:
        """How near to 0 each entry of A^T u must be to count as 0.

        Only the face's variables get a tolerance, and only those in which psi has no slope.
        """
        flat, tolerances = face.variables[face.slopes == 0.0], np.zeros(len(self._norms))
        share = 0.9 * point.zero_within if point.precise else _SUM_ROUNDING
        tolerances[flat] = share * point.term_sizes(flat)
        return tolerances

    def _broken(self, gradient: Floats, face: Face) -> Integers:
        """The variables off the face whose dual constraint is violated, however u is scaled."""
        moved = self.regulariser.prox(-1e30 * gradient, 1e60) != 0.0
        moved[face.variables] = False
        return np.flatnonzero(moved)

    def _step_length(self, point: DualPoint, image: Floats) -> float:
        """Halved until the loss falls."""
        before, length = self._loss(point.Ax), 1.0
        while length > 1e-30 and not self._loss(point.Ax + length * image) <= before * (1 + 1e-9):
            length *= 0.5
        return length

    def _loss(self, Ax: Floats) -> float:
        return total_loss(self.problem.loss, Ax, self.problem.b, self.problem.row_weights)

    def _notice_vanishing_after(self, x: Floats, face: Face, step: Floats) -> None:
        if not face.slopes.any():
            end = x.copy()
            end[face.variables] += step
            point = dual_point(self.problem, self.regulariser.project(end), True)
            self._notice_vanishing(point, point.objective())

    def _notice_vanishing(self, point: DualPoint, objective: float) -> None:
        """Look for a proof that F* = 0, if F is nearly 0 at x, or 0 at a large multiple of x."""
        problem, x, candidates = self.problem, point.x, []
        if self.vanished or (self.lower > 0.0 and not point.precise):
            return
        if point.precise and objective <= NEXT_TO_NOTHING * self._at_zero:
            sizes = np.abs(x) * self._norms
            cleaned = np.where(sizes > 1e3 * EPSILON * sizes.max(), x, 0.0)
            candidates += [x, cleaned, np.where(problem.free, cleaned, 0.0)]
        if problem.objective_at(_FAR * x, _FAR * point.Ax) == 0.0:
            candidates += [x, 2.0 * x, _FAR * x]
        self.zero_at = next((y.copy() for y in candidates if vanishes(problem, y)), None)
