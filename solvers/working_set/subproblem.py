"""Minimises a quadratic model inexactly: by sweeps while they are quick, then by Newton steps.

Every choice rests on estimated costs and never on a clock, so a run can be repeated.
"""

import math
from collections import deque

import numpy as np

from ..bcd.sampling import make_sampler
from ..matrix.dense import Dense
from ..numerics.arrays import Floats, Integers
from ..terms.penalties import Penalty
from .gram import GramCache, as_hessian, count_pairs, gram_matrix
from .hessian import Hessian, block_metrics, column_entries, image_of, weighted
from .newton import Newton
from .passes import Model, Point, descend, extrapolate, linear_change

# The share of a model's decrease that may be left. With a Gram matrix, accuracy is cheap; without
# weights, the model may be F itself.
_ON_COLUMNS, _ON_GRAM, _ON_PLAIN_GRAM = 0.1, 1e-3, 1e-8
_MOST_SWEEPS = 30  # on columns, before a Newton step
_CRAWL = 5  # models in a row whose decrease has not halved
_MOST_NEWTON_STEPS = 6  # on a Gram matrix
_MOST_GRAM_COLUMNS = 4000
_MODELS_SERVED = 3  # by a dense Gram matrix without weights, which is kept

# Rough nanoseconds
_SPARSE_ENTRY, _DENSE_ENTRY, _COLUMN = 2.0, 0.7, 20.0  # in a sweep
_SPARSE_PAIR, _DENSE_PAIR, _TRANSPOSED_ENTRY = 1.0, 0.06, 8.0  # in forming the Gram matrix
_NEWTON_CALLS, _FACTOR_CUBED = 100_000.0, 0.06


class Subproblems:
    """Solves the models of one run in turn, and learns from each how hard the next will be."""

    def __init__(self, penalty: Penalty, width: int, seed: int) -> None:
        self._penalty, self._width, self._stream = penalty, width, int(seed)
        self._newton, self._grams = Newton(penalty), GramCache(_MOST_GRAM_COLUMNS)
        self._expected_sweeps = 6.0
        self._recent_values: deque[float] = deque(maxlen=_CRAWL)
        self._skew: float | None = None  # how unequal rows add to the pairs of entries in a row

    def solve(
        self, x: Floats, gradient: Floats, plain: Hessian, weights: Floats | None, scale: float
    ) -> tuple[Point, float]:
        """A point with its image under A, and Q there. H = scale * A_W^T diag(weights) A_W."""
        hessian = plain if weights is None else weighted(plain, weights)
        entries, everything = column_entries(hessian), np.arange(len(x))
        break_even = self._sweeps_for_gram(hessian, int(entries.sum()), hessian is plain)
        y, value, done = x.copy(), 0.0, False
        if break_even > self._expected_sweeps:
            model = self._model(x, gradient, hessian, scale)
            point, value, done = self._on_columns(model, entries, break_even)
            if done and hessian is plain:
                return point, value
            y = point.y
        if not done:
            H = self._grams.of(plain) if hessian is plain else gram_matrix(hessian)
            model = self._model(x, gradient, as_hessian(H, plain.work), scale)
            point = Point(y, image_of(model.hessian, everything, y - x))
            accuracy = _ON_PLAIN_GRAM if hessian is plain else _ON_GRAM
            (y, _), value = self._on_gram(model, point, value, accuracy)
        return Point(y, image_of(plain, everything, y - x)), value

    def warm_up(self, plain: Hessian) -> None:
        """Take both routes."""
        x = np.ones(len(plain.columns))
        columns = weighted(plain, np.ones(plain.image_length))
        count_pairs(columns)
        for hessian in columns, as_hessian(gram_matrix(columns), plain.work):
            model = self._model(x, x, hessian, 1.0)
            point = Point(x.copy(), np.zeros(hessian.image_length))
            self._newton.step(model, point, 0.0)
            self._sweep(model, point, 0.0, np.arange(len(model.metrics)), 1, _ON_COLUMNS)
            # Python calls these two directly as well.
            extrapolate(hessian, self._width, point, point, 0.0)
            linear_change(self._penalty, self._width, x, x, x)

    def _model(self, x: Floats, gradient: Floats, hessian: Hessian, scale: float) -> Model:
        metrics = block_metrics(hessian, self._width, scale)
        return Model(x, gradient, hessian, scale, metrics, self._width)

    def _sweeps_for_gram(self, hessian: Hessian, entries: int, is_plain: bool) -> float:
        """How many sweeps over the columns cost as much as the Gram matrix and a factorisation."""
        n, n_rows = len(hessian.columns), hessian.image_length
        if n > _MOST_GRAM_COLUMNS:
            return math.inf
        pairs = 0.5 * entries * entries / max(n_rows, 1)  # if all rows are equally long
        if isinstance(hessian.matrix, Dense):
            sweep, gram = _DENSE_ENTRY * entries, _DENSE_PAIR * pairs
            gram /= _MODELS_SERVED if is_plain else 1
        else:
            sweep = _SPARSE_ENTRY * entries
            if self._skew is None and 0 < _SPARSE_PAIR * pairs < _MOST_SWEEPS * sweep:
                self._skew = count_pairs(hessian) / pairs
            gram = _SPARSE_PAIR * pairs * (self._skew or 1.0) + _TRANSPOSED_ENTRY * entries
        if is_plain:
            gram *= 1.0 - self._grams.share_known(hessian.columns) ** 2
        return (gram + 4.0 * n * n + _FACTOR_CUBED * n**3) / (sweep + _COLUMN * n + n_rows)

    def _on_columns(
        self, model: Model, entries: Integers, break_even: float
    ) -> tuple[Point, float, bool]:
        """Also returns False if the Gram matrix should take over."""
        # A block much cheaper than the average is worth a second visit in each sweep.
        starts = np.arange(0, len(entries), self._width)
        costs = np.add.reduceat(entries + _COLUMN * self._width, starts)
        order = np.concatenate((np.arange(len(costs)), np.flatnonzero(costs < 0.5 * costs.mean())))
        point = Point(model.x.copy(), np.zeros(model.hessian.image_length))
        limit = int(max(2, min(_MOST_SWEEPS, break_even)))
        # In a flat valley, the iterations seem to settle and yet gain the same on every model.
        recent = self._recent_values
        crawling = len(recent) == _CRAWL and recent[-1] < 0.5 * recent[0]
        accuracy = 0.0 if crawling else _ON_COLUMNS
        value, spent, done = self._sweep(model, point, 0.0, order, limit, accuracy)
        recent.append(value)
        if not done and break_even > spent + self._newton.most_gradient_steps:
            spent += self._newton.most_gradient_steps
            (point, value), done = self._newton.step(model, point, value, crawling), True
        self._expected_sweeps = max(self._expected_sweeps, 1.5 * spent)
        return point, value, done

    def _on_gram(
        self, model: Model, point: Point, value: float, accuracy: float
    ) -> tuple[Point, float]:
        """Take turns: sweeps find the support, and get about half the time of a Newton step."""
        n, order = len(model.x), np.arange(len(model.metrics))
        newton_cost = _NEWTON_CALLS + _FACTOR_CUBED * n**3
        limit = 2 + int(0.5 * newton_cost / (n * (0.2 * n + _COLUMN * self._width)))
        for _ in range(_MOST_NEWTON_STEPS):
            value, _, done = self._sweep(model, point, value, order, limit, accuracy)
            if done and accuracy == _ON_PLAIN_GRAM:  # a looser test would pass slow sweeps too
                break
            before = value
            point, value = self._newton.step(model, point, value)
            if before - value <= -accuracy * value:
                break
        return point, value

    def _sweep(
        self, model: Model, point: Point, value: float, order: Integers, limit: int, accuracy: float
    ) -> tuple[float, int, bool]:
        """Move the point. Returns Q there, the number of sweeps, and whether they sufficed."""
        self._stream = (self._stream * 6364136223846793005 + 1) % 2**63
        sampler = make_sampler("permutation", 0, self._stream)._replace(order=order)
        previous = Point(point.y.copy(), point.image.copy())
        values, space = np.empty(limit + 1), np.empty((6, self._width))
        values[0] = value
        count, done = descend(
            model, self._penalty, point, previous, sampler, values, accuracy, space
        )
        return float(values[count]), count, done
