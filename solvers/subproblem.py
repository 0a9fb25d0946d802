"""Minimises a quadratic model inexactly: by sweeps while they are quick, then by Newton steps."""

import math
from dataclasses import dataclass

import numpy as np

from . import newton, quadratic
from .arrays import Floats
from .penalties import Penalty
from .quadratic import Hessian
from .sampling import make_sampler
from .sweeps import Model, Point, extrapolate, model_value, sweep

ACCURACY = 0.05  # stop when the later half of the sweeps gave this share of the decrease
GRAM_ACCURACY = 1e-3
_MOST_GRAM_VARIABLES = 4000
PATIENCE = 30  # sweeps on columns before a Newton step
MOST_ROUNDS = 4
MOST_GRADIENT_STEPS = 100
CG_TOL=1e-4
FREE_SWEEPS = 4
M0,M1=1,5
_CALL = 10_000.0  # rough nanoseconds of Python for a sweep
_LEAST_METRIC = 1e-12  # of the largest: a block may have no row with curvature


@dataclass
class Subproblems:
    """Solves the models of one run in turn, and learns from each how hard the next will be."""

    penalty: Penalty
    width: int
    seed: int
    sweeps: int = 0
    work: int = 0  # matrix entries read
    expected_sweeps: float = FREE_SWEEPS

    def solve(self, x: Floats, gradient: Floats, plain: Hessian, weights: Floats, scale: float):
        n_rows = np.count_nonzero(weights)
        hessian = plain if weights.min() == 1.0 else quadratic.weighted(plain, weights)
        entries = quadratic.count_entries(hessian)
        sweep_cost = quadratic.sweep_cost(hessian, entries) + _CALL
        break_even = math.inf
        if len(x) <= _MOST_GRAM_VARIABLES:
            cost = quadratic.gram_cost(hessian, entries, n_rows) + _factor_cost(len(x))
            break_even = cost / sweep_cost
        if break_even <= self.expected_sweeps:
            hessian = quadratic.as_gram(hessian)
        model = self._model(x, gradient, hessian, scale)
        point = Point(x.copy(), np.zeros(hessian.image_length))
        value, spent = 0.0, 0
        self.log=[]
        for _ in range(MOST_ROUNDS):
            if model.hessian.is_gram:
                limit = 2
                accuracy = 0.0
            else:
                limit, accuracy = int(max(2, min(PATIENCE, break_even - spent))), ACCURACY
            start = value
            point, value, used, done = self._descend(model, point, value, limit, accuracy)
            self.log.append(f"{'g' if model.hessian.is_gram else 's'}{used}")
            if not model.hessian.is_gram:
                spent += used
                self.expected_sweeps = max(self.expected_sweeps, 2 * spent)
                if done:
                    break
                if 2 * spent >= break_even:
                    model = self._model(x, gradient, quadratic.as_gram(hessian), scale)
                    image = quadratic.image_of(model.hessian, model.hessian.columns, point.y - x)
                    point = Point(point.y, image)
            elif start - value <= -GRAM_ACCURACY * value:
                break
            point, value = self._newton_step(model, point, value)
            if not model.hessian.is_gram:
                spent += MOST_GRADIENT_STEPS
        if model.hessian is plain:
            return point.y, point.image, value
        return point.y, quadratic.image_of(plain, np.arange(len(x)), point.y - x), value

    def _model(self, x: Floats, gradient: Floats, hessian: Hessian, scale: float) -> Model:
        metrics = scale * quadratic.block_metrics(hessian, self.width)
        diagonals = np.einsum("ijj->ij", metrics)
        diagonals[diagonals == 0.0] = _LEAST_METRIC * (diagonals.max() or scale)
        return Model(x, gradient, hessian, scale, metrics, self.width)

    def _descend(self, model: Model, point: Point, value: float, limit: int, accuracy: float):
        """Sweep with growing momentum, which is dropped whenever it fails to lower Q."""
        sampler = make_sampler("permutation", len(model.metrics), self.seed)
        space = np.empty((6, self.width))
        previous = Point(point.y.copy(), point.image.copy())
        values, streak = [value], 0
        for used in range(1, limit + 1):
            momentum = (streak + M0) / (streak + M0 + M1) if streak > 1 else 0.0
            extrapolate(model.hessian, self.width, point, previous, momentum)
            sweep(model, self.penalty, point, sampler, self.sweeps, space)
            self.sweeps += 1
            value = model_value(model, self.penalty, point)
            if value < values[-1]:
                streak += 1
            else:
                point, previous, value, streak = previous, point, values[-1], 0
                if not momentum:
                    return point, value, used, True
            values.append(value)
            if used > 1 and values[used // 2] - value <= -accuracy * value:
                return point, value, used, True
        return point, value, limit, False

    def _newton_step(self, model: Model, point: Point, value: float) -> tuple[Point, float]:
        support = newton.find_support(model, self.penalty, point)
        if not len(support.y):
            return point, value
        if model.hessian.is_gram:
            step = newton.solve_by_factors(model, support) - support.y
        else:
            step = newton.solve_by_gradients(model, support, CG_TOL, MOST_GRADIENT_STEPS)
        for halvings in range(8):
            end = support.y + 0.5**halvings * step
            crossed = np.add.reduceat(end * support.y, support.starts) <= 0.0
            end[np.repeat(crossed, self.width)[: len(end)]] = 0.0
            y = point.y.copy()
            y[support.variables] = end
            image = quadratic.image_of(model.hessian, support.variables, end - support.y)
            trial = Point(y, point.image + image)
            if (trial_value := model_value(model, self.penalty, trial)) < value:
                self.log.append(f"N{halvings}")
                return trial, trial_value
        self.log.append("N-")
        return point, value


def _factor_cost(n: int) -> float:
    return 0.1 * n**3
