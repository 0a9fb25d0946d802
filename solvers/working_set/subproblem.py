"""Minimises a quadratic model inexactly: by passes while they are quick, then by Newton steps."""

from collections import deque
from typing import NamedTuple

import numpy as np

from ..matrix.products import count_entries
from ..newton.regulariser import Regulariser, sizes_of
from ..numerics.arrays import Floats, Integers
from ..numerics.randomness import make_random
from ..problem.objective import Objective
from . import costs
from .gram import weighted_means
from .gram_keeper import GramKeeper
from .hessian import Hessian, image_of, weighted
from .newton import Newton
from .passes import Expansion, Model, Passes, Point, make_model, take_passes

# The share of a model's decrease that may be left. With a Gram matrix, accuracy is cheap; for the
# squared loss, the model is F itself.
_ON_COLUMNS, _ON_GRAM, _ON_EXACT_GRAM = 0.1, 1e-3, 1e-8
_MOST_PASSES = 30  # on columns, before a Newton step
_CRAWL = 5  # models in a row whose decrease has not halved
_MOST_NEWTON_STEPS = 6  # on a Gram matrix


class Solution(NamedTuple):
    """Where a model is nearly least. The intercept, if there is one, is the last of the blocks."""

    blocks: Integers
    y: Floats
    value: float
    image: Floats | None = None  # A(y - x), if that came free
    gradient: Floats | None = None  # of the smooth model at y, likewise


class Subproblems:
    """Solves the models of one run in turn, and learns from each how hard the next will be."""

    def __init__(
        self, problem: Objective, regulariser: Regulariser, seed: int, work: Integers
    ) -> None:
        self._problem, self._regulariser, self._work = problem, regulariser, work
        self._is_exact = problem.loss_name == "squared"
        self._random, self._newton = make_random(seed), Newton()
        self.grams = GramKeeper(problem, regulariser, self._newton.factor, work)
        self.count = 0  # of passes
        self._expected_passes = 6.0
        self._recent_values: deque[float] = deque(maxlen=_CRAWL)

    def forget_values(self) -> None:
        self._recent_values.clear()

    def solve(self, at: Expansion, blocks: Integers, thorough: bool) -> Solution:
        """With `thorough`, passes are not believed when they say that they are done."""
        if not len(blocks):
            empty = np.empty(0)
            return self._with_intercept(at, Solution(blocks, empty, 0.0), empty)
        columns, regulariser = self._regulariser.restricted(blocks)
        break_even = self.grams.passes_to_pay(at, blocks, columns, self._expected_passes)
        if break_even <= self._expected_passes:
            return self._on_gram(at, blocks, at.x, 0.0, thorough)
        solution, means, done = self._on_columns(at, blocks, columns, regulariser, break_even)
        if done:
            return self._with_intercept(at, solution, means @ (solution.y - at.x[columns]))
        start = at.x.copy()
        start[columns] = solution.y
        return self._on_gram(at, blocks, start, solution.value, thorough)

    def _on_columns(
        self,
        at: Expansion,
        blocks: Integers,
        columns: Integers,
        regulariser: Regulariser,
        break_even: float,
    ) -> tuple[Solution, Floats, bool]:
        """Also returns the columns' means, and False if the Gram matrix should take over."""
        A, means = self._problem.matrix, np.zeros(len(columns))
        if self._problem.intercept:
            means = weighted_means(A, columns, at.weights)
            self._work[0] += count_entries(A, columns).sum()
        offsets, is_plain = means * np.sqrt(at.weights.sum()), (at.weights == 1.0).all()
        hessian = Hessian(A, columns, offsets, len(at.weights), False, self._work)
        hessian = hessian if is_plain else weighted(hessian, at.weights)
        model = _model(at, columns, means, hessian, regulariser)
        # A block much cheaper than the average is worth a second visit in each pass.
        prices = regulariser.per_block(
            count_entries(hessian.matrix, hessian.columns).astype(np.float64) + costs.COLUMN
        )
        prices = prices + costs.COLUMN * (sizes_of(regulariser.blocks.starts) ** 2 - 1)
        order = np.append(np.arange(len(prices)), np.flatnonzero(prices < 0.5 * prices.mean()))
        point = Point(model.x.copy(), np.zeros(hessian.length + 1))
        # In a flat valley, the iterations seem to settle and yet gain the same on every model.
        recent = self._recent_values
        crawling = len(recent) == _CRAWL and recent[-1] < 0.5 * recent[0]
        limit, accuracy = (
            int(max(2, min(_MOST_PASSES, break_even))),
            0.0 if crawling else _ON_COLUMNS,
        )
        value, spent, done = self._passes(model, point, 0.0, order, limit, accuracy)
        recent.append(value)
        if not done and break_even > spent + self._newton.most_gradient_steps:
            spent += self._newton.most_gradient_steps
            (point, value), done = (
                self._newton.step(model, regulariser, point, value, crawling),
                True,
            )
        self._expected_passes = max(self._expected_passes, 1.5 * spent)
        return Solution(blocks, point.y, value, point.image[:-1] if is_plain else None), means, done

    def _on_gram(
        self, at: Expansion, blocks: Integers, start: Floats, value: float, thorough: bool
    ) -> Solution:
        """Take turns: passes find the support, and get about half the time of a Newton step."""
        blocks, regulariser, gram = self.grams.covering(blocks, at.weights)
        hessian, at = gram.hessian(), at._replace(weights=gram.weights)
        model, y = _model(at, gram.columns, gram.means, hessian, regulariser), start[gram.columns]
        point = Point(y, image_of(hessian, hessian.columns, y - model.x))
        accuracy = _ON_EXACT_GRAM if self._is_exact else _ON_GRAM
        moving = int(np.count_nonzero(y)) or len(y)
        limit = 2 + int(0.5 * costs.newton_step(moving) / costs.pass_over_gram(len(y), moving))
        order = np.arange(len(blocks))
        for _ in range(_MOST_NEWTON_STEPS):
            value, _, done = self._passes(model, point, value, order, limit, accuracy)
            if done and self._is_exact and not thorough:  # a looser test would pass slow ones too
                break
            before = value
            point, value = self._newton.step(model, regulariser, point, value)
            if before - value <= -accuracy * value:
                break
        gradient = model.gradient + at.C * point.image[:-1]
        solution = Solution(blocks, point.y, value, gradient=gradient)
        return self._with_intercept(at, solution, gram.means @ (point.y - model.x))

    def _with_intercept(self, at: Expansion, solution: Solution, drift: Floats) -> Solution:
        """Add the intercept's best step. `drift` is the weighted mean of A(y - x)."""
        if not self._problem.intercept:
            return solution
        slope = at.gradient[-1]
        alone = -slope / (at.C * at.weights.sum() or np.inf)
        step, image, gradient = alone - drift.sum(), solution.image, solution.gradient
        return Solution(
            np.append(solution.blocks, self._regulariser.blocks.n_blocks - 1),
            np.append(solution.y, at.x[-1] + step),
            solution.value + 0.5 * slope * alone,
            None if image is None else image + step,
            None if gradient is None else np.append(gradient, 0.0),
        )

    def _passes(
        self, model: Model, point: Point, value: float, order: Integers, limit: int, accuracy: float
    ) -> Passes:
        passes = take_passes(model, point, value, order, self._random, limit, accuracy)
        self.count += passes.taken
        return passes


def _model(
    at: Expansion, columns: Integers, means: Floats, hessian: Hessian, regulariser: Regulariser
) -> Model:
    """Without an intercept, the means are zero."""
    gradient = at.gradient[columns] - means * at.gradient[-1]
    return make_model(at.x[columns], gradient, hessian, at.C, regulariser)
