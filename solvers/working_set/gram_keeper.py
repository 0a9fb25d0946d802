"""Keeps a Gram matrix from one model to the next, and along a path, for as long as it serves."""

import math

import numpy as np

from ..matrix.dense import Dense
from ..matrix.products import count_entries
from ..newton.regulariser import Regulariser
from ..numerics.arrays import Floats, Integers
from ..problem.objective import Objective
from . import costs
from .factor import Factor
from .gram import Gram
from .passes import Expansion
from .rows import row_lengths

_MOST_COLUMNS = 4000
_MOST_DRIFT = 0.15  # of the rows' weights, before their Gram matrix is formed anew
_MODELS_SERVED, _MOST_MODELS_SERVED = 3.0, 12.0  # for the squared loss, off a path and on one
_SINGULAR_SURCHARGE = 3.0
_WORTH_COUNTING = 30  # passes; the cost of a dearer Gram matrix need not be known well


class GramKeeper:
    def __init__(
        self, problem: Objective, regulariser: Regulariser, factor: Factor, work: Integers
    ) -> None:
        self._problem, self._regulariser, self._factor = problem, regulariser, factor
        self._work, self._is_exact = work, problem.loss_name == "squared"
        self._n_blocks = regulariser.blocks.n_blocks - problem.intercept
        self._gram: Gram | None = None
        self._blocks: Integers = np.empty(0, np.int64)
        self._part = regulariser  # on those blocks
        self._known = np.zeros(self._n_blocks, bool)
        self._skew: float | None = None  # how unequal rows add to the pairs of entries in a row
        self.points_ahead = 0  # on the path
        self.roughly = True  # whether single precision will do
        self.may_lag = True  # whether the weights of an earlier model will do
        self.lagged = False  # whether the latest model had those

    @property
    def is_complete(self) -> bool:
        return len(self._blocks) == self._n_blocks

    @property
    def is_rough(self) -> bool:
        return self._gram is not None and self._gram.is_rough

    def passes_to_pay(
        self, at: Expansion, blocks: Integers, columns: Integers, expected: float
    ) -> float:
        """How many passes over the columns cost as much as solving on a Gram matrix."""
        A, n_rows, n = self._problem.matrix, self._problem.n_rows, len(columns)
        self.lagged = False
        if n > _MOST_COLUMNS:
            return math.inf
        entries, curved = (
            float(count_entries(A, columns).sum()),
            np.count_nonzero(at.weights) / n_rows,
        )
        one_pass = costs.pass_over_columns(A, n_rows, n, curved * entries)
        forming = self._price(columns, entries, curved, one_pass)
        if self._gram is not None and self._serves(at.weights):
            forming *= 1.0 - np.mean(self._known[blocks]) ** 2
        served = min(1.0 + 0.25 * self.points_ahead, _MOST_MODELS_SERVED)
        forming /= max(served, _MODELS_SERVED) if self._is_exact else math.sqrt(served)
        moving = int(np.count_nonzero(at.x[columns])) or n
        on_gram = costs.pass_over_gram(n, moving)
        solving = min(3.0 * expected * on_gram, 10.0 * on_gram + 2.0 * costs.newton_step(moving))
        passes = (forming + solving) / one_pass
        keeps_factor = self.points_ahead and self._is_exact and self._part.penalty.separable
        if not keeps_factor:
            # With as many columns as rows the matrix is singular, and needs many more Newton steps.
            passes *= 1.0 + _SINGULAR_SURCHARGE * min(n / n_rows, 1.0)
        return passes

    def covering(self, blocks: Integers, weights: Floats) -> tuple[Integers, Regulariser, Gram]:
        """A Gram matrix with at least these blocks. Returns all of its blocks, in its order."""
        problem, gram = self._problem, self._gram
        if gram is None or self._is_cluttered(blocks):
            blocks = np.arange(self._n_blocks) if self._should_take_all(blocks) else blocks
            gram = self._gram = Gram(problem.matrix, weights, problem.intercept, self._work)
            self._blocks, self._known[:] = self._blocks[:0], False
            self._factor.forget()
        elif not self._serves(weights):
            gram.reweigh(weights, self.roughly)
            self._factor.forget()
        if len(new := blocks[~self._known[blocks]]):
            gram.extend(self._regulariser.restricted(new)[0], self.roughly)
            self._blocks, self._known[new] = np.concatenate((self._blocks, new)), True
            self._part = self._regulariser.restricted(self._blocks)[1]
        self.lagged = gram.weights is not weights
        return self._blocks, self._part, gram

    def _serves(self, weights: Floats) -> bool:
        assert self._gram is not None
        old = self._gram.weights
        if self._gram.is_rough and not self.roughly:
            return False
        if old is weights:
            return True
        return self.may_lag and bool(np.abs(weights - old).sum() <= _MOST_DRIFT * old.sum())

    def _is_cluttered(self, blocks: Integers) -> bool:
        """Whether most of the known blocks are no longer wanted."""
        total = len(self._blocks) + np.count_nonzero(~self._known[blocks])
        width = self._regulariser.n_variables / self._regulariser.blocks.n_blocks
        crowded = width * total > min(3 * width * len(blocks) + 300, 1.2 * _MOST_COLUMNS)
        return bool(crowded and not self.is_complete)

    def _should_take_all(self, blocks: Integers) -> bool:
        """With the squared loss, a complete Gram matrix also gives a path all of its gradients."""
        A, n_rows, n = self._problem.matrix, self._problem.n_rows, self._problem.n_features
        if n > _MOST_COLUMNS or 4 * len(blocks) >= 3 * self._n_blocks:
            return n <= _MOST_COLUMNS
        if not (self._is_exact and self.points_ahead):
            return False
        entries = float(self._problem.A.size)
        saving = costs.pass_over_columns(A, n_rows, n, entries) - costs.pass_over_gram(n, n)
        return self._price(np.arange(n), entries, 1.0, saving) < self.points_ahead * saving

    def _price(self, columns: Integers, entries: float, curved: float, one_pass: float) -> float:
        """Of forming the Gram matrix, if the share `curved` of the rows has any weight."""
        A, n_rows = self._problem.matrix, self._problem.n_rows
        pairs = 0.5 * entries * entries / n_rows  # if all rows are equally long
        if isinstance(A, Dense):
            return costs.gram(A, len(columns), entries, curved * pairs)
        if self._skew is None and 0 < pairs < _WORTH_COUNTING * one_pass:
            lengths = row_lengths(A, columns, n_rows)
            self._skew = 0.5 * float(lengths @ lengths) / pairs
            self._work[0] += int(entries)
        first_time = float(self._problem.A.size) * (self._gram is None)  # the rows are counted
        return (
            costs.gram(A, len(columns), entries, curved * pairs * (self._skew or 1.0)) + first_time
        )
