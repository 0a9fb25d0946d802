"""Tries a user's parts on the real problem, for an index past the end of an array.

Compiled code does not check indices, and such a part would corrupt memory without a sign. So its
methods first run briefly as plain Python, which needs no compiling and knows the line.
"""

import copy
import math
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import partial
from numbers import Integral
from types import FunctionType, ModuleType
from typing import NamedTuple, cast

import numpy as np
from numba.core.dispatcher import Dispatcher

from ..bcd.block import Block, Update
from ..bcd.design import ALL, widened, widest_update
from ..bcd.draws import SingleDraws
from ..bcd.line import SHORTEST_STEP, Line, Origin
from ..bcd.metric import Metric
from ..bcd.metrics import Variable
from ..bcd.oracle import make_oracle
from ..bcd.sampling import Sampling
from ..bcd.schedule import Choosing, Drawing, consults_oracle
from ..bcd.selections import whole_penalty
from ..bcd.step_rule import StepRule
from ..dual.form import DUAL
from ..dual.problem import DualProblem, why_no_dual
from ..errors import PartError
from ..inner.forms import StoredDiagonal
from ..inner.solver import InnerSolver, make_iterations
from ..matrix.blocks import Blocks, make_wide_blocks
from ..numerics.adoption import is_foreign
from ..numerics.arrays import Floats, Integers
from ..numerics.parts import Part, parameters, provides
from ..numerics.randomness import make_random
from ..numerics.sources import PACKAGE
from ..problem.problem import Problem
from ..terms.joint import JointLoss
from ..terms.loss import Loss
from ..terms.penalty import Penalty
from ..terms.sums import several_terms
from .faults import place_of
from .patience import OutOfPatience, patience

_SECONDS = 0.5  # for a stage
_EPOCHS = 4
_passed: set[object] = set()
Stage = Callable[[], None]


def try_parts(
    problem: Problem,
    *parts: Part,
    method: Mapping[str, object] | None = None,
    setup_seconds: float = math.inf,
) -> None:
    """Raise PartError if one indexes out of bounds. Each is tried once on problems of one size.

    `method` has the solver's settings, which say how wide an update is. A part whose set-up takes
    longer than `setup_seconds` is left for the run's own limit to end.
    """
    for part in parts:
        if type(part).__module__.startswith(PACKAGE):
            continue
        seen, size = _as_seen_by(part, problem, method or {})
        sizes = problem.data.shape, problem.n_entries, seen.n_blocks, seen.block_size, size
        settings = repr([getattr(part, name) for name in parameters(part)])
        trial = type(part), settings, sizes, problem.n_outputs, problem.b.min(), problem.b.max()
        if trial not in _passed:
            with suppress(OutOfPatience):
                _try(copy.deepcopy(part), seen, size, setup_seconds)
                _passed.add(trial)


def _as_seen_by(part: Part, problem: Problem, method: Mapping[str, object]) -> tuple[Problem, int]:
    """The problem that the part is set up on, and how many of its blocks it meets at once."""
    is_of_method = not isinstance(part, Loss | Penalty)
    if is_of_method and method.get("form") == DUAL and not why_no_dual(problem):
        problem = DualProblem(problem)
    size, metric = method.get("blocks_per_update"), method.get("metric", "variable")
    if size == ALL and isinstance(part, Metric | StepRule):
        return problem.as_one_block(whole_penalty(problem)), 1
    if size == ALL and isinstance(part, InnerSolver):
        return problem, problem.n_blocks
    if isinstance(size, Integral):
        if isinstance(part, StepRule):
            return widened(problem, int(size)), int(size)
        if isinstance(part, InnerSolver) and (metric == "variable" or isinstance(metric, Variable)):
            return problem, int(size)
    return problem, 1


def _try(part: Part, problem: Problem, size: int, setup_seconds: float) -> None:
    """Any other exception is left for the run to show: compiled arithmetic raises none."""
    with np.errstate(all="ignore"):
        for stage in _stages(part, problem, size, setup_seconds):
            try:
                with _helpers_in_plain_python(part), suppress(OutOfPatience), patience(_SECONDS):
                    stage()
            except IndexError as error:
                updates = f", and updates of {size:,} blocks" if size > 1 else ""
                K = problem.n_outputs
                outputs, unit = (
                    (f"{K:,} outputs and ", "coefficients") if K > 1 else ("", "columns")
                )
                raise PartError(
                    f"{type(part).__name__} indexes past the end of an array on this problem, "
                    f"which has {outputs}{problem.n_blocks:,} blocks of up to "
                    f"{problem.block_size:,} {unit}{updates}: {error}\n  {place_of(error, part)}"
                ) from None
            except Exception:
                continue


def rehearse(part: Part, calls: Callable[[], object]) -> None:
    """Make the calls with the user's `njit` helpers as plain Python, to see that they end.

    An endless loop in a compiled helper could not be interrupted.
    """
    with _helpers_in_plain_python(part) as has_any, suppress(Exception):
        if has_any:
            calls()


@contextmanager
def _helpers_in_plain_python(part: Part) -> Iterator[bool]:
    """For the `numba.njit` functions in the part's modules, and in those that these import."""
    members = (value for cls in type(part).__mro__ for value in vars(cls).values())
    methods = (member for member in members if isinstance(member, FunctionType))
    scopes = [method.__globals__ for method in methods if is_foreign(method)]
    modules = [own for scope in scopes for own in scope.values() if isinstance(own, ModuleType)]
    scopes += [vars(module) for module in modules if is_foreign(module)]
    swaps = [
        (scope, name, value)
        for scope in scopes
        for name, value in scope.items()
        if isinstance(value, Dispatcher)
    ]
    try:
        for scope, name, helper in swaps:
            scope[name] = helper.py_func
        yield bool(swaps)
    finally:
        for scope, name, helper in swaps:
            scope[name] = helper


def _stages(part: Part, problem: Problem, size: int, setup_seconds: float) -> Iterator[Stage]:
    """The trials of a part, each of which has its own limit of time.

    A trial may not get through a large problem, so the last blocks are tried first, or on their
    own.
    """
    widths = np.diff(problem.block_starts)
    if isinstance(part, JointLoss):
        targets = problem.b.reshape(-1, problem.n_outputs)
        extremes = np.union1d(targets.argmax(axis=0), targets.argmin(axis=0))  # every class
        yield partial(_try_joint_loss, part.for_outputs(problem.n_outputs), targets[extremes[::-1]])
    elif isinstance(part, Loss):
        yield partial(_try_loss, part, np.unique(problem.b))
        yield partial(_try_loss, part, np.array([problem.b.max()]))
    elif isinstance(part, Penalty):
        penalised = widths if problem.block_weights is None else widths[problem.block_weights > 0]
        yield partial(_try_penalty, part, np.unique(penalised)[::-1].tolist())
    elif isinstance(part, Sampling | Metric | InnerSolver | StepRule):
        if part.skip_reason(problem) is not None:
            return
        try:
            with patience(setup_seconds):
                if isinstance(part, InnerSolver):
                    part.setup(problem.for_one_run(), widest_update(problem, size))
                else:
                    part.setup(problem.for_one_run())
        except Exception:  # it is plain Python in the run too, which will report it
            return
        if isinstance(part, Sampling):
            yield from _draws(part, problem)
        elif isinstance(part, InnerSolver):
            yield partial(_try_inner_solver, part, problem, np.argsort(widths)[-size:])
            yield partial(_try_inner_solver, part, problem, np.argsort(widths)[:size])
        elif isinstance(part, StepRule):
            yield partial(_try_step_rule, part, problem, size > 1)
        else:
            order = [int(widths.argmax()), *range(problem.n_blocks - 1, -1, -1)]
            for moved in True, True, False:  # a second visit may use what the first has kept
                yield partial(_try_metric, part, problem, order, moved)


def _try_loss(loss: Loss, targets: Floats) -> None:
    for b in targets.tolist():
        for method in loss.value, loss.derivative, loss.curvature:
            method(0.0, b)
        loss.change(0.0, 0.1, b)


def _try_joint_loss(loss: JointLoss, targets: Floats) -> None:
    K = loss.n_outputs
    for b in targets:
        loss.value(np.zeros(K), b)
        loss.gradient(np.zeros(K), b, np.empty(K))
        loss.hessian(np.zeros(K), b, np.empty((K, K)))
        loss.change(np.zeros(K), np.full(K, 0.1), b)


def _try_penalty(penalty: Penalty, widths: list[int]) -> None:
    for width in widths:
        v = np.linspace(1.0, 3.0, width)
        penalty.prox(v, 0.1)
        for method in penalty.value, penalty.dual_norm, penalty.dual_scale, penalty.conjugate:
            method(v.copy())
        penalty.change(v, v.copy())


def source_for(rule: Sampling, chooses: bool, problem: Problem, seed: int) -> Drawing | Choosing:
    """The rule with its arguments, at the problem's start."""
    if not chooses:
        return Drawing(rule, make_random(seed))
    x = problem.start()
    smooth, rows = make_wide_blocks(problem.smooth_term, problem.predictions(x), False, 0)
    oracle = make_oracle(problem, x, rows.Ax, smooth, SingleDraws(problem.n_blocks))
    return Choosing(rule, make_random(seed), oracle)


def _draws(rule: Sampling, problem: Problem) -> Iterator[Stage]:
    source = source_for(rule, consults_oracle(rule), problem, 0)
    random, x, widths = source.random, problem.start(), np.diff(problem.block_starts)
    reached = 0  # the draws that have been made in the latest epoch
    seen = Counter[int]()  # a block's updates take turns to move it, and to leave it

    def draw(places: range) -> None:
        nonlocal reached
        for k in places:
            i = int(source.ask(k))
            if 0 <= i < problem.n_blocks:  # a run checks this itself
                seen[i] += 1
                rule.observe(_update(i, widths[i], moved=(seen[i] + i) % 2 == 0))
            reached = k + 1

    def epochs() -> None:
        nonlocal reached
        for epoch in range(_EPOCHS):
            reached = 0
            random.start_stream(epoch)
            rule.start_epoch(epoch, x, random)
            draw(range(problem.n_blocks))

    yield epochs
    if 0 < reached < problem.n_blocks:
        yield partial(draw, range(problem.n_blocks - 1, problem.n_blocks))


def _try_metric(metric: Metric, problem: Problem, order: list[int], moved: bool) -> None:
    for i in order:
        first, last = (int(start) for start in problem.block_starts[i : i + 2])
        x, gradient = np.ones((2, width := last - first))
        block = Block(i, first, x, gradient, cast(Blocks, _UnitCurvature()), np.zeros(1, np.int64))
        if provides(metric, "scalar"):
            metric.scalar(block)
        elif provides(metric, "diagonal"):
            metric.diagonal(block, np.ones(width))
        else:
            metric.matrix(block, np.eye(width))
        metric.step_size(block)
        metric.observe(block, _update(i, width, moved))


def _try_inner_solver(inner: InnerSolver, problem: Problem, members: Integers) -> None:
    starts = np.append(0, np.cumsum(np.diff(problem.block_starts)[members]))
    psi, width = several_terms(problem.penalty, problem.partition, members, starts), int(starts[-1])
    iterations = make_iterations(inner, width, 3, None)._replace(solver=inner)
    H = StoredDiagonal(np.linspace(1.0, 2.0, width), np.empty(width))
    iterations.solve(H, psi, *np.ones((3, width)))


def _try_step_rule(rule: StepRule, problem: Problem, on_unions: bool) -> None:
    widths = [problem.block_size] if on_unions else np.diff(problem.block_starts)
    for i in range(len(widths) - 1, -1, -1):
        x, gradient, y = np.ones((3, widths[i]))
        rule.step_size(cast(Line, _Parabola(Origin(i, x, gradient), 0.5 * y)))


class _Parabola(NamedTuple):
    """Stands in for a line along which F falls until alpha is 0.3."""

    block: Origin
    y: Floats
    delta: float = -0.6

    def change(self, alpha: float) -> float:
        return alpha * (self.delta + alpha)

    def rejects(self, alpha: float, limit: float) -> bool:
        return alpha > SHORTEST_STEP and self.change(alpha) > limit


def _update(i: int, width: int, moved: bool) -> Update:
    if not moved:
        return Update(i, 0.0, 1.0, 60, 0.0, np.empty(0))
    return Update(i, 0.1, 1.0, 60, 1.0, np.full(width, 0.01))


class _UnitCurvature:
    """Stands in for the data, whose values do not matter here, and would be slow to read."""

    def hessian(self, i: int, first: int, H: Floats, gauss_newton: bool) -> int:
        H[:] = np.eye(len(H))
        return 0

    def hessian_diagonal(self, first: int, h: Floats, gauss_newton: bool) -> int:
        h[:] = 1.0
        return 0

    def gradient(self, first: int, g: Floats) -> int:
        g[:] = 1.01
        return 0
