"""Quadratic models with several outputs.

The intercept is not eliminated here: its entries are variables without a penalty. Dense features
count less their means, which only changes what the intercept stands for within a model, and keeps
it from slowing every other variable.
"""

import copy
from typing import TypeVar

import numpy as np

from ..numerics.arrays import Floats, Integers
from ..problem.objective import Objective
from .gram_keeper import GramKeeper
from .output_columns import OutputColumns
from .output_gram import OutputGramKeeper
from .position import Expansion, Step
from .shortcuts import Shortcuts
from .subproblem import Proposal, Subproblems

P = TypeVar("P", bound=Objective)


def with_free_intercept(problem: P) -> P:
    """With several outputs, the same F with its intercept taken for ordinary free variables."""
    if problem.n_outputs > 1 and problem.intercept:
        problem = copy.copy(problem)
        problem.intercept = False
    return problem


class OutputSubproblems(Subproblems):
    def _make_hessians(self, work: Integers) -> tuple[OutputColumns, GramKeeper]:
        source = OutputColumns(self._problem, self._is_quadratic, self._heuristics, work)
        self._source = source
        shared = self._regulariser, self._is_quadratic, self._random, self._heuristics, work
        return source, OutputGramKeeper(with_free_intercept(self._problem), *shared, source)

    @property
    def intercept_blocks(self) -> Integers:
        n_blocks = self._regulariser.blocks.n_blocks
        return np.arange(n_blocks - self._problem.n_outputs, n_blocks)

    def solve(self, at: Expansion, blocks: Integers, shortcuts: Shortcuts) -> Proposal:
        K, means = self._problem.n_outputs, self._source.means
        columns = self._regulariser.variables_of(blocks)
        if self._is_quadratic and not at.is_partial and self._source.wants_all(columns, at.weights):
            blocks = np.arange(self._regulariser.blocks.n_blocks)
        if means is not None:
            at = at._replace(gradient=at.gradient - np.outer(means, at.gradient[-K:]).ravel())
        step, predicted, _ = super().solve(at, blocks, shortcuts)
        if means is not None:
            features, outputs = np.divmod(step.subset.columns, K)
            shifts = np.bincount(outputs, means[features] * (step.end - step.start), K)
            is_intercept = features == len(means) - 1
            step.end[is_intercept] -= shifts[outputs[is_intercept]]
        return Proposal(step, predicted)

    def _with_intercept(self, at: Expansion, step: Step, value: float, means: Floats) -> Proposal:
        return Proposal(step, value)
