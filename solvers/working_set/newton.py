"""Newton steps on a quadratic model, over the variables in which the penalty is smooth."""

from collections.abc import Iterator

import numpy as np

from ..matrix.dense import Dense
from ..newton.regulariser import Face, Regulariser, spread
from ..newton.systems import conjugate_gradients
from ..numerics.arrays import Floats
from .factor import Factor
from .hessian import image_of, products, times
from .passes import Model, Point, model_value

_RIDGE = 1e-11  # relative to the diagonal; columns may be linearly dependent
_GRADIENT_TOLERANCE = 1e-4  # on the squared residual
_GRADIENT_STEPS = 50, 6400  # the least and greatest limits on conjugate gradients
_MOST_HALVINGS = 5
_LEAST_DAMPING = 1e-4


class Newton:
    """Adapts its damping and its effort to how the earlier steps of a run fared."""

    def __init__(self) -> None:
        self.factor, self._damping = Factor(), 0.0
        self.most_gradient_steps = _GRADIENT_STEPS[0]

    def step(
        self,
        model: Model,
        regulariser: Regulariser,
        point: Point,
        value: float,
        thorough: bool = False,
    ) -> tuple[Point, float]:
        """A point with a lower Q and that Q; or, failing that, the same point and value."""
        hessian = model.hessian
        bend = products(hessian, np.arange(len(model.x)), point.image)
        gradient = model.gradient + model.scale * bend
        face = self._damped(regulariser.face(point.y, gradient, model.diagonal), point.y, gradient)
        if not len(face.variables):
            return point, value
        if isinstance(hessian.matrix, Dense) and hessian.is_gram:
            sizes = point.y**2 * model.diagonal
            if not (arranged := self.factor.update(hessian.matrix, model.scale, face, sizes)):
                return point, value
            face, exact = arranged, True
            right = (gradient[face.variables] + face.slopes) / -model.scale
            edges = regulariser.edges(face)
            step, end = self.factor.steps(right, point.y[face.variables], edges, face.kinked)
        else:
            tolerance = _GRADIENT_TOLERANCE**3 if thorough else _GRADIENT_TOLERANCE
            step, exact = self._by_gradients(model, face, gradient, tolerance)
            end = point.y[face.variables] + step
        for halvings, y in _trials(regulariser, face, point.y, step, end):  # noqa: B007
            moved = np.flatnonzero(y != point.y)
            trial = Point(y, point.image + image_of(hessian, moved, (y - point.y)[moved]))
            if (trial_value := model_value(model, trial)) < value:
                point, value = trial, trial_value
                break
        if halvings:
            self._damping = min(max(10.0 * self._damping, 0.01), 1.0)
        else:
            self._damping = self._damping / 10.0 * (self._damping > _LEAST_DAMPING)
            if not exact:
                self.most_gradient_steps = min(2 * self.most_gradient_steps, _GRADIENT_STEPS[1])
        return point, value

    def _damped(self, face: Face, y: Floats, gradient: Floats) -> Face:
        """Damping, from 0 to 1, stiffens blocks near a kink. At 1, the model bounds psi."""
        if not self._damping or not face.kinked.any():
            return face
        y, slopes = y[face.variables], np.abs(face.slopes)
        if len(face.starts) < len(y):
            slopes, y = (_block_norms(face, values) for values in (slopes, y))
        else:  # where psi is flat, as for x >= 0, Coleman and Li's scaling holds a step back
            slopes = np.maximum(slopes, np.abs(gradient[face.variables] + face.slopes))
        stiffness = self._damping * face.kinked * slopes / np.where(face.kinked, np.abs(y), 1.0)
        return face._replace(along=face.along + stiffness)

    def _by_gradients(
        self, model: Model, face: Face, gradient: Floats, tolerance: float
    ) -> tuple[Floats, bool]:
        variables, diagonal = face.variables, model.diagonal[face.variables]

        def multiply(v: Floats) -> Floats:
            smooth = model.scale * times(model.hessian, variables, v)
            return smooth + face.bend(v) + _RIDGE * diagonal * v

        right, limit = -(gradient[variables] + face.slopes), self.most_gradient_steps
        return conjugate_gradients(multiply, diagonal + face.diagonal(), right, tolerance, limit)


def _block_norms(face: Face, values: Floats) -> Floats:
    return spread(np.sqrt(np.add.reduceat(values**2, face.starts)), face.starts, len(values))


def _trials(
    regulariser: Regulariser, face: Face, y: Floats, step: Floats, end: Floats
) -> Iterator[tuple[int, Floats]]:
    """Where to try ending the step, each with the number of times that it was halved."""
    grouped, start = len(face.starts) < len(step), y[face.variables]
    for halvings in range(_MOST_HALVINGS + 1):
        trial = y.copy()
        if not grouped or halvings == 0:
            trial[face.variables] = start + 0.5**halvings * (end - start)
            yield halvings, regulariser.stopped_at_edges(y, trial)
        if grouped:  # a group may have to swing around zero, and not stop there
            trial[face.variables] = start + 0.5**halvings * step
            yield halvings, trial
