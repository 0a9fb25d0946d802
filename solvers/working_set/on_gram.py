"""Minimises a model on its Gram matrix: passes find the support, and Newton steps finish on it."""

import numpy as np

from ..numerics.jit import of_fixed_types
from ..numerics.randomness import Random
from . import costs
from .factor import Factor
from .gram import Gram
from .hessian import block_metrics
from .heuristics import Heuristics
from .model import Model, Trial, make_model
from .newton import Newton
from .passes import MOST_PASSES, make_pass_space, take_passes
from .position import Expansion, Subset
from .shortcuts import Shortcuts


class OnGram:
    def __init__(
        self,
        is_quadratic: bool,
        widest: int,
        newton: Newton,
        random: Random,
        heuristics: Heuristics,
    ) -> None:
        self._is_quadratic, self._widest, self._heuristics = is_quadratic, widest, heuristics
        self._newton, self._random, self._take_passes = newton, random, of_fixed_types(take_passes)
        self._prepared_for: tuple[Gram, int] | None = None  # with its version

    def model(self, at: Expansion, subset: Subset, gram: Gram) -> Model:
        if self._prepared_for != (gram, gram.version):
            n, order, widest = len(subset.columns), np.arange(len(subset.blocks)), self._widest
            self._prepared_for = gram, gram.version
            self._G, self._hessian = gram.products, gram.hessian()
            self._metrics = block_metrics(self._hessian, subset.regulariser.blocks.starts, widest)
            self._space = make_pass_space(n, n, order, self._random, widest, self._heuristics)
        return make_model(at, subset, self._hessian, self._metrics, gram.means)

    def minimise(
        self, model: Model, trial: Trial, factor: Factor, keeps_factor: bool, shortcuts: Shortcuts
    ) -> tuple[float, int]:
        """Move the trial, on the latest model. Returns Q and the number of passes."""
        heuristics, n = self._heuristics, len(trial.y)
        # An exact model is worth solving well, unless a path has left little to gain.
        is_worth_more = self._is_quadratic and not shortcuts.is_first_on_path
        accuracy = (
            heuristics.accuracy_on_exact_gram if is_worth_more else heuristics.accuracy_on_gram
        )
        # Slow passes can look converged. Unless the model is exact, a Newton step must confirm it.
        trusts_passes = self._is_quadratic and heuristics.trusts_passes
        # Between Newton steps, the passes get about half the time of one.
        moving = int(np.count_nonzero(trial.y)) or n
        share = 0.5 * costs.newton_step(moving, keeps_factor) / costs.pass_over_gram(n, moving)
        limit, value, passes, is_best_of_face = min(2 + int(share), MOST_PASSES), 0.0, 0, False
        for _ in range(heuristics.most_newton_steps):
            before = value
            value, taken, sufficed = self._take_passes(model, trial, accuracy, limit, self._space)
            passes += taken
            agrees_with_newton = is_best_of_face and before - value <= accuracy * -value
            if (sufficed and trusts_passes) or agrees_with_newton:
                break
            before = value
            value, is_best_of_face = self._newton.step_by_factor(
                model, trial, value, self._G, factor
            )
            if before - value <= accuracy * -value:
                break
        return value, passes
