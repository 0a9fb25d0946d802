"""The Hessian of a model with several outputs, unless it is formed whole."""

import numpy as np

from ..matrix.columns import kernel_view
from ..matrix.kronecker import Kronecker
from ..matrix.products import count_entries, features_of
from ..matrix.row_hessians import form_of
from ..numerics.arrays import Floats, Integers
from ..problem.objective import Objective
from . import costs
from .hessian import BlockMetrics
from .heuristics import Heuristics
from .output_hessian import OutputHessian, fill_diagonal
from .position import Subset
from .shared_gram import SharedGram, SharedHessian
from .shortcuts import Shortcuts


class OutputColumns:
    """Like `Columns`. It works on the features themselves, or on a `SharedGram` of them.

    Attributes:
        means: What is taken off each feature, if anything is. The intercept's is 0.
    """

    def __init__(
        self, problem: Objective, is_quadratic: bool, heuristics: Heuristics, work: Integers
    ) -> None:
        self._problem, self._one, self._heuristics = problem, problem.per_output(), heuristics
        self._is_quadratic, self._work = is_quadratic, work
        self._weights: Floats | None = None  # the latest
        self._shared: SharedGram | None = None  # if they are constant, and alike for all outputs
        self._are_ones = self._was_shared = False
        self.means: Floats | None = None
        if problem.intercept and isinstance(problem.data, np.ndarray):
            given = self._one.row_weights
            weights = np.ones(problem.n_samples) if given is None else given
            self.means = np.append(weights @ problem.data[:, :-1] / weights.sum(), 0.0)
            work[0] += problem.n_entries

    @property
    def was_rough(self) -> bool:
        return self._was_shared and self._shared is not None and self._shared.is_rough

    def describe(
        self, subset: Subset, weights: Floats, shortcuts: Shortcuts
    ) -> tuple[OutputHessian | SharedHessian, BlockMetrics, Floats]:
        """Each block's metric is a number. The last array is 0, since nothing is eliminated."""
        K, starts = self._problem.n_outputs, subset.regulariser.blocks.starts
        features, columns = features_of(subset.columns, K)
        shared = self._shared_gram(features, weights)
        hessian: OutputHessian | SharedHessian
        if shared is None:
            hessian, diagonal = self._on_features(subset, weights), np.empty(len(columns))
            fill_diagonal(hessian, starts, np.zeros(self._problem.n_samples), diagonal)
        else:
            hessian = shared.hessian(features, columns, K, shortcuts.allows_single_precision)
            diagonal = hessian.bounds(starts)
        self._was_shared, largest = shared is not None, np.zeros((len(columns), 1))
        largest[starts[:-1], 0] = np.maximum.reduceat(diagonal, starts[:-1])
        return hessian, BlockMetrics(diagonal, largest), np.zeros(len(columns))

    def wants_all(self, columns: Integers, weights: Floats) -> bool:
        """Whether these columns need so much of a shared Gram matrix that all may as well join."""
        features, n = np.unique(columns // self._problem.n_outputs), self._one.n_features
        is_most = len(features) >= self._heuristics.nearly_all * n
        return is_most and self._shared_gram(np.arange(n), weights) is not None

    def change_in_Ax(self, weights: Floats, image: Floats) -> Floats | None:
        return None if self._was_shared else image[: self._problem.n_rows]

    def centred(self, features: Integers, samples: Integers | None = None) -> Floats:
        """A dense copy, with a row for each feature."""
        data = self._problem.data
        table: Floats
        if not isinstance(data, np.ndarray):
            table = data[:, features][samples].T.toarray()
        else:
            table = data.T[features] if samples is None else data.T[np.ix_(features, samples)]
        self._work[0] += table.size
        if self.means is not None:
            table -= self.means[features, None]
        return table

    def pass_price(self, subset: Subset, weights: Floats) -> float:
        K, n = self._problem.n_outputs, len(subset.columns)
        features = np.unique(subset.columns // K)
        if self._shared_gram(features, weights):
            return n / len(features) * costs.pass_over_gram(len(features), len(features))
        entries = float(count_entries(self._one.matrix, features).sum())
        if len(subset.blocks) > len(features) + K:  # its blocks are single variables
            return costs.pass_over_outputs(1, n, entries * n / len(features))
        return costs.pass_over_outputs(K, n, entries)

    def _on_features(self, subset: Subset, weights: Floats) -> OutputHessian:
        problem, matrix, columns = self._problem, self._problem.matrix, subset.columns
        K, n = problem.n_outputs, problem.n_samples
        if self.means is not None:
            features, columns = features_of(columns, K)
            matrix = kernel_view(self.centred(features).T, K)
        assert isinstance(matrix, Kronecker)
        form, sizes = form_of(problem.loss, weights, n, K), (n * K, n * K + n)
        return OutputHessian(matrix, columns, form, self._are_ones, *sizes, np.empty(K), self._work)

    def _shared_gram(self, features: Integers, weights: Floats) -> SharedGram | None:
        """The Gram matrix that all outputs share, if there is one and it pays here."""
        if self._is_quadratic and weights is not self._weights:
            table = weights.reshape(self._problem.n_samples, -1)
            self._weights, self._shared, self._are_ones = weights, None, bool((table == 1.0).all())
            if (table == table[:, :1]).all():
                centred, own = self.means is not None, table[:, 0].copy()
                self._shared = SharedGram(self._one, own, centred, self._heuristics, self._work)
        shared = self._shared
        return shared if shared and shared.pays(features, self._problem.n_outputs) else None
