"""Which approximations of the Gram matrix a run may still use."""

from .heuristics import Heuristics


class Shortcuts:
    """A run starts with cheap approximations, and gives them up if it is slow or a step fails.

    They are single precision, a sample of the rows, and a "rough" Gram matrix, which has stale
    weights or the rounding errors of updates.
    """

    def __init__(self, is_quadratic: bool, heuristics: Heuristics) -> None:
        self._is_quadratic, self._heuristics = is_quadratic, heuristics
        self.is_on_path = False
        self.allows_single_precision = True  # once given up, it is for the rest of a path
        self.begin_run(points_ahead=0)

    def begin_run(self, points_ahead: int) -> None:
        self.points_ahead, self.iterations = points_ahead, 0
        self.is_on_path |= points_ahead > 0
        self.has_backtracked = False
        self.allows_rough_gram = True
        # A Gram matrix that serves many models is better made from all the rows.
        self.allows_sampling = not (self._is_quadratic or self.is_on_path)

    @property
    def is_first_on_path(self) -> bool:
        """Whether this is a run's first iteration, which on a path starts near the optimum."""
        return self.is_on_path and not self.iterations

    def count_iteration(self, backtracks: int) -> None:
        heuristics, self.iterations = self._heuristics, self.iterations + 1
        self.has_backtracked = backtracks > 0
        self.allows_sampling &= not backtracks  # a sample may have missed a column's few rows
        most = heuristics.exact_gram_after if self._is_quadratic else heuristics.exact_weights_after
        if self.iterations >= most:
            self.demand_exact_gram()

    def demand_exact_gram(self) -> None:
        self.allows_rough_gram = self.allows_sampling = self.allows_single_precision = False
