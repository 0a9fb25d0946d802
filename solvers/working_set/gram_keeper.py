"""Keeps a Gram matrix from one model to the next, and along a path, for as long as it serves."""

import math

import numpy as np

from ..matrix.dense import Dense
from ..matrix.products import count_entries
from ..newton.regulariser import Regulariser
from ..numerics.arrays import Floats, Integers
from ..numerics.randomness import Random
from ..problem.objective import Objective
from . import costs
from .factor import empty_factor, forget, with_room_for
from .gram import Gram, make_gram
from .gram_weights import GramWeights
from .heuristics import Heuristics
from .position import Expansion, Subset
from .shortcuts import Shortcuts


class GramKeeper:
    def __init__(
        self,
        problem: Objective,
        regulariser: Regulariser,
        is_quadratic: bool,
        random: Random,
        heuristics: Heuristics,
        work: Integers,
    ) -> None:
        self._problem, self._regulariser, self._is_quadratic = problem, regulariser, is_quadratic
        self._heuristics, self._work = heuristics, work
        self._n_blocks = regulariser.blocks.n_blocks - problem.intercept
        self._gram: Gram | None = None
        self._subset = Subset.of(regulariser, np.empty(0, np.int64))  # in the Gram matrix's order
        self._known = np.zeros(self._n_blocks, bool)
        self._weights = GramWeights(problem, random, heuristics)
        self.factor = empty_factor(0)

    @property
    def is_complete(self) -> bool:
        return len(self._subset.blocks) == self._n_blocks

    @property
    def columns(self) -> Integers:
        return self._subset.columns

    def is_plainly_best(self, blocks: Integers) -> bool:
        """Whether the Gram matrix will serve these blocks so cheaply that no estimate is needed."""
        if self._gram is None or self.is_complete:
            return self._gram is not None
        width = len(self._subset.columns) / len(self._subset.blocks)
        return max(len(self._subset.columns), width * len(blocks)) <= self._heuristics.small_gram

    def keeps_factor(self, shortcuts: Shortcuts) -> bool:
        """Whether a Newton step will probably find a Cholesky factor that it need only update."""
        norms = self._regulariser.norms
        is_flat = norms is not None and not (norms.l2 or norms.ridge)
        return is_flat and self._is_quadratic and shortcuts.is_on_path

    def passes_to_pay(
        self, at: Expansion, subset: Subset, expected: float, shortcuts: Shortcuts
    ) -> float:
        """How many passes over the columns cost as much as solving on a Gram matrix."""
        A, n_rows, heuristics = self._problem.matrix, self._problem.n_rows, self._heuristics
        if (n := len(subset.columns)) > heuristics.most_gram_columns:
            return math.inf
        entries = float(count_entries(A, subset.columns).sum())
        curved = 1.0 if self._is_quadratic else np.count_nonzero(at.weights > 0.0) / n_rows
        one_pass = costs.pass_over_columns(A, n_rows, n, curved * entries)
        share = curved * self._weights.share_of_rows(n, shortcuts)
        forming = self._price(n, entries, share)
        served = 1.0 + heuristics.models_served_per_point * shortcuts.points_ahead
        served = min(served, heuristics.most_models_served)
        forming /= (
            max(served, heuristics.models_served) if self._is_quadratic else math.sqrt(served)
        )
        if self._gram is not None:
            # Known columns are free, or with changing weights about half price.
            known = np.count_nonzero(self._known[subset.blocks]) / len(subset.blocks)
            forming *= 1.0 - known**2 * (1.0 if self._is_quadratic else 0.5)
        moving = int(np.count_nonzero(at.x[subset.columns])) or n
        keeps_factor = self.keeps_factor(shortcuts)
        solving = costs.solve_on_gram(n, moving, expected, keeps_factor)
        spared = 0.0 if self._is_quadratic else costs.weighted_copy(A, n_rows, entries)
        passes = (forming + solving - spared) / one_pass
        if not keeps_factor:
            # With as many columns as rows the matrix is singular, and needs many more Newton steps.
            passes *= 1.0 + heuristics.singular_surcharge * min(n / n_rows, 1.0)
        return passes

    def covering(
        self, blocks: Integers, at: Expansion, shortcuts: Shortcuts
    ) -> tuple[Subset, Gram]:
        """A Gram matrix with at least these blocks. Returns all of its blocks, in its order."""
        gram, new = self._gram, blocks[~self._known[blocks]]
        weights = at.weights
        if gram is None or (len(new) and self._is_cluttered(blocks, new)):
            takes_all = not at.is_partial and self._should_take_all(blocks, shortcuts)
            new = np.arange(self._n_blocks) if takes_all else blocks
            held = self._weights.for_new(
                weights, len(self._regulariser.variables_of(new)), shortcuts
            )
            gram = self._gram = self._make_gram(held)
            self._subset, self._known[:] = Subset.of(self._regulariser, new[:0]), False
            forget(self.factor)
        elif gram.weights is not weights or (gram.is_rough and not shortcuts.allows_rough_gram):
            version, n = gram.version, len(gram.columns)
            self._weights.refresh(gram, weights, self._is_single(n, n, shortcuts), shortcuts)
            if gram.version != version:
                forget(self.factor)
        if len(new):
            known, self._known[new] = len(self._subset.columns), True
            self._subset = Subset.of(self._regulariser, np.concatenate((self._subset.blocks, new)))
            columns = self._subset.columns
            gram.extend(
                columns[known:], self._is_single(len(columns) - known, len(columns), shortcuts)
            )
            self.factor = with_room_for(self.factor, len(columns))
        return self._subset, gram

    def _make_gram(self, weights: Floats) -> Gram:
        return make_gram(self._problem.matrix, weights, self._problem.intercept, self._work)

    def _is_single(self, n_new: int, n: int, shortcuts: Shortcuts) -> bool:
        """Whether to compute the products of `n_new` columns with n in single precision."""
        products = self._problem.n_rows * n_new * n
        return (
            shortcuts.allows_single_precision
            and products >= self._heuristics.worth_single_precision
        )

    def _is_cluttered(self, blocks: Integers, new: Integers) -> bool:
        """Whether most of the known blocks are no longer wanted."""
        heuristics = self._heuristics
        total = len(self._subset.columns) + len(self._regulariser.variables_of(new))
        wanted = total * len(blocks) / (len(self._subset.blocks) + len(new))
        most = heuristics.most_clutter * wanted + heuristics.free_clutter
        return total > min(most, 1.2 * heuristics.most_gram_columns)

    def _should_take_all(self, blocks: Integers, shortcuts: Shortcuts) -> bool:
        """With a quadratic loss, a complete Gram matrix also gives a path all of its gradients."""
        A, n_rows, n = self._problem.matrix, self._problem.n_rows, self._problem.n_features
        if n > self._heuristics.most_gram_columns:
            return False
        if len(blocks) >= self._heuristics.nearly_all * self._n_blocks:
            return True
        if not (self._is_quadratic and shortcuts.points_ahead):
            return False
        entries = float(self._problem.n_entries)
        saving = costs.pass_over_columns(A, n_rows, n, entries) - costs.pass_over_gram(n, n)
        return self._price(n, entries, 1.0) < shortcuts.points_ahead * saving

    def _price(self, n_columns: int, entries: float, share: float) -> float:
        """Of forming the Gram matrix from a share of the rows."""
        A, pairs = self._problem.matrix, 0.5 * entries * entries / self._problem.n_rows
        price = costs.gram(A, n_columns, entries, share * pairs)
        is_first_sparse = self._gram is None and not isinstance(A, Dense)
        # The first sparse one takes a pass over all the data, to count the entries of each row.
        return price + is_first_sparse * float(self._problem.n_entries)
