"""Builds a quadratic model, and minimises it inexactly: by passes, then by Newton steps."""

from collections import deque
from typing import NamedTuple

import numpy as np

from ..newton.regulariser import Regulariser
from ..numerics.arrays import Floats, Integers
from ..numerics.randomness import make_random
from ..problem.objective import Objective
from .columns import Columns
from .gram_keeper import GramKeeper
from .heuristics import Heuristics
from .model import make_model, trial_at, trial_at_x
from .newton import Newton
from .on_gram import OnGram
from .output_columns import OutputColumns
from .passes import make_pass_space, take_passes
from .phases import Phases
from .position import Expansion, Step, Subset
from .shortcuts import Shortcuts


class Proposal(NamedTuple):
    """A step to an approximate minimiser of a model."""

    step: Step
    predicted: float  # the change in F
    gradient: Floats | None = None  # at the step's end, over C, if the model is F on all blocks


class Subproblems:
    """Solves the models of one run in turn, and learns from each how hard the next will be."""

    def __init__(
        self,
        problem: Objective,
        regulariser: Regulariser,
        is_quadratic: bool,
        seed: int,
        heuristics: Heuristics,
        phases: Phases,
        work: Integers,
    ) -> None:
        self._problem, self._is_quadratic, self._heuristics = problem, is_quadratic, heuristics
        self._regulariser, self._random, self._phases = regulariser, make_random(seed), phases
        self._widest = widest = 1 if regulariser.penalty.separable else problem.block_size
        (self._columns, self._grams), self._newton = self._make_hessians(work), Newton(heuristics)
        self._gram_solver = OnGram(is_quadratic, widest, self._newton, self._random, heuristics)
        self._expected_passes = heuristics.first_expected_passes
        self.begin_run()

    def _make_hessians(self, work: Integers) -> tuple[Columns | OutputColumns, GramKeeper]:
        problem, regulariser, heuristics = self._problem, self._regulariser, self._heuristics
        remembers = self._is_quadratic and heuristics.remembers_columns
        return (
            Columns(problem, regulariser, self._widest, remembers, work),
            GramKeeper(problem, regulariser, self._is_quadratic, self._random, heuristics, work),
        )

    def begin_run(self) -> None:
        self.passes = 0
        self._recent_values: deque[float] = deque(maxlen=self._heuristics.crawl)
        self.was_rough = False  # whether the latest model's Gram matrix took a shortcut

    @property
    def intercept_blocks(self) -> Integers:
        """For a model of the intercept alone. It is eliminated, so there are none."""
        return np.empty(0, np.int64)

    @property
    def held_columns(self) -> Integers:
        """A model on the Gram matrix takes these in, whether they are asked for or not."""
        return self._grams.columns

    def solve(self, at: Expansion, blocks: Integers, shortcuts: Shortcuts) -> Proposal:
        """On a Gram matrix if that should be cheaper, or once the passes have cost as much."""
        self.was_rough = False
        if len(blocks) and self._grams.is_plainly_best(blocks):
            return self._on_gram(at, blocks, None, shortcuts)
        subset = Subset.of(self._regulariser, blocks)
        if not len(blocks):
            nothing = np.empty(0)
            return self._with_intercept(at, Step(subset, nothing, nothing, 0.0, None), 0.0, nothing)
        break_even = self._grams.passes_to_pay(at, subset, self._expected_passes, shortcuts)
        if break_even <= self._expected_passes:
            return self._on_gram(at, blocks, None, shortcuts)
        proposal, is_done = self._on_columns(at, subset, break_even, shortcuts)
        if is_done:
            return proposal
        start = at.x.copy()
        start[subset.columns] = proposal.step.end
        return self._on_gram(at, blocks, start, shortcuts)

    def _on_columns(
        self, at: Expansion, subset: Subset, break_even: float, shortcuts: Shortcuts
    ) -> tuple[Proposal, bool]:
        heuristics, recent = self._heuristics, self._recent_values
        with self._phases.model:
            hessian, metrics, means = self._columns.describe(subset, at.weights, shortcuts)
            self.was_rough = self._columns.was_rough
            model = make_model(at, subset, hessian, metrics, means)
        with self._phases.solve:
            # In a flat valley, the passes seem to settle and yet gain the same on every model.
            is_crawling = len(recent) == heuristics.crawl and recent[-1] < 0.5 * recent[0]
            accuracy, most = heuristics.accuracy_on_columns, heuristics.most_passes
            if hessian.is_gram:  # the outputs share one
                accuracy, most = heuristics.accuracy_on_shared_gram, heuristics.most_shared_passes
            accuracy = 0.0 if is_crawling else accuracy
            limit, trial = int(max(2, min(most, break_even))), trial_at_x(model)
            sizes, order = (len(model.x), hessian.length), np.arange(len(subset.blocks))
            space = make_pass_space(*sizes, order, self._random, self._widest, heuristics)
            value, spent, is_done = take_passes(model, trial, accuracy, limit, space)
            self.passes += spent
            recent.append(value)
            if not is_done and break_even > spent + self._newton.most_gradient_steps:
                spent, is_done = spent + self._newton.most_gradient_steps, True
                if not (shortcuts.is_first_on_path and heuristics.defers_gradient_steps):
                    value = self._newton.step_by_gradients(model, trial, value, is_crawling)
        self._expected_passes = max(self._expected_passes, 1.5 * spent)
        image = self._columns.change_in_Ax(at.weights, trial.image)
        step = Step(subset, model.x, trial.y, 0.0, image)
        return self._with_intercept(at, step, value, means), is_done

    def _on_gram(
        self, at: Expansion, blocks: Integers, start: Floats | None, shortcuts: Shortcuts
    ) -> Proposal:
        grams = self._grams
        with self._phases.model:
            subset, gram = grams.covering(blocks, at, shortcuts)
            self.was_rough = gram.is_rough or gram.weights is not at.weights
            at = Expansion(at.x, at.gradient, gram.weights, at.C)
            model = self._gram_solver.model(at, subset, gram)
        with self._phases.solve:
            trial = trial_at_x(model) if start is None else trial_at(model, start[subset.columns])
            value, passes = self._gram_solver.minimise(
                model, trial, grams.factor, grams.keeps_factor(shortcuts), shortcuts
            )
            self.passes += passes
        step = Step(subset, model.x, trial.y, 0.0, None)
        proposal = self._with_intercept(at, step, value, gram.means)
        if not (self._is_quadratic and grams.is_complete):
            return proposal
        return Proposal(proposal.step, proposal.predicted, model.gradient / at.C + trial.image[:-1])

    def _with_intercept(self, at: Expansion, step: Step, value: float, means: Floats) -> Proposal:
        """Add the intercept's best step, which the model had eliminated."""
        if not self._problem.intercept:
            return Proposal(step, value)
        slope = float(at.gradient[-1])
        alone = -slope / (float(at.weights.sum()) or np.inf)
        shift = alone - float(means @ (step.end - step.start))
        image = None if step.image is None else step.image + shift
        step = Step(step.subset, step.start, step.end, shift, image)
        return Proposal(step, value + 0.5 * at.C * slope * alone)
