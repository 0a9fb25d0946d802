"""The Hessian of a model with several outputs that works on the features themselves."""

import numpy as np

from ..matrix.columns import kernel_view
from ..matrix.kronecker import Kronecker
from ..matrix.products import count_entries, features_of
from ..matrix.row_hessians import form_of
from ..numerics.arrays import Floats, Integers
from ..problem.objective import Objective
from . import costs
from .gram import Gram, make_gram
from .hessian import BlockMetrics
from .output_hessian import OutputHessian, fill_diagonal
from .position import Subset
from .tuning import Tuning


class OutputColumns:
    """Like `Columns`. If the outputs have the same constant weights, they may share a Gram matrix.

    Attributes:
        means: What is taken off each feature, if anything is. The intercept's is 0.
    """

    def __init__(
        self, problem: Objective, is_quadratic: bool, tuning: Tuning, work: Integers
    ) -> None:
        self._problem, self._one, self._tuning = problem, problem.per_output(), tuning
        self._is_quadratic, self._work = is_quadratic, work
        self._gram: Gram | None = None
        self._places = np.full(self._one.n_features, -1)  # of the features, in the Gram matrix
        self._was_gram = False
        self._known: tuple[Floats, Floats | None] | None = None  # weights, and their shared column
        self.means: Floats | None = None
        if problem.intercept and isinstance(problem.data, np.ndarray):
            given = self._one.row_weights
            weights = np.ones(problem.n_samples) if given is None else given
            self.means = np.append(weights @ problem.data[:, :-1] / weights.sum(), 0.0)
            work[0] += problem.n_entries

    def describe(
        self, subset: Subset, weights: Floats
    ) -> tuple[OutputHessian, BlockMetrics, Floats]:
        """Each block's metric is a number. The last array is 0, since nothing is eliminated."""
        problem, starts = self._problem, subset.regulariser.blocks.starts
        (K, n), columns = (problem.n_outputs, problem.n_samples), subset.columns
        features, own_columns = features_of(columns, K)
        shared, self._was_gram = self._shared(weights), self._wants_gram(features, weights)
        matrix = problem.matrix
        if shared is not None and self._was_gram:
            G = self._gram_of(features, shared)
            matrix, columns, n = kernel_view(G.T, K), own_columns, len(features)
        elif self.means is not None:
            matrix, columns = kernel_view(self.centred(features, slice(None)).T, K), own_columns
        assert isinstance(matrix, Kronecker)
        form = form_of(problem.loss, weights, problem.n_samples, K)
        is_unit = shared is not None and bool((shared == 1.0).all())
        sizes = n * K, n * K + n, np.empty(K), self._work
        hessian = OutputHessian(matrix, columns, form, is_unit, self._was_gram, *sizes)
        if self._was_gram:
            diagonal = _block_row_sums(G, own_columns // K, starts)
        else:
            fill_diagonal(hessian, starts, np.zeros(n), diagonal := np.empty(len(columns)))
        largest = np.zeros((len(columns), 1))
        largest[starts[:-1], 0] = np.maximum.reduceat(diagonal, starts[:-1])
        return hessian, BlockMetrics(diagonal, largest), np.zeros(len(columns))

    def change_in_Ax(self, weights: Floats, image: Floats) -> Floats | None:
        return None if self._was_gram else image[: self._problem.n_rows]

    def centred(self, features: Integers, samples: Integers | slice) -> Floats:
        """A dense copy, with a row for each feature."""
        data = self._problem.data
        if not isinstance(data, np.ndarray):
            return np.asarray(data[:, features][samples].T.toarray())
        table = (
            data.T[features] if isinstance(samples, slice) else data.T[np.ix_(features, samples)]
        )
        self._work[0] += table.size
        if self.means is not None:
            table -= self.means[features, None]
        return table

    def pass_price(self, subset: Subset, weights: Floats) -> float:
        K, n = self._problem.n_outputs, len(subset.columns)
        features = np.unique(subset.columns // K)
        are_single = len(subset.blocks) > len(features) + K
        if self._wants_gram(features, weights):
            return costs.pass_over_outputs(K, n, len(features) ** 2, are_single) / 2
        entries = float(count_entries(self._one.matrix, features).sum())
        return costs.pass_over_outputs(K, n, entries, are_single, n / len(features))

    def _shared(self, weights: Floats) -> Floats | None:
        if not self._is_quadratic:
            return None
        if self._known is None or self._known[0] is not weights:
            table = weights.reshape(self._problem.n_samples, -1)
            self._known = weights, table[:, 0].copy() if (table == table[:, :1]).all() else None
            self._gram, self._places[:] = None, -1
        return self._known[1]

    def _wants_gram(self, features: Integers, weights: Floats) -> bool:
        """Whether it is smaller than the features, and costs no more than a few passes."""
        A, n, tuning = self._one.matrix, len(features), self._tuning
        if self._shared(weights) is None or n > tuning.most_gram_columns:
            return False
        entries, K = float(count_entries(A, features).sum()), self._problem.n_outputs
        forming = costs.gram(A, n, entries, 0.5 * entries**2 / self._problem.n_samples)
        forming *= 1.0 - np.mean(self._places[features] >= 0) ** 2
        saving = costs.pass_over_outputs(K, n * K, entries - n * n / 2, False)
        return bool(forming < tuning.first_expected_passes * tuning.models_served * saving)

    def _gram_of(self, features: Integers, weights: Floats) -> Floats:
        new, gram = features[self._places[features] < 0], self._gram
        if gram is None or len(gram.columns) + len(new) > 1.2 * self._tuning.most_gram_columns:
            gram = make_gram(self._one.matrix, weights, self.means is not None, self._work)
            self._gram, self._places[:], new = gram, -1, features
        if len(new):
            self._places[new] = len(gram.columns) + np.arange(len(new))
            gram.extend(new, single=False)
        G = gram.products[np.ix_(self._places[features], self._places[features])]
        if self.means is not None and features[-1] == len(self.means) - 1:
            G[-1, -1] = weights.sum()  # the intercept's column is not centred
        return G


def _block_row_sums(G: Floats, features: Integers, starts: Integers) -> Floats:
    """For each variable, given its feature: Gershgorin's bound over its block's features."""
    sizes = np.diff(starts)
    first, last = features[starts[:-1]].repeat(sizes), features[starts[1:] - 1].repeat(sizes)
    if (first == last).all():
        return G.diagonal()[features]
    sums = np.zeros(len(features))
    for offset in range(int((last - first).max()) + 1):
        others = np.minimum(first + offset, last)
        sums += np.where(first + offset <= last, np.abs(G[features, others]), 0.0)
    return sums
