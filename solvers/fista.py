"""FISTA (Beck and Teboulle): accelerated proximal gradient steps on all of x, for a convex F."""

import math
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count
from typing import NamedTuple

import numpy as np

from .dual.form import EitherForm
from .keys import check_keys, key, restart_key
from .matrix.blocks import Smooth
from .numerics.arrays import NEGLIGIBLE, Floats, unsigned
from .numerics.jit import kernel
from .numerics.lanes import total
from .problem.convexity import why_not_convex
from .problem.lipschitz import column_curvatures, lipschitz, why_no_constants
from .problem.problem import Problem
from .running.solver import Iterate
from .terms.partition import Partition
from .terms.penalty import Penalty

_SHRINK, _GROW = 0.9, 2.0  # what backtracking does to L before an iteration, and after a failure


class _Point(NamedTuple):
    x: Floats
    Ax: Floats


class _Workspace(NamedTuple):
    """Scratch arrays for a step from y, the extrapolated point."""

    Ay: Floats
    slopes: Floats  # C w loss'(Ay)
    dz: Floats  # from Ay to the next point's predictions
    changes: Floats  # of each row's loss, over that
    y: Floats  # one block of it
    gradient: Floats
    trial: Floats  # and where that block goes


class _Step(NamedTuple):
    length_squared: float  # |x_next - y|^2
    uphill: float  # (y - x_next).(x_next - x)
    moved: bool  # whether x_next differs from x
    work: int


@dataclass
class FISTA(EitherForm):
    """One iteration is an epoch.

    `restart` drops the momentum when it points uphill (O'Donoghue and Candes). `backtracking`
    lets L follow the local curvature down as well as up (Scheinberg, Goldfarb and Bai).
    """

    restart: bool = restart_key()
    backtracking: bool = key(
        False, "fista: search for the step, in place of 1/L", role="method", for_any_solver=True
    )

    def __post_init__(self) -> None:
        check_keys(self)

    def _why_not(self, problem: Problem) -> str | None:
        if reason := why_not_convex("FISTA", problem):
            return reason
        if not self.backtracking and (reason := why_no_constants(problem)):
            return f"solver=fista: {reason}; use backtracking=true"
        return None

    def _iterate(self, problem: Problem) -> Iterator[Iterate]:
        x, smooth = problem.start(), problem.smooth_term
        now = _Point(x, problem.predictions(x))
        before, following = (_Point(x.copy(), now.Ax.copy()) for _ in range(2))
        space = _Workspace(*np.empty((4, problem.n_rows)), *np.empty((3, problem.block_size)))
        terms = smooth, problem.penalty, problem.partition
        floor, L, ceiling = self._constants(problem, now.Ax)
        t = step_sum = 0.0  # t = 0 gives t = 1 in the first iteration
        work = backtracks = 0
        step = _Step(0.0, 0.0, False, 0)
        yield Iterate(*now, 0, math.nan, 0)

        for epoch in count(1):
            L_before = L
            if self.backtracking and step.length_squared > 0.0:
                L = max(_SHRINK * L, floor)
            while True:
                t_next = 0.5 + math.sqrt(0.25 + t * t * L / L_before)
                momentum = max(t - 1.0, 0.0) / t_next
                step = _step(terms, (before, now, following), momentum, 1.0 / L, space)
                work += step.work
                if ceiling <= L or step.length_squared == 0.0:
                    break
                if _excess(smooth, following.Ax, space) <= 0.5 * L * step.length_squared < math.inf:
                    break
                L = min(_GROW * L, ceiling)
                backtracks += 1
            t = 0.0 if self.restart and step.uphill > 0.0 else t_next
            before, now, following = now, following, before
            step_sum += 1.0 / L
            stalled = not step.moved and step.length_squared == 0.0
            yield Iterate(*now, work, step_sum / epoch, backtracks, stalled=stalled)

    def _constants(self, problem: Problem, Ax: Floats) -> tuple[float, float, float]:
        """The least L, the first, and one so large that its step needs no test."""
        if not self.backtracking:
            L = lipschitz(problem, rough=True) or 1.0
            return L, L, L
        constants = column_curvatures(problem, Ax)
        L = float(constants.max()) or 1.0
        ceiling = min(L * int(np.count_nonzero(constants)), sys.float_info.max) or 1.0
        return 1e-30 * ceiling, L, sys.float_info.max if why_no_constants(problem) else ceiling


@kernel
def _step(
    terms: tuple[Smooth, Penalty, Partition],
    points: tuple[_Point, _Point, _Point],
    momentum: float,
    length: float,
    space: _Workspace,
) -> _Step:
    """following = prox(y - length * gradient(y)), at y = now + momentum * (now - before).

    A block's columns serve both products while they are in cache.
    """
    (A, loss, C, b, weights), penalty, partition = terms
    (before, now, following), Ay, slopes, y = points, space.Ay, space.slopes, space.y
    for r in range(len(b)):
        Ay[r] = now.Ax[r] + momentum * (now.Ax[r] - before.Ax[r])
        following.Ax[r] = 0.0
    loss.each_derivative(Ay, b, weights, C, slopes)
    length_squared = uphill = 0.0
    moved, work = False, A.entries(0, len(now.x))
    for i in range(partition.n_blocks):
        first, last = partition.span(i)
        trial, gradient = space.trial[: last - first], space.gradient[: last - first]
        A.dot_block(first, slopes, gradient)
        for k in range(len(trial)):
            j = unsigned(first + k)
            y[k] = now.x[j] + momentum * (now.x[j] - before.x[j])
            trial[k] = y[k] - length * gradient[k]
        partition.term(penalty, i).prox(trial, length)
        for k in range(len(trial)):
            j = unsigned(first + k)
            value = following.x[j] = 0.0 if abs(trial[k]) < NEGLIGIBLE else trial[k]
            length_squared += (value - y[k]) * (value - y[k])
            uphill += (y[k] - value) * (value - now.x[j])
            moved |= value != now.x[j]
        work += A.add_block(first, following.x[first:last], following.Ax)
    return _Step(length_squared, uphill, moved, work)


@kernel
def _excess(smooth: Smooth, Ax: Floats, space: _Workspace) -> float:
    """f(x) - f(y) - gradient(y).(x - y), summed row by row."""
    (_, loss, C, b, weights), Ay, dz, terms = smooth, space.Ay, space.dz, space.changes
    for r in range(len(b)):
        dz[r] = Ax[r] - Ay[r]
    loss.each_change(Ay, dz, b, weights, C, terms)
    for r in range(len(b)):
        terms[r] -= space.slopes[r] * dz[r]
    return total(terms)
