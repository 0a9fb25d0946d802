"""What a sampling rule is."""

from ..numerics.arrays import Floats
from ..numerics.parts import Part, optional
from ..numerics.randomness import Random
from ..problem.problem import Problem
from .block import Update
from .oracle import Oracle


class Sampling(Part):
    """Chooses the block of each update. An epoch is `problem.n_blocks` draws.

    Define `draw`, or else `choose` if the rule looks at the current point. Dataclass fields are the
    rule's parameters. `setup` is plain Python; the methods that follow it are compiled. They can
    read every attribute, and change the entries of arrays. Each run has a copy of its own.

    Under `blocks_per_update`, a rule that repeats a block of the update is asked again, with the
    same k. `observe` is then called for each of the update's blocks, first for those that stayed.

    Attributes:
        randomised: Set it to False if the rule takes no random numbers. Seeds then share one run.
        draws_ahead: Set it to True if what `observe` or `choose` learns may wait for the next
            epoch. The epoch is then drawn in advance, as it is without them, and its data is
            prefetched.
    """

    kind = "sampling"
    randomised: bool = True
    draws_ahead: bool = False

    def skip_reason(self, problem: Problem) -> str | None:
        """Why the rule does not apply to the problem, or None if it does."""
        return None

    def setup(self, problem: Problem) -> None:
        """Set the attributes that a run needs. It is on the run's clock."""

    def entries_read(self) -> int:
        """The entries read so far from a matrix that the rule keeps. It is not compiled."""
        return 0

    @optional
    def start_epoch(self, epoch: int, x: Floats, random: Random) -> None:
        """Called before each epoch, from epoch 0. x is the run's own array: do not change it."""

    @optional
    def draw(self, k: int, random: Random) -> int:
        """The epoch's k-th block."""
        raise NotImplementedError

    @optional
    def choose(self, k: int, random: Random, oracle: Oracle) -> int:
        """In place of `draw`: the same, with an `Oracle` to ask about any block."""
        raise NotImplementedError

    @optional
    def observe(self, update: Update) -> None:
        """Called after each update, whether x moved or not."""
