"""Chooses the working set: the nonzero blocks, and the zero blocks that press hardest to move."""

import math

import numpy as np

from ..newton.regulariser import Regulariser
from ..numerics.arrays import Floats, Integers, unsigned
from ..numerics.jit import kernel
from ..problem.objective import Objective
from ..terms.partition import ListedBlocks
from ..terms.penalty import Penalty, stays_at_zero

_NEAR = 0.9  # a zero block is a candidate if it would move with its gradient divided by this
_LEAST_ROOM = 30  # for zero blocks in a working set
_ROOM_PER_ROW = 0.15  # the same, in columns for each row
_FIRST_DIVISOR, _DIVISOR_STEP = 0.1, 0.3


class Selection:
    """Also runs a continuation in C.

    At a large C, wide data would gather far more nonzeros than the optimum has, and be slow to shed
    them. So the first steps from zero aim at the optimum for C / divisor, which then rises to C.
    """

    def __init__(self, problem: Objective, regulariser: Regulariser, from_zero: bool) -> None:
        self._regulariser = regulariser
        n_blocks = regulariser.blocks.n_blocks - problem.intercept
        self._blocks, self._scores = np.empty(n_blocks, np.int64), np.empty(n_blocks)
        self._gradient = np.empty(problem.block_size)
        width = problem.n_features / regulariser.blocks.n_blocks
        self._least_room = max(int(_ROOM_PER_ROW * problem.n_rows / width), _LEAST_ROOM)
        self.divisor = math.inf if from_zero and regulariser.has_kinks else 1.0

    def choose(self, x: Floats, gradient: Floats) -> Integers:
        """The intercept is not among them."""
        penalty, blocks, norms, has_kinks = self._regulariser
        if norms is not None and not has_kinks:
            return np.arange(len(self._blocks))
        first = self.divisor == math.inf
        divisor = 1.0 if first else max(_DIVISOR_STEP * self.divisor, 1.0)
        found, nonzero = _find_candidates(
            penalty,
            blocks,
            x,
            gradient,
            _NEAR * divisor,
            self._gradient,
            self._blocks,
            self._scores,
        )
        chosen, scores, cut = self._blocks[:found].copy(), self._scores[:found], 0.0
        if (size := nonzero + max(nonzero, self._least_room)) < found:
            cut = float(np.partition(scores, -size)[-size])
            chosen = chosen[scores >= cut]
        if first:
            self.divisor = max(_FIRST_DIVISOR * cut, 1.0) if norms and any(norms) else 1.0
        elif cut <= self.divisor:  # nothing that was left out would move at the present divisor
            self.divisor = divisor
        return chosen

    def relax(self) -> bool:
        """After a step that failed. False if the continuation has ended."""
        going, self.divisor = self.divisor > 1.0, max(_DIVISOR_STEP * self.divisor, 1.0)
        return going


@kernel
def _find_candidates(
    penalty: Penalty,
    blocks: ListedBlocks,
    x: Floats,
    gradient: Floats,
    divisor: float,
    scaled: Floats,
    chosen: Integers,
    scores: Floats,
) -> tuple[int, int]:
    """List the blocks that may move. A score is the gradient's norm, or infinite if nonzero."""
    found = nonzero = 0
    factor = 1.0 / divisor
    for i in range(len(chosen)):
        first, last = (i, i + 1) if penalty.separable else blocks.span(i)
        size = 1 if penalty.separable else last - first  # constants fold the loop away
        at_zero, square = blocks.weight(i) > 0.0, 0.0
        for j in range(size):
            slope = gradient[unsigned(first + j)]
            at_zero &= x[unsigned(first + j)] == 0.0
            scaled[j], square = factor * slope, square + slope * slope
        if not (at_zero and stays_at_zero(blocks.term(penalty, i), scaled[:size], scaled)):
            chosen[found] = i
            scores[found] = math.sqrt(square) / blocks.weight(i) if at_zero else math.inf
            found += 1
            nonzero += not at_zero
    return found, nonzero
