"""Block-coordinate descent, put together from a metric and a sampling rule."""

import copy
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import count, islice
from typing import ClassVar

import numpy as np

from ..keys import COUNT, FRACTION, NOT_NEGATIVE, POSITIVE, Bounds, check_keys, key, seed_key
from ..matrix.blocks import make_blocks
from ..numerics.arrays import Floats, Integers
from ..numerics.jit import bound
from ..numerics.parts import chosen, compiled, name_of, parameters, provides
from ..numerics.randomness import make_random
from ..problem.problem import Problem
from ..running.solver import Iterate, Settings, Solver
from .anderson import Anderson
from .epoch import Method, State, Totals, Workspace, run_epoch
from .metric import Metric
from .metrics import METRICS
from .modifications import MODIFICATIONS
from .sampling import Sampling
from .samplings import SAMPLINGS
from .schedule import Scheduler
from .steps import Armijo, GivenStep
from .subproblems import make_subproblem
from .support import support_of

_released_key = partial(key, role="method", released=True)
_ETA = Bounds("0 or more, and below 1", lambda v: 0 <= v < 1)
_DEPTH = Bounds("a whole number from 0 to 100", lambda v: 0 <= v <= 100)


@dataclass
class BCD(Solver):
    """Updates one sampled block at a time. An epoch is as many updates as there are blocks."""

    metric: str | Metric = _released_key("variable", "bcd: the quadratic term", METRICS, type=str)
    t: int = _released_key(10, "bcd: SpaRSA iterations to a block update", COUNT)
    eta: float | None = key(
        None, "bcd: in place of t, stop once provably eta-approximate", _ETA, role="method"
    )
    sampling: str | Sampling = _released_key(
        "uniform", "bcd: how blocks are drawn", SAMPLINGS, type=str
    )
    sampling_power: float = _released_key(
        0.5, "sampling=power: p_i goes as L_i to this", NOT_NEGATIVE
    )
    seed: int = seed_key()
    beta: float = _released_key(0.5, "bcd: the line search's shrinking factor", FRACTION)
    gamma: float = _released_key(1e-4, "bcd: the line search's sufficient decrease", FRACTION)
    damping: float = _released_key(
        1e-10, "bcd: added to H's diagonal; for a nonconvex loss, H's least eigenvalue", POSITIVE
    )
    modification: str = key(
        "shift", "bcd: for an indefinite Hessian block", MODIFICATIONS, role="method"
    )
    anderson: int = key(
        0, "bcd: extrapolate from this many epochs, if F then falls", _DEPTH, role="method"
    )

    warm_starts: ClassVar[bool] = True

    def __post_init__(self) -> None:
        own = {"metric": isinstance(self.metric, Metric)}
        own["sampling"] = isinstance(self.sampling, Sampling)
        check_keys(self, but=[name for name, is_own in own.items() if is_own])

    def _parts(self) -> tuple[Metric, Sampling]:
        return chosen(self.metric, METRICS, vars(self)), chosen(
            self.sampling, SAMPLINGS, vars(self)
        )

    def settings(self) -> Settings:
        metric, sampling = self._parts()
        ignored = {"damping", "modification", "sampling_power", "t", "eta"}
        for given, part in (self.metric, metric), (self.sampling, sampling):
            ignored -= set(parameters(part) if isinstance(given, str) else ())
        if not provides(metric, "scalar"):
            ignored.remove("t" if self.eta is None else "eta")
        if not metric.line_search:
            ignored |= {"beta", "gamma"}
        if not sampling.randomised:
            ignored.add("seed")
        return {name: value for name, value in super().settings().items() if name not in ignored}

    def skip_reason(self, problem: Problem) -> str | None:
        if self.anderson == 1:
            return "anderson=1 has nothing to combine: use 2 or more, or 0 for none"
        metric, sampling = self._parts()
        if reason := metric.skip_reason(problem):
            return f"metric={name_of(metric, METRICS)}: {reason}"
        if reason := sampling.skip_reason(problem):
            return f"sampling={name_of(sampling, SAMPLINGS)}: {reason}"
        return None

    def warm_up(self, problem: Problem) -> None:
        tiny = problem.miniature()
        tiny = tiny.starting_at(tiny.prox(np.full(tiny.n_features, 0.01), 1e-3))
        for _ in islice(self.iterate(tiny), 3 + self.anderson):
            pass

    def iterate(self, problem: Problem) -> Iterator[Iterate]:
        problem, x, width = problem.for_one_run(), problem.start(), problem.block_size
        metric, sampling = self._parts()
        # A user's part may be one that other runs share. Ours have just been made.
        metric = metric if isinstance(self.metric, str) else copy.deepcopy(metric)
        sampling = sampling if isinstance(self.sampling, str) else copy.deepcopy(sampling)
        metric.setup(problem)
        sampling.setup(problem)
        scheduler = Scheduler(sampling, problem.n_blocks, make_random(self.seed))
        armijo = Armijo(float(self.beta), float(self.gamma), np.empty(width))
        method = Method(
            scheduler.schedule,
            compiled(metric),
            make_subproblem(metric, problem, self.t, self.eta),
            armijo if metric.line_search else GivenStep(),
        )
        smooth, rows = make_blocks(
            problem.smooth_term, problem.block_starts, problem.predictions(x), metric.line_search
        )
        support = support_of(x, problem.block_starts)
        state = State(x, support, smooth, problem.penalty, problem.partition)
        space = Workspace(np.empty(width), np.empty(width), np.empty(width), np.zeros(1, np.int64))
        anderson = Anderson(problem, self.anderson, x) if self.anderson else None
        totals, stall = Totals(0, 0.0, 0, 0, 0), _StallWatch(problem)
        yield Iterate(x, rows.Ax, 0, math.nan, 0, inner_iterations=0)

        def jump_to(Ax: Floats) -> None:
            rows.reset(Ax)
            support.words[:] = support_of(x, problem.block_starts).words

        if _clear_empty_blocks(problem, x):
            jump_to(problem.predictions(x))
        take_epoch = bound(run_epoch, method, state, space)
        for epoch in count():
            scheduler.start(epoch, x)
            new = take_epoch()
            totals, moved = totals.plus(new), new.moves > 0
            if anderson and (Ax := anderson.improve(x, rows.Ax)) is not None:
                jump_to(Ax)
                moved = True
            yield Iterate(
                x,
                rows.Ax,
                work=totals.work + sampling.entries_read() + (anderson.work if anderson else 0),
                mean_step=totals.step_sum / totals.moves if totals.moves else math.nan,
                backtracks=totals.backtracks,
                stalled=stall.after(moved, scheduler.order),
                inner_iterations=totals.inner_iterations,
            )


def _clear_empty_blocks(problem: Problem, x: Floats) -> bool:
    """A rule may never draw a block with L_i = 0, whose optimum is 0. Returns whether x changed."""
    if not x.any() or not len(empty := problem.known_empty_blocks()):
        return False
    is_empty = np.isin(np.arange(problem.n_blocks), empty).repeat(np.diff(problem.block_starts))
    changed, x[is_empty] = bool(x[is_empty].any()), 0.0
    return changed


class _StallWatch:
    """A quiet epoch may have missed the blocks that can move. All must be tried at the same x."""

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
