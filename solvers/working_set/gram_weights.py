"""The rows' weights in a Gram matrix. While `Shortcuts` allows, they are stale or sampled."""

import numpy as np

from ..numerics.arrays import Floats
from ..numerics.jit import kernel
from ..numerics.randomness import Random
from ..problem.objective import Objective
from .gram import Gram
from .heuristics import Heuristics
from .shortcuts import Shortcuts


class GramWeights:
    def __init__(self, problem: Objective, random: Random, heuristics: Heuristics) -> None:
        self._n_rows, self._random, self._heuristics = problem.n_rows, random, heuristics
        self._is_dense = isinstance(problem.data, np.ndarray)
        is_single = problem.n_outputs == 1
        self._sampled_rows = (
            heuristics.sampled_rows if is_single else heuristics.sampled_output_rows
        )
        self._sampled_from: Floats | None = None  # the weights, if the Gram matrix has a sample

    def share_of_rows(self, n_columns: int, shortcuts: Shortcuts) -> float:
        """What a new Gram matrix reads. Sparse data is never sampled: rare columns would go."""
        is_large = self._is_large(n_columns)
        share = self._sampled_rows * n_columns / self._n_rows
        return (
            share
            if self._is_dense and is_large and shortcuts.allows_sampling and share < 0.5
            else 1.0
        )

    def for_new(self, weights: Floats, n_columns: int, shortcuts: Shortcuts) -> Floats:
        share = self.share_of_rows(n_columns, shortcuts)
        self._sampled_from = weights if share < 1.0 else None
        if share == 1.0:
            return weights
        sample(
            weights, float(weights.mean()) / share, self._random, sampled := np.empty(len(weights))
        )
        return sampled

    def refresh(self, gram: Gram, weights: Floats, single: bool, shortcuts: Shortcuts) -> None:
        """Read again only what has changed much, if that is allowed."""
        n, source, lag = len(gram.columns), self._sampled_from, self._heuristics.curvature_lag
        if source is not None:
            if shortcuts.allows_sampling and np.abs(weights - source).sum() <= lag * source.sum():
                return
        elif shortcuts.allows_rough_gram and self.share_of_rows(n, shortcuts) == 1.0:
            amended = np.empty(len(weights))
            changed, weighted = amend_weights(gram.weights, weights, lag, amended)
            if not changed:
                return
            if changed < self._heuristics.most_amended * weighted and self._is_large(n):
                gram.amend(amended, single)
                return
        gram.reweigh(self.for_new(weights, n, shortcuts), single)

    def _is_large(self, n_columns: int) -> bool:
        return self._n_rows * n_columns**2 >= self._heuristics.worth_sparing


@kernel
def amend_weights(held: Floats, weights: Floats, lag: float, amended: Floats) -> tuple[int, int]:
    """Fill `amended` with `held`, but take each new weight that differs by over the share `lag`.

    Returns the number taken, and the number of new weights above 0.
    """
    changed = weighted = 0
    for r in range(len(weights)):
        is_off = abs(weights[r] - held[r]) > lag * max(weights[r], held[r])
        amended[r] = weights[r] if is_off else held[r]
        changed, weighted = changed + is_off, weighted + (weights[r] > 0.0)
    return changed, weighted


@kernel
def sample(weights: Floats, least: float, random: Random, sampled: Floats) -> None:
    """Round each weight below `least` to that or to 0, without bias, by systematic sampling."""
    owed = least * random.uniform()
    for r in range(len(weights)):
        sampled[r] = weights[r]
        if weights[r] < least:
            owed += weights[r]
            sampled[r] = least if owed >= least else 0.0
            owed -= sampled[r]
