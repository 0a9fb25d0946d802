"""What a step rule is."""

from ..numerics.parts import Part, optional
from ..problem.problem import Problem
from .line import Line


class StepRule(Part):
    """Chooses how far to go towards the subproblem's solution, for a metric that searches.

    Define `step_size`. Dataclass fields are the rule's parameters. `setup` is plain Python, and
    `step_size` is compiled. It can read every attribute, and change the entries of arrays. Each run
    has a copy of its own.

    It is not called unless the line's `delta` is below 0. With a penalty that is not convex, it may
    be called on several lines in one update.
    """

    kind = "step_rule"

    def skip_reason(self, problem: Problem) -> str | None:
        """Why the rule does not apply to the problem, or None if it does."""
        return None

    def setup(self, problem: Problem) -> None:
        """Set the attributes that a run needs. It is on the run's clock.

        `problem.block_size` is the most coefficients of an update, which may take several blocks.
        """

    @optional
    def step_size(self, line: Line) -> float:
        """Alpha, which is 0 or more. A step at which F is not finite is not taken."""
        raise NotImplementedError
