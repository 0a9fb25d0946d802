"""Block-coordinate descent, put together from its four parts."""

import copy
import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from itertools import count, islice
from typing import Any, ClassVar

import numpy as np

from .. import defaults
from ..dual.form import EitherForm
from ..errors import NotApplicable
from ..inner.solver import InnerSolver
from ..inner.solvers import INNER_SOLVERS
from ..keys import (
    COUNT,
    FRACTION,
    NOT_NEGATIVE,
    POSITIVE,
    Bounds,
    check_keys,
    key,
    seed_key,
)
from ..numerics.arrays import Floats, Integers
from ..numerics.jit import bound
from ..numerics.parts import Part, chosen, name_of, parameters, provides
from ..problem.problem import Problem
from ..running.solver import Iterate, Settings
from .anderson import Anderson
from .assembly import Assembly, MethodParts
from .design import ALL, Design, design_for, why_not
from .epoch import Totals, run_epoch
from .metric import Metric
from .metrics import METRICS
from .modifications import MODIFICATIONS
from .sampling import Sampling
from .samplings import SAMPLINGS
from .step_rule import StepRule
from .step_rules import STEP_RULES

BUILT_IN: dict[str, dict[str, Any]] = {
    "metric": METRICS,
    "inner": INNER_SOLVERS,
    "step_rule": STEP_RULES,
    "sampling": SAMPLINGS,
}
_PARAMETERS = {
    name for parts in BUILT_IN.values() for part in parts.values() for name in parameters(part)
}
_any_solver_key = partial(key, role="method", for_any_solver=True)
_ETA = Bounds("0 or more, and below 1", lambda v: 0 <= v < 1)
_DEPTH = Bounds("a whole number from 0 to 100", lambda v: 0 <= v <= 100)
_MEMORY = Bounds("a whole number from 1 to 10,000", lambda v: 1 <= v <= 10_000)
_UPDATE_SIZE = Bounds(f"a whole number from 1, or {ALL}", COUNT.holds, words=(ALL,))


@dataclass
class BCD(EitherForm):
    """Updates some sampled blocks at a time. An epoch is as many draws as there are blocks."""

    metric: str | Metric = _any_solver_key(
        "variable", "bcd: the matrix H of each subproblem", METRICS, type=str
    )
    t: int = _any_solver_key(10, "bcd: inner iterations in each update", COUNT)
    eta: float | None = key(
        None, "bcd: solve subproblems to this accuracy, in place of t", _ETA, role="method"
    )
    sampling: str | Sampling = _any_solver_key(
        "uniform", "bcd: how blocks are drawn", SAMPLINGS, type=str
    )
    sampling_power: float = _any_solver_key(
        defaults.SAMPLING_POWER,
        "sampling=power: draw block i in proportion to L_i to this power",
        NOT_NEGATIVE,
    )
    seed: int = seed_key()
    beta: float = _any_solver_key(
        defaults.BETA, "bcd: the line search's shrinking factor", FRACTION
    )
    gamma: float = _any_solver_key(
        defaults.GAMMA, "bcd: the line search's sufficient decrease", FRACTION
    )
    damping: float = _any_solver_key(
        defaults.DAMPING,
        "bcd: added to H's diagonal; for a nonconvex loss, H's least eigenvalue",
        POSITIVE,
    )
    modification: str = key(
        defaults.MODIFICATION,
        "bcd: how an indefinite Hessian block is made definite",
        MODIFICATIONS,
        role="method",
    )
    anderson: int = key(
        0, "bcd: Anderson extrapolation from this many epochs; 0: none", _DEPTH, role="method"
    )
    inner: str | InnerSolver = key(
        "sparsa", "bcd: the subproblem's solver", INNER_SOLVERS, role="method", type=str
    )
    step_rule: str | StepRule = key(
        "armijo", "bcd: the line search, if the metric has one", STEP_RULES, role="method", type=str
    )
    nonmonotone_memory: int = key(
        defaults.NONMONOTONE_MEMORY,
        "step_rule=nonmonotone: how many past values of F count",
        _MEMORY,
        role="method",
    )
    blocks_per_update: int | str = key(
        1, "bcd: how many blocks each update moves together", _UPDATE_SIZE, role="method"
    )
    lbfgs_memory: int = key(
        defaults.LBFGS_MEMORY, "metric=lbfgs: how many past steps it keeps", _MEMORY, role="method"
    )

    _hideable_keys: ClassVar[tuple[str, ...]] = (
        *("form", "inner", "step_rule"),
        *("nonmonotone_memory", "blocks_per_update", "lbfgs_memory"),
    )
    _design: ClassVar[Design | None] = None  # set on the copy that warms up for another problem

    def __post_init__(self) -> None:
        values = self._keys()
        check_keys(self, but=[kind for kind in BUILT_IN if _is_part(values[kind], kind)])

    def _parts(self) -> MethodParts:
        values = self._keys()
        return MethodParts(
            *(chosen(values[kind], BUILT_IN[kind], values) for kind in MethodParts._fields)
        )

    def _kinds_in_use(self, parts: MethodParts) -> list[str]:
        is_used = {
            "metric": True,
            "inner": not provides(parts.metric, "scalar"),
            "step_rule": parts.metric.line_search,
            "sampling": self._keys()["blocks_per_update"] != ALL,
        }
        return [kind for kind in is_used if is_used[kind]]

    def settings(self) -> Settings:
        parts = self._parts()
        in_use = self._kinds_in_use(parts)
        ignored = {*_PARAMETERS, *BUILT_IN, "t", "eta", "seed"} - {*in_use}
        ignored -= self._hidden_keys().keys()
        for kind in in_use:
            if isinstance(self._keys()[kind], str):  # a user's part has parameters of its own
                ignored -= set(parameters(getattr(parts, kind)))
        if "inner" in in_use:
            ignored.remove("t" if self.eta is None else "eta")
        if "sampling" in in_use and parts.sampling.randomised:
            ignored.remove("seed")
        return {name: value for name, value in super().settings().items() if name not in ignored}

    def _why_not(self, problem: Problem) -> str | None:
        if self.anderson == 1:
            return "anderson=1 has nothing to combine: use 2 or more, or 0 for none"
        parts = self._parts()
        for kind in self._kinds_in_use(parts):
            part = getattr(parts, kind)
            if kind == "metric":
                reason = why_not(part, problem, self._design_for(problem, part))
            else:
                reason = part.skip_reason(problem)
            if reason:
                return f"{kind}={name_of(part, BUILT_IN[kind])}: {reason}"
        if not problem.penalty.convex and self.settings().get("eta") is not None:
            return f"eta needs a convex penalty, and {problem.penalty_name} is not convex: use t"
        return None

    def _design_for(self, problem: Problem, metric: Metric) -> Design:
        size = self._keys()["blocks_per_update"]
        return self._design or design_for(problem, metric, size, self.t, self.eta)

    def kernel_key(self, problem: Problem) -> object:
        design = self._design_for(self._posed(problem), self._parts().metric)
        return super().kernel_key(problem), design.updates, design.uses_products

    def warm_up(self, problem: Problem) -> None:
        tiny = problem.miniature()
        tiny = tiny.starting_at(tiny.prox(np.full(tiny.n_features, 0.01), 1e-3))
        twin = copy.copy(self)
        vars(twin)["_design"] = self._design_for(self._posed(problem), self._parts().metric)
        with suppress(NotApplicable):  # a rule may repeat a block only where there are so few
            for _ in islice(twin.iterate(tiny), 3 + self.anderson):
                pass

    def _iterate(self, problem: Problem) -> Iterator[Iterate]:
        problem, x = problem.for_one_run(), problem.start()
        # A user's part may be one that other runs share. Ours have just been made.
        parts = MethodParts._make(
            part if isinstance(self._keys()[kind], str) else copy.deepcopy(part)
            for kind, part in self._parts()._asdict().items()
        )
        run = Assembly(problem, x, parts, self._design_for(problem, parts.metric), self.seed)
        anderson = Anderson(problem, self.anderson, x) if self.anderson else None
        totals, stall = Totals(0, 0.0, 0, 0, 0), _StallWatch(run.as_drawn)
        yield Iterate(x, run.Ax, 0, math.nan, 0, inner_iterations=0)

        if _clear_empty_blocks(run.as_drawn, x):
            run.jump_to(problem.predictions(x))
        take_epoch = bound(run_epoch, run.method, run.smooth, run.space)
        for epoch in count():
            run.scheduler.start(epoch, x)
            new = take_epoch()
            totals, moved = totals.plus(new), new.moves > 0
            if anderson and (Ax := anderson.improve(x, run.Ax)) is not None:
                run.jump_to(Ax)
                moved = True
            yield Iterate(
                x,
                run.Ax,
                work=totals.work + run.read_by_rule() + (anderson.work if anderson else 0),
                mean_step=totals.step_sum / totals.moves if totals.moves else math.nan,
                backtracks=totals.backtracks,
                stalled=stall.after(moved, run.scheduler.order),
                inner_iterations=totals.inner_iterations,
            )


def _is_part(value: object, kind: str) -> bool:
    return isinstance(value, Part) and value.kind == kind


def _clear_empty_blocks(problem: Problem, x: Floats) -> bool:
    """Zero the blocks with L_i = 0, which a rule may never draw. Returns whether x changed."""
    if not x.any() or not len(empty := problem.known_empty_blocks()):
        return False
    is_empty = np.isin(np.arange(problem.n_blocks), empty).repeat(np.diff(problem.block_starts))
    changed, x[is_empty] = bool(x[is_empty].any()), 0.0
    return changed


class _StallWatch:
    """Tells when no block can move.

    One epoch without a move does not show that, since it may not have drawn the blocks that could.
    So every block must have been tried at the same x.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._untried: np.typing.NDArray[np.bool_] | None = None

    def after(self, moved: bool, order: Integers) -> bool:
        if moved:
            self._untried = None
            return False
        if self._untried is None:
            self._untried = np.ones(self._problem.n_blocks, bool)
            self._untried[self._problem.known_empty_blocks()] = False
        self._untried[order] = False
        return not self._untried.any()
