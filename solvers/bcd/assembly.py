"""Sets a run's parts up, and joins them into the arguments of `run_epoch`."""

from typing import NamedTuple, cast

import numpy as np

from ..inner.solver import InnerSolver, make_iterations
from ..matrix.blocks import Blocks, KeptRows, WideBlocks, make_blocks, make_wide_blocks
from ..matrix.columns import Layout, block_entries
from ..matrix.row_lists import make_overlap
from ..numerics.arrays import Floats
from ..numerics.parts import compiled
from ..numerics.randomness import make_random
from ..problem.problem import Problem
from .block_diagonal import BlockByBlock, BlockDiagonal
from .design import Design, as_metric_sees, widened, widest_update
from .directions import Direction, closed_form, has_closed_form, iterative
from .draws import make_draws
from .epoch import Method, Workspace
from .metric import Metric, OperatorMetric
from .metrics import Diagonal, Variable
from .oracle import make_oracle
from .products import FixedByProducts, VariableByProducts
from .sampling import Sampling
from .samplings import Cyclic
from .schedule import Scheduler, consults_oracle
from .selections import Selection, SingleBlocks, WholeOfX, make_unions
from .step_rule import StepRule
from .steps import make_stepper
from .support import support_of


class MethodParts(NamedTuple):
    metric: Metric
    inner: InnerSolver
    step_rule: StepRule
    sampling: Sampling


class Assembly:
    """The state of one run, which starts at x and moves it in place.

    Attributes:
        as_drawn: The problem, in the blocks that the scheduler draws.
    """

    def __init__(
        self, problem: Problem, x: Floats, parts: MethodParts, design: Design, seed: int
    ) -> None:
        is_whole, is_single = design.updates == "whole", design.updates == "single"
        # A warm-up has the design of another problem, which may have more blocks or fewer.
        size = problem.n_blocks if is_whole else min(design.size, problem.n_blocks)
        design = design._replace(size=size)
        self._problem, self._x, self._design = problem, x, design
        seen = as_metric_sees(problem, design)
        self.as_drawn = seen if is_whole else problem
        width = problem.block_size if is_single else widest_update(problem, design.size)

        metric = _stand_in(parts.metric, seen, design)
        self._is_iterative = not has_closed_form(parts.metric, problem)
        metric.setup(seen)
        self.smooth, self._rows = self._make_smooth(metric)
        self.Ax, self._support = self._rows.Ax, support_of(x, problem.block_starts)
        self._sampling = Cyclic() if is_whole else parts.sampling
        self.scheduler = self._make_scheduler(seed)
        direction = self._make_direction(metric, parts.inner, seen.block_size)
        in_epoch = compiled(metric)
        if design.updates == "block_by_block":
            in_epoch = cast(Metric, BlockDiagonal(in_epoch))
        if metric.line_search:
            parts.step_rule.setup(problem if is_single else widened(self.as_drawn, design.size))
        rule = parts.step_rule if metric.line_search else None
        stepper = make_stepper(rule, width, problem.penalty)
        self.method = Method(self._make_selection(width), in_epoch, direction, stepper)
        g, y, d = np.empty((3, width))
        self.space = Workspace(g, y, d, np.zeros(1, np.int64))

    def jump_to(self, Ax: Floats) -> None:
        """Bring the state up to date after x was changed outside an epoch. Ax is for the new x."""
        self._rows.reset(Ax)
        self._support.words[:] = support_of(self._x, self._problem.block_starts).words

    def read_by_rule(self) -> int:
        """The matrix entries that the sampling rule has read so far."""
        return self._sampling.entries_read() + (int(self._oracle.work[0]) if self._oracle else 0)

    def _make_smooth(self, metric: Metric) -> tuple[Blocks, KeptRows]:
        problem, design = self._problem, self._design
        Ax, searches = problem.predictions(self._x), metric.line_search
        if design.updates == "single" and not design.uses_products:
            return make_blocks(problem.smooth_term, problem.block_starts, Ax, searches)
        entries = 0
        if searches and not isinstance(metric, OperatorMetric):
            entries = np.sort(block_entries(problem.matrix, problem.block_starts))[
                -design.size :
            ].sum()
        return make_wide_blocks(problem.smooth_term, Ax, searches, int(entries))

    def _make_scheduler(self, seed: int) -> Scheduler:
        problem, rule = self.as_drawn, self._sampling
        rule.setup(problem)
        size = None if self._design.updates in ("single", "whole") else self._design.size
        draws, self._oracle = make_draws(problem.n_blocks, size, rule.randomised), None
        if consults_oracle(rule):
            self._oracle = make_oracle(problem, self._x, self.Ax, self.smooth, draws)
        return Scheduler(rule, problem.n_blocks, make_random(seed), draws, self._oracle)

    def _make_direction(self, metric: Metric, inner: InnerSolver, width: int) -> Direction:
        problem, design = self._problem, self._design
        if not self._is_iterative:
            direction = closed_form(metric, width)
        else:
            inner.setup(problem, width)
            direction = iterative(
                metric, width, make_iterations(inner, width, design.t, design.eta)
            )
        if design.updates != "block_by_block":
            return direction
        one = problem.per_output()
        overlap = make_overlap(cast(Layout, one.matrix), one.n_rows, one.partition)
        return BlockByBlock(direction, self.smooth, overlap, *np.empty((2, design.size), np.int64))

    def _make_selection(self, width: int) -> Selection:
        """For unions, `smooth` then becomes a view of the columns that the selection picks."""
        problem, schedule, x = self._problem, self.scheduler.schedule, self._x
        if self._design.updates == "whole":
            return WholeOfX(1, x, self.as_drawn.penalty)
        if self._design.updates == "single":
            terms = problem.matrix, problem.penalty, problem.partition
            return SingleBlocks(problem.n_blocks, schedule, x, self._support, *terms)
        unions = make_unions(problem, schedule, x, self._design.size, width)
        self.smooth = cast(WideBlocks, self.smooth)._replace(columns=unions.columns)
        return unions


def _stand_in(metric: Metric, seen: Problem, design: Design) -> Metric:
    """A metric that gives the same H at a lower cost, or else the metric itself."""
    if not isinstance(metric, Variable):
        return FixedByProducts() if design.uses_products else metric
    if design.uses_products:
        return VariableByProducts(metric.damping)
    if 1 < seen.n_outputs == seen.block_size and not seen.loss.joint:  # H is then diagonal
        return Diagonal(metric.damping, metric.modification)
    return metric
