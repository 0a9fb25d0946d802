"""The last digits: an active-set method on F's quadratic model, in twice the working precision.

It takes over where columns are too unlike in size, or too nearly dependent, for a Gram matrix.
"""

from typing import NamedTuple

import numpy as np

from ..matrix.products import squared_norms
from ..newton.face import Face, spread
from ..newton.linearisation import Linearisation
from ..newton.regulariser import Regulariser, linear_change
from ..newton.systems import System
from ..numerics.arrays import Floats
from ..numerics.compensated import DATA_ROUNDING, EPSILON
from ..problem.objective import Objective

_OPERATIONS = 1e9  # for the factorisations of one call
_LEAST_ITERATIONS, _MOST_ITERATIONS = 3, 100
_MOST_GRADIENT_STEPS = 400
_MOST_HALVINGS = 40
_SETTLED = 1e-16  # of F: after a step that gains less, the face's Hessian hardly changes
_WORTH_ENTERING = 1e-36  # of F


class Polished(NamedTuple):
    x: Floats
    Ax: Floats
    objective: float
    gain: float
    work: int


def polish(problem: Objective, regulariser: Regulariser, x: Floats) -> Polished:
    """A point that is no worse than x."""
    start = Linearisation(problem, x, precise=True)
    before = start.objective()
    method = _ActiveSet(start, regulariser, before)
    size = problem.n_rows * max(int(np.count_nonzero(x)), 1) ** 2
    for _ in range(int(np.clip(_OPERATIONS / size, _LEAST_ITERATIONS, _MOST_ITERATIONS))):
        if not method.advance():
            break
    y = regulariser.project(method.y)
    for _ in range(_MOST_HALVINGS):
        if np.array_equal(x, y):
            break
        end = Linearisation(problem, y, precise=True)
        if (after := end.objective()) <= before * (1.0 + 2.0 * EPSILON):
            return Polished(y, end.Ax, after, before - after, method.work)
        y = 0.5 * (x + y)
    return Polished(x, start.Ax, before, 0.0, method.work)


class _ActiveSet:
    """The iterate y is rounded, but the derivatives follow each step in twice the precision."""

    def __init__(self, point: Linearisation, regulariser: Regulariser, objective: float) -> None:
        self._point, self._regulariser, self._objective = point, regulariser, objective
        self.y, self.work = point.x.copy(), 0
        self._diagonal = squared_norms(
            point.problem.matrix, np.arange(len(self.y)), point.curvatures
        )
        self._settled = False  # whether y is the best point of its face

    def advance(self) -> bool:
        """False if y is optimal, or can go no further."""
        point, regulariser = self._point, self._regulariser
        gradient = point.gradient()
        self.work += point.problem.n_entries
        face = regulariser.face(self.y, gradient, self._diagonal)
        if self._settled or not len(face.variables):
            self._settled = False
            return self._enter(face, gradient)
        system = point.system(face, _MOST_GRADIENT_STEPS)
        residual = gradient[face.variables] + face.slopes
        step = system.solve(-residual, DATA_ROUNDING * point.term_sizes(face.variables))
        self.work += system.work
        if (shortened := self._to_first_edge(face, step)) is not None:
            if self._try(face, residual, shortened):
                return True
        elif self._try(face, residual, step):
            is_quadratic = regulariser.norms is not None and len(face.starts) == len(step)
            if is_quadratic or -(residual @ step) <= _SETTLED * self._objective:
                self._refine(face._replace(slopes=face.slopes + face.hessian_times(step)), system)
            return True
        if not any(self._try(face, residual, 0.5**k * step) for k in range(_MOST_HALVINGS)):
            self._refine(face, system)
        return True

    def _refine(self, face: Face, system: System) -> None:
        self.y[face.variables] += self._point.correct(face, system)
        self._settled = True

    def _to_first_edge(self, face: Face, step: Floats) -> Floats | None:
        """The step up to where a block reaches its kink at zero, if one does."""
        y, edges = self.y[face.variables], self._regulariser.edges(face)
        squares, inward = np.add.reduceat(y * y, edges), -np.add.reduceat(y * step, edges)
        crossing = face.kinked[edges] & (inward >= squares)
        if not crossing.any():
            return None
        fractions = np.where(crossing, squares / np.where(inward > 0.0, inward, 1.0), np.inf)
        return np.where(
            spread(fractions, edges, len(y)) == fractions.min(), -y, fractions.min() * step
        )

    def _try(self, face: Face, residual: Floats, step: Floats) -> bool:
        """Take the step if the model falls."""
        point, regulariser, variables = self._point, self._regulariser, face.variables
        end, slopes = self.y.copy(), np.zeros(len(self.y))
        end[variables] += step
        held_back = (projected := regulariser.project(end)) - end
        step, slopes[variables] = step + held_back[variables], -face.slopes
        image = point.image(variables, step)
        change = residual @ step + 0.5 * point.response(image) @ image
        if face.across.any() or regulariser.norms is None:
            change += linear_change(regulariser, self.y, slopes, projected)
        if not change < 0.0:
            return False
        point.move(image)
        self.y = projected
        return True

    def _enter(self, face: Face, gradient: Floats) -> bool:
        """Of the blocks that are off the face and could move, move the one that gains most."""
        regulariser = self._regulariser
        totals = regulariser.per_block(self._diagonal)
        lengths = 1.0 / np.where(totals > 0.0, totals, 1.0)
        length = regulariser.per_variable(lengths)
        step = regulariser.prox(self.y - length * gradient, lengths) - self.y
        step[face.variables] = 0.0
        step[np.abs(step) <= 16.0 * EPSILON * length * np.abs(gradient)] = 0.0
        gains = regulariser.per_block(step * step / length)
        best = int(gains.argmax())
        if not gains[best] > _WORTH_ENTERING * self._objective:
            return False
        variables = np.arange(*regulariser.blocks.starts[best : best + 2])
        self._point.move(self._point.image(variables, step[variables]))
        self.y[variables] += step[variables]
        return True
