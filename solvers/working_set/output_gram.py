"""With several outputs, a model's whole Hessian as a Gram matrix, and when to form it."""

import math

import numpy as np

from ..matrix.row_hessians import FullHessians, HessianForm, SoftmaxHessians, diagonals, form_of
from ..newton.regulariser import Regulariser
from ..numerics.arrays import Floats, Integers
from ..numerics.randomness import Random
from ..problem.objective import Objective
from . import costs
from .gram import SINGLE_RIDGE, Gram, guard_and_mirror
from .gram_keeper import GramKeeper
from .gram_weights import GramWeights, sample
from .heuristics import Heuristics
from .output_columns import OutputColumns
from .position import Expansion, Subset
from .shortcuts import Shortcuts

_ENTRIES_AT_A_TIME, _LEAST_HEIGHT = 2**19, 512


def _form(problem: Objective, weights: Floats) -> HessianForm:
    return form_of(problem.loss, weights, problem.n_samples, problem.n_outputs)


class OutputGram(Gram):
    """The entry of variables (f, k) and (g, l) is the sum over samples r of A_rf A_rg D_r[k, l]."""

    def __init__(
        self, problem: Objective, source: OutputColumns, weights: Floats, work: Integers
    ) -> None:
        super().__init__(weights, False, work)
        self._problem, self._source = problem, source

    def _fill(self, known: int, single: bool) -> None:
        problem, n, G = self._problem, len(self.columns), self.products
        features, outputs = np.divmod(self.columns, problem.n_outputs)
        features, places = np.unique(features, return_inverse=True)
        is_new, pairs = np.arange(n) >= known, {}
        for k in np.unique(outputs[known:]):  # its new variables, and those that they meet
            meets = (~is_new | (outputs >= k)) if problem.loss.joint else outputs == k
            pairs[k] = np.flatnonzero(is_new & (outputs == k)), np.flatnonzero(meets)
        blocks = {k: np.zeros((len(own), len(others))) for k, (own, others) in pairs.items()}

        form, precision = _form(problem, self.weights), np.dtype("f4" if single else "f8")
        samples = np.flatnonzero(self.weights.reshape(problem.n_samples, -1).any(axis=1))
        height = max(_ENTRIES_AT_A_TIME // n, _LEAST_HEIGHT)
        for some in np.array_split(samples, len(samples) // height + 1):
            B = self._source.centred(features, some).astype(precision)
            for k, (own, others) in pairs.items():
                curved = B[places[others]]
                curved *= _couplings(form, some, k).astype(precision)[outputs[others]]
                blocks[k] += B[places[own]] @ curved.T
        if single and not all(np.isfinite(block).all() for block in blocks.values()):
            return self._fill(known, False)

        G[known:n, :n] = 0.0
        for k, (own, others) in pairs.items():
            G[np.ix_(own, others)], G[np.ix_(others, own)] = blocks[k], blocks[k].T
        self.means, self.is_rough = np.zeros(n), self.is_rough or single
        guard_and_mirror(G, self.means, 0.0, SINGLE_RIDGE * single, known)


def _couplings(form: HessianForm, samples: Integers, k: int) -> Floats:
    """Column k of these samples' Hessians, with a row for each output."""
    if isinstance(form, FullHessians):
        return np.ascontiguousarray(form.values[samples, k].T)
    table = np.ascontiguousarray(form[0][samples].T)
    if not isinstance(form, SoftmaxHessians):
        return table  # of which only row k is used
    probabilities: Floats = table * form.inverse_c[samples]
    probabilities[k] = np.minimum(probabilities[k] - 1.0, 0.0)
    probabilities *= -table[k]
    return probabilities


class OutputGramWeights(GramWeights):
    """A sample's outputs are kept or left out together, and no Gram matrix is amended."""

    def __init__(self, problem: Objective, random: Random, heuristics: Heuristics) -> None:
        super().__init__(problem, random, heuristics)
        self._problem, self._source = problem, np.empty(0)

    def for_new(self, weights: Floats, n_columns: int, shortcuts: Shortcuts) -> Floats:
        self._source = diagonals(_form(self._problem, weights))
        if (share := self.share_of_rows(n_columns, shortcuts)) == 1.0:
            return weights
        traces, kept = self._source.sum(axis=1), np.empty(self._problem.n_samples)
        sample(traces, float(traces.mean()) / share, self._random, kept)
        factors = kept / np.where(traces > 0.0, traces, 1.0)
        return (weights.reshape(len(kept), -1) * factors[:, None]).ravel()

    def refresh(self, gram: Gram, weights: Floats, single: bool, shortcuts: Shortcuts) -> None:
        drift = np.abs(diagonals(_form(self._problem, weights)) - self._source).sum()
        is_near = drift <= self._heuristics.output_lag * self._source.sum()
        if not (is_near and shortcuts.allows_rough_gram and not shortcuts.has_backtracked):
            gram.reweigh(self.for_new(weights, len(gram.columns), shortcuts), single)


class OutputGramKeeper(GramKeeper):
    def __init__(
        self,
        problem: Objective,
        regulariser: Regulariser,
        is_quadratic: bool,
        random: Random,
        heuristics: Heuristics,
        work: Integers,
        source: OutputColumns,
    ) -> None:
        super().__init__(problem, regulariser, is_quadratic, random, heuristics, work)
        self._source, self._weights = source, OutputGramWeights(problem, random, heuristics)

    def is_plainly_best(self, blocks: Integers) -> bool:
        return False

    def passes_to_pay(
        self, at: Expansion, subset: Subset, expected: float, shortcuts: Shortcuts
    ) -> float:
        problem, n = self._problem, len(subset.columns)
        if n > self._heuristics.most_gram_columns:
            return math.inf
        samples = problem.n_samples * self._weights.share_of_rows(n, shortcuts)
        forming = costs.output_gram(problem.n_outputs, n, samples, problem.loss.joint)
        if self._gram is not None:
            known = np.count_nonzero(self._known[subset.blocks]) / len(subset.blocks)
            forming *= 1.0 - known**2 * (1.0 if self._is_quadratic else 0.5)
        moving = int(np.count_nonzero(at.x[subset.columns])) or n
        solving = costs.solve_on_gram(n, moving, expected, self.keeps_factor(shortcuts))
        return (forming + solving) / self._source.pass_price(subset, at.weights)

    def _make_gram(self, weights: Floats) -> Gram:
        return OutputGram(self._problem, self._source, weights, self._work)

    def _should_take_all(self, blocks: Integers, shortcuts: Shortcuts) -> bool:
        return False
