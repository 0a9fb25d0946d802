"""Lower bounds on F* from a point x, at three prices.

`quick` takes the derivative at x as the dual point. `precise` does so in twice the precision, and
`corrected` first takes a Newton step, which leaves a gap as small as the error of F(x) itself.
"""

import math

import numpy as np

from ...numerics.arrays import Floats, Integers
from ...terms.evaluation import total_loss
from ..objective import Objective
from .point import DualPoint
from .products import EPSILON, squared_norms
from .regulariser import Face, Regulariser, flat_face
from .systems import Factorised, System, can_factorise, newton_system

# An entry of A^T u that must be 0 may be this many times eps |u| |column|. The first allows for the
# rounding of the data alone, and the second for that of plain sums and conjugate gradients.
_DATA_ROUNDING, _SUM_ROUNDING = 2.0, 32.0
_MOST_ROUNDS = 12
_SETTLED = 1e-13  # of F: a Newton step that gains less ends where its model is exact
_FAR = 2.0**20


class Bounds:
    """Remembers the best bound that it has found. No term of F is negative, so 0 is the first."""

    def __init__(self, problem: Objective, most_gradient_steps: int = 200) -> None:
        self.problem, self.regulariser = problem, Regulariser.of(problem)
        self.lower = 0.0
        self.vanished = False  # whether F* is known to be 0
        self.has_dual_point = False
        self._most_gradient_steps = most_gradient_steps
        self._free = self.regulariser.free_variables()
        self._everything = np.arange(problem.n_features)
        self._norms = np.sqrt(
            squared_norms(problem.matrix, self._everything, np.ones(problem.n_rows))
        )

    def quick(self, x: Floats, Ax: Floats, gradient: Floats) -> tuple[float, float]:
        """This point's bound, and the part of the gap that rounding could explain."""
        point = DualPoint(self.problem, x, False, Ax)
        spread, weights = np.linalg.norm(self._norms * x), self.regulariser.blocks.weights
        noise = EPSILON * (point.size() + point.curvatures.max() * spread)  # in u
        norms = self.regulariser.per_block(self._norms)[weights > 0] / weights[weights > 0]
        objective = point.objective()
        rounding = float(noise * (spread + objective * norms.max(initial=0.0)))
        if len(self._free):
            bound = self._after_steps(point, flat_face(self._free), False)
        else:
            bound = self._value(point, gradient, 0.0)
        self._notice_vanishing(point, objective)
        return self._keep(bound - rounding), rounding

    def precise(self, x: Floats) -> float:
        """Returns F(x), and improves the bound."""
        point = DualPoint(self.problem, x, True)
        objective = point.objective()
        self._notice_vanishing(point, objective)
        self._keep(self._after_steps(point, flat_face(self._free), False))
        return objective

    def corrected(self, x: Floats, gradient: Floats | None = None) -> None:
        point = DualPoint(self.problem, x, True)
        gradient = point.gradient() if gradient is None else gradient
        curvatures = squared_norms(self.problem.matrix, self._everything, point.curvatures)
        self._keep(self._after_steps(point, self.regulariser.face(x, gradient, curvatures), True))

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
        if not len(face.variables) and not may_grow:
            return self._value(point, point.gradient(), 0.0)
        problem, best, objective = self.problem, -math.inf, point.objective()
        for _ in range(_MOST_ROUNDS):
            system = newton_system(problem, face, point.curvatures, self._most_gradient_steps)
            step = point.correct(face, system)
            gradient, tolerances = point.gradient(), self._tolerances(point, face, system)
            best = max(best, self._value(point, gradient, tolerances))
            if may_grow:
                self._notice_vanishing_after(point.x, face, step)
            image = point.image(face.variables, step)
            if best == -math.inf and self._bends(image) and point.hold_stray_rows():
                best = self._value(point, point.gradient(), tolerances)
            if best > -math.inf or self.vanished:
                break
            face = face._replace(slopes=face.slopes + face.bend(step))
            if may_grow and len(broken := self._broken(gradient, face)):
                face = flat_face(np.union1d(face.variables, broken))
            elif (point.curvatures * image) @ image > _SETTLED * objective or self._bends(image):
                x = point.x.copy()
                x[face.variables] += self._step_length(point, image) * step
                point = DualPoint(problem, x, point.precise)
            elif not point.hold_stray_rows():
                break
        return best

    def _bends(self, image: Floats) -> bool:
        """Whether a step changes some row's curvature much, as on the way to an infimum."""
        return 0.5 < self.problem.loss.self_concordance * float(np.abs(image).max()) < math.inf

    def _value(self, point: DualPoint, gradient: Floats, tolerances: Floats | float) -> float:
        value = point.value(self.regulariser, gradient, tolerances)
        wrong = (gradient < 0.0) & (np.abs(gradient) > tolerances)
        if value > -math.inf or len(self._free) or not wrong.any():
            return value
        # Under x >= 0, scaling is of no use. But to raise every coordinate raises the whole
        # gradient, unless columns work against each other.
        image = point.image(self._everything, 1.0 / np.where(self._norms > 0, self._norms, np.inf))
        image *= point.size() / (np.linalg.norm(point.curvatures * image) or 1.0)
        rise = (point.moved(image).gradient() - gradient)[wrong]
        if not (rise > 0.0).all():
            return value
        raised = point.moved(1.1 * (-gradient[wrong] / rise).max() * image)
        return raised.value(self.regulariser, raised.gradient(), 0.0)

    def _tolerances(self, point: DualPoint, face: Face, system: System) -> Floats:
        """Only variables that the step has dealt with get one, and only where psi has no slope."""
        exact = point.precise and isinstance(system, Factorised)
        flat, tolerances = face.variables[face.slopes == 0.0], np.zeros(len(self._norms))
        unit = (_DATA_ROUNDING if exact else _SUM_ROUNDING) * EPSILON * point.size()
        tolerances[flat] = unit * self._norms[flat]
        return tolerances

    def _broken(self, gradient: Floats, face: Face) -> Integers:
        """The variables outside the face that no multiple of the gradient would leave at rest."""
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
            point = DualPoint(self.problem, self.regulariser.project(end), True)
            self._notice_vanishing(point, point.objective())

    def _notice_vanishing(self, point: DualPoint, objective: float) -> None:
        """F* is 0 if F is 0 far along x, or if x fits the targets to within their own rounding."""
        if self.lower > 0.0 and not point.precise:
            return
        ulps = 2.0 + 0.25 * math.sqrt(np.count_nonzero(point.x))
        rounding = 0.5 * (ulps * EPSILON) ** 2 * float(point.curvatures @ point.Ax**2)
        self.vanished |= point.precise and objective <= rounding < math.inf
        self.vanished |= self.problem.objective_at(_FAR * point.x, _FAR * point.Ax) == 0.0
