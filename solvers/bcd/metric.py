"""What a metric is."""

from ..inner.forms import Form
from ..numerics.arrays import Floats
from ..numerics.parts import Part, optional
from ..problem.problem import Problem
from .block import Block, Update


class Metric(Part):
    """The matrix H of a block's subproblem: minimise g.d + d^T H d / 2 + psi(x + d).

    Define one of `scalar`, `diagonal` and `matrix`. H must be positive definite, except that it may
    be 0 where the block's columns are. Dataclass fields are the metric's parameters. `setup` is
    plain Python; the methods that follow it are compiled. They can read every attribute, and change
    the entries of arrays. Each run has a copy of its own.

    A block at zero that would stay there is passed over if the penalty is convex, and the metric
    does not see it. Under `blocks_per_update` it still sees one block at a time, and H has their
    matrices on its diagonal; a metric that defines `observe` is then skipped. With `all`, it is set
    up on a problem that has one block.

    Attributes:
        line_search: Whether the step rule chooses the step. Set it to False if H / `step_size`
            bounds the Hessian block everywhere. `block.hessian` is then not available.
    """

    kind = "metric"
    line_search: bool = True

    def skip_reason(self, problem: Problem) -> str | None:
        """Why the metric does not apply to the problem, or None if it does."""
        return None

    def setup(self, problem: Problem) -> None:
        """Set the attributes that a run needs. It is on the run's clock."""

    @optional
    def scalar(self, block: Block) -> float:
        """The h of H = h I."""
        raise NotImplementedError

    @optional
    def diagonal(self, block: Block, h: Floats) -> None:
        """Fill h with the diagonal of H."""
        raise NotImplementedError

    @optional
    def matrix(self, block: Block, H: Floats) -> None:
        """Fill H, which is symmetric."""
        raise NotImplementedError

    @optional
    def step_size(self, block: Block) -> float:
        """The step, above 0 and at most 1, if there is no line search.

        A metric that defines it is skipped if the penalty is not convex.
        """
        return 1.0

    @optional
    def observe(self, block: Block, update: Update) -> None:
        """Called after the step."""

    @optional
    def prefetch(self, i: int) -> None:
        """A hint, given before its gradient is computed, that block i will need its H."""


class OperatorMetric(Metric):
    """A built-in metric whose H is too large to store, and is known by what it does."""

    def operator(self, block: Block) -> Form:
        raise NotImplementedError
