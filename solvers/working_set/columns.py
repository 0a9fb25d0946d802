"""The Hessian of a model that works on the data's columns, without a Gram matrix."""

import numpy as np

from ..matrix.products import count_entries
from ..newton.regulariser import Regulariser
from ..numerics.arrays import Floats, Integers
from ..problem.objective import Objective
from .hessian import (
    WIDEST_FULL_METRIC,
    BlockMetrics,
    Hessian,
    block_metrics,
    weighted,
    weighted_means,
)
from .position import Subset
from .shortcuts import Shortcuts


class Columns:
    """Builds such Hessians. If all weights are 1, it computes each block's metric only once."""

    was_rough = False  # only a Gram matrix can be approximate

    def __init__(
        self,
        problem: Objective,
        regulariser: Regulariser,
        widest: int,
        remembers: bool,
        work: Integers,
    ) -> None:
        self._problem, self._regulariser, self._widest = problem, regulariser, widest
        self._remembers, self._work = remembers, work
        n, side = problem.n_features, min(widest, WIDEST_FULL_METRIC)
        self._known = np.zeros(regulariser.blocks.n_blocks, bool)
        self._means, self._metrics = np.empty(n), BlockMetrics(np.empty(n), np.empty((n, side)))

    def describe(
        self, subset: Subset, weights: Floats, shortcuts: Shortcuts
    ) -> tuple[Hessian, BlockMetrics, Floats]:
        """The Hessian, its diagonal blocks, and the columns' means (0 without an intercept)."""
        return (self._unweighted if self._is_plain(weights) else self._weighted)(subset, weights)

    def change_in_Ax(self, weights: Floats, image: Floats) -> Floats | None:
        """The change in Ax, if a step's image is just that. Otherwise None."""
        return image[:-1] if self._is_plain(weights) else None

    def _is_plain(self, weights: Floats) -> bool:
        return self._remembers and bool((weights == 1.0).all())

    def _weighted(self, subset: Subset, weights: Floats) -> tuple[Hessian, BlockMetrics, Floats]:
        means = self._means_of(subset.columns, weights)
        hessian = weighted(self._in_place(subset.columns, means, weights), weights)
        return (
            hessian,
            block_metrics(hessian, subset.regulariser.blocks.starts, self._widest),
            means,
        )

    def _unweighted(self, subset: Subset, ones: Floats) -> tuple[Hessian, BlockMetrics, Floats]:
        diagonal, blocks = self._metrics
        if len(new := subset.blocks[~self._known[subset.blocks]]):
            columns, regulariser = self._regulariser.restricted(new)
            self._known[new], self._means[columns] = True, (means := self._means_of(columns, ones))
            diagonal[columns], blocks[columns] = block_metrics(
                self._in_place(columns, means, ones), regulariser.blocks.starts, self._widest
            )
        means = self._means[columns := subset.columns]
        metrics = BlockMetrics(diagonal[columns], blocks.take(columns, axis=0))
        return self._in_place(columns, means, ones), metrics, means

    def _means_of(self, columns: Integers, weights: Floats) -> Floats:
        if not self._problem.intercept:
            return np.zeros(len(columns))
        self._work[0] += count_entries(self._problem.matrix, columns).sum()
        return weighted_means(self._problem.matrix, columns, weights)

    def _in_place(self, columns: Integers, means: Floats, weights: Floats) -> Hessian:
        offsets = means * np.sqrt(weights.sum()) if self._problem.intercept else means
        return Hessian(self._problem.matrix, columns, offsets, len(weights), False, self._work)
