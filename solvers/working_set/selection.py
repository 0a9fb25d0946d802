"""Chooses the working set: the nonzero blocks, and the zero ones that most violate optimality."""

import math
from typing import NamedTuple

import numpy as np

from ..newton.regulariser import Regulariser
from ..numerics.arrays import Floats, Integers, unsigned
from ..numerics.jit import kernel, of_fixed_types
from ..problem.objective import Objective
from ..terms.loss import is_quadratic
from ..terms.penalty import stays_at_zero
from .heuristics import Heuristics


class Candidates(NamedTuple):
    blocks: Integers
    scores: Floats  # the norm of the gradient over the block's weight, or infinity if it is nonzero
    n_nonzero: int

    def strongest(self, room: int) -> tuple["Candidates", float]:
        """The nonzero blocks and so many others, and a bound on the scores of the rest."""
        if (size := self.n_nonzero + max(room, 1)) >= len(self.blocks):
            return self, 0.0
        kept = self.scores >= (cut := float(np.partition(self.scores, -size)[-size]))
        return Candidates(self.blocks[kept], self.scores[kept], self.n_nonzero), cut


class Sieve:
    """Finds the blocks that are nonzero or would move, but never the intercept."""

    def __init__(self, problem: Objective, regulariser: Regulariser) -> None:
        self._regulariser, self._scaled = regulariser, np.empty(problem.block_size)
        self.n_blocks = regulariser.blocks.n_blocks - problem.intercept
        self._sift = of_fixed_types(_sift)

    def moving(self, among: Integers | None, x: Floats, gradient: Floats, C: float) -> Candidates:
        """The candidates `among` these blocks, if the smooth term's gradient is C `gradient`."""
        count = self.n_blocks if among is None else len(among)
        blocks, scores = np.empty(count, np.int64), np.empty(count)
        listed = blocks[:0] if among is None else among
        found, n_nonzero = self._sift(
            self._regulariser, listed, x, gradient, C, self._scaled, blocks, scores
        )
        return Candidates(blocks[:found], scores[:found], n_nonzero)


class Selector:
    """Chooses the blocks of each step, and runs a continuation in C.

    At a large C, wide data would gather far more nonzeros than the optimum has, and be slow to shed
    them. So the first steps from zero aim at the optimum for C / divisor, which then rises to C.
    """

    def __init__(
        self, problem: Objective, regulariser: Regulariser, heuristics: Heuristics
    ) -> None:
        self._regulariser, self._heuristics = regulariser, heuristics
        self._sieve = Sieve(problem, regulariser)
        width = problem.n_features / regulariser.blocks.n_blocks
        room = heuristics.room_per_row * problem.n_rows / width
        if problem.n_outputs > 1:
            room = _room_with_outputs(problem, width, heuristics)
        self._least_room = max(int(room), heuristics.least_room)
        self._divisor, self._is_at_zero = 1.0, False

    def begin_run(self, from_zero: bool) -> None:
        self._divisor, self._is_at_zero = 1.0, from_zero

    def choose(
        self, among: Integers | None, x: Floats, gradient: Floats, C: float
    ) -> tuple[Integers, float]:
        """The blocks, and the C to aim at."""
        regulariser, heuristics = self._regulariser, self._heuristics
        if regulariser.norms is not None and not regulariser.has_kinks:
            return np.arange(self._sieve.n_blocks), C
        lower = self._lowered_divisor()
        found = self._sieve.moving(among, x, gradient, C / (lower * heuristics.candidate_within))
        found, cut = found.strongest(max(found.n_nonzero, self._least_room))
        largest_left_out = C * cut
        if self._is_at_zero and regulariser.has_threshold:
            self._divisor = max(heuristics.first_divisor * largest_left_out, 1.0)
        elif largest_left_out <= self._divisor:  # so the present aim has all the blocks it needs
            self._divisor = lower
        self._is_at_zero = False
        return found.blocks, C / self._divisor

    def relax(self) -> None:
        """Raise the C that is aimed at, after a step that gained nothing."""
        self._divisor = self._lowered_divisor()

    def _lowered_divisor(self) -> float:
        return max(self._heuristics.divisor_step * self._divisor, 1.0)


def _room_with_outputs(problem: Objective, width: float, heuristics: Heuristics) -> float:
    """How many zero blocks of this mean width a working set may take, with several outputs."""
    features_per_block = max(width / problem.n_outputs, 1.0)
    if not isinstance(problem.data, np.ndarray):
        return heuristics.room_per_row * problem.n_samples / features_per_block
    if not is_quadratic(problem.loss_part):
        return heuristics.room_per_dense_row * problem.n_samples / features_per_block
    # The shared Gram matrix of so many features costs a few gradients.
    return math.sqrt(heuristics.gram_per_gradient * problem.n_features) * problem.n_outputs / width


@kernel
def _sift(
    regulariser: Regulariser,
    among: Integers,
    x: Floats,
    gradient: Floats,
    C: float,
    scaled: Floats,
    chosen: Integers,
    scores: Floats,
) -> tuple[int, int]:
    """An empty `among` stands for as many blocks as `chosen` has room for."""
    penalty, blocks = regulariser.penalty, regulariser.blocks
    found = n_nonzero = 0
    for k in range(len(chosen)):
        i = among[k] if len(among) else k
        first, last = (i, i + 1) if penalty.separable else blocks.span(i)
        size = 1 if penalty.separable else last - first  # constants fold the loop away
        at_zero, square = blocks.weight(i) > 0.0, 0.0
        for j in range(size):
            slope = gradient[unsigned(first + j)]
            at_zero &= x[unsigned(first + j)] == 0.0
            scaled[j], square = C * slope, square + slope * slope
        if not (at_zero and stays_at_zero(blocks.term(penalty, i), scaled[:size], scaled)):
            chosen[found] = i
            scores[found] = math.sqrt(square) / blocks.weight(i) if at_zero else math.inf
            found += 1
            n_nonzero += not at_zero
    return found, n_nonzero
