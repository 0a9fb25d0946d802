"""Block-coordinate descent as in Lee and Wright's Algorithms 1 to 3, and with a fixed metric."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import count
from typing import Any

import numpy as np
from numpy import uint64

from ..keys import COUNT, FRACTION, NOT_NEGATIVE, POSITIVE, check_keys, key, seed_key
from ..matrix.blocks import Blocks, make_blocks
from ..matrix.stage import make_stage
from ..numerics.arrays import Floats, Integers
from ..numerics.jit import kernel
from ..numerics.lanes import prefetch
from ..problem.lipschitz import block_grams, block_lipschitz
from ..problem.problem import Problem
from ..running.solver import Iterate, Solver
from ..terms.penalties import Penalty
from .metrics import Fixed, Metric, Scalar, Variable
from .sampling import SAMPLINGS, WEIGHTED, Sampler, make_sampler

METRICS = ("variable", "fixed", "scalar", "short_step")
_MOST_METRIC_BYTES = 4 * 2**30
_method_key = partial(key, role="method", released=True)


@dataclass
class BCD(Solver):
    """Updates one sampled block at a time. An epoch is as many updates as there are blocks."""

    metric: str = _method_key("variable", "bcd: the quadratic term", METRICS)
    t: int = _method_key(10, "bcd: SpaRSA iterations to a block update", COUNT)
    sampling: str = _method_key("uniform", "bcd: how blocks are drawn", SAMPLINGS)
    sampling_power: float = _method_key(
        0.5, "sampling=power: p_i goes as L_i to this", NOT_NEGATIVE
    )
    seed: int = seed_key()
    beta: float = _method_key(0.5, "bcd: the line search's shrinking factor", FRACTION)
    gamma: float = _method_key(1e-4, "bcd: the line search's sufficient decrease", FRACTION)
    damping: float = _method_key(1e-10, "bcd: keeps the Hessian block positive definite", POSITIVE)

    def __post_init__(self) -> None:
        check_keys(self)

    def settings(self) -> dict[str, Any]:
        ignored = [] if self.metric == "variable" else ["beta", "gamma", "damping"]
        if self.metric not in ("variable", "fixed"):
            ignored.append("t")
        if self.sampling != "power":
            ignored.append("sampling_power")
        if self.sampling == "cyclic":
            ignored.append("seed")
        return {key: value for key, value in super().settings().items() if key not in ignored}

    def skip_reason(self, problem: Problem) -> str | None:
        matrices = {"variable": 1 if problem.convex else 2, "fixed": problem.n_blocks}
        needed = 8 * matrices.get(self.metric, 0) * problem.block_size**2
        if needed <= _MOST_METRIC_BYTES:
            return None
        return (
            f"metric={self.metric} needs {needed / 2**30:.1f} GiB for blocks of "
            f"{problem.block_size} (the limit is {_MOST_METRIC_BYTES // 2**30}): "
            "use smaller blocks, or metric=scalar"
        )

    def iterate(self, problem: Problem) -> Iterator[Iterate]:
        metric, constants = self._set_up(problem)
        sampler = make_sampler(
            self.sampling, problem.n_blocks, self.seed, constants, self.sampling_power
        )
        x, gradient = np.zeros(problem.n_features), np.empty(problem.block_size)
        blocks, Ax = make_blocks(problem.matrix, problem.loss, problem.C, problem.b)
        nonzero = np.zeros(problem.n_blocks // 64 + 1, np.int64)  # a bit a block, to stay in cache
        arguments = blocks, problem.penalty, metric, sampler, x, nonzero, gradient
        work = moves = backtracks = 0
        step_sum, unsettled = 0.0, None
        yield Iterate(x, Ax, 0, math.nan, 0)

        for epoch in count():
            new_moves, new_steps, new_backtracks, new_work = _epoch(*arguments, epoch)
            moves += new_moves
            step_sum += new_steps
            backtracks += new_backtracks
            work += new_work
            # A quiet epoch may just have missed the blocks that can move. The run has stalled
            # only once every block has been tried at this same x.
            if new_moves:
                unsettled = None
            else:
                if unsettled is None:
                    unsettled = (
                        np.ones(problem.n_blocks, bool) if constants is None else constants > 0
                    )
                unsettled[sampler.order] = False
            stalled = unsettled is not None and not unsettled.any()
            mean_step = step_sum / moves if moves else math.nan
            yield Iterate(x, Ax, work, mean_step, backtracks, False, stalled)

    def _set_up(self, problem: Problem) -> tuple[Metric, Floats | None]:
        """The metric, and the blocks' Lipschitz constants if it or the sampling needs them."""
        size, t = problem.block_size, int(self.t)
        space = np.empty((7, size))
        if self.metric in ("scalar", "short_step"):
            constants = block_lipschitz(problem)
            least = 0.0
            if self.metric == "short_step" and constants.any():
                least = float(constants[constants > 0].min())
            return Scalar(constants, least, space), constants
        grams = block_grams(problem) if self.metric == "fixed" else None
        weights = block_lipschitz(problem, grams) if self.sampling in WEIGHTED else None
        if grams is not None:
            return Fixed(grams, t, space), weights
        eigen_space = None if problem.convex else np.empty((size + 3, size))
        stage = make_stage(problem.matrix, problem.n_rows, size)
        beta, gamma, damping = float(self.beta), float(self.gamma), float(self.damping)
        H = np.empty((size, size))
        return Variable(t, beta, gamma, damping, H, space, eigen_space, stage), weights


@kernel
def _epoch(
    blocks: Blocks,
    penalty: Penalty,
    metric: Metric,
    sampler: Sampler,
    x: Floats,
    nonzero: Integers,
    gradient: Floats,
    epoch: int,
) -> tuple[int, float, int, int]:
    """Returns the updates that moved x, the sum of their steps, backtracks, and entries read."""
    sampler.draw(epoch)
    order, size = sampler.order, len(gradient)
    moves = backtracks = work = 0
    step_sum = 0.0
    for k in range(len(order)):
        blocks.prefetch(order, k, size)
        i, first = order[k], order[k] * size
        word, bit = uint64(i >> 6), np.int64(1) << (i & 63)
        is_zero = nonzero[word] & bit == 0
        g = gradient[: min(size, len(x) - first)]
        if is_zero:
            work += blocks.gradient(first, g, None)
            if penalty.pull(g) <= 1.0:  # d = 0 solves the subproblem, in any metric
                continue
            blocks.fill_stage(first, len(g), metric.stage)
        else:
            prefetch(x, first)
            prefetch(x, first + size - 1)
            metric.prefetch(i)
            work += blocks.gradient(first, g, metric.stage)
        block = x[first : first + size]
        step, tries, read = metric.update(blocks, penalty, i, first, block, g)
        nonzero[word] &= ~bit
        for j in range(len(block)):
            nonzero[word] |= bit if block[j] != 0.0 else 0
        moves += step > 0.0
        step_sum += step
        backtracks += tries
        work += read
    return moves, step_sum, backtracks, work
