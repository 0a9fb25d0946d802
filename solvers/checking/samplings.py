"""Checks a sampling rule on a small problem."""

import copy
from collections.abc import Iterator
from contextlib import suppress
from numbers import Integral

import numpy as np

from ..bcd.block import Update
from ..bcd.sampling import Sampling
from ..bcd.schedule import Choosing, Drawing, consults_oracle
from ..numerics.arrays import Floats
from ..numerics.jit import kernel
from ..numerics.parts import Part, compiled
from ..problem.problem import Problem
from .faults import require, require_methods
from .small import as_plain, small_problem
from .trial import rehearse, source_for

_EPOCHS = 4


def check_sampling(sampling: Sampling) -> None:
    if not consults_oracle(sampling):
        require_methods(sampling, "draw")
    if (problem := small_problem(sampling)) is None:
        return
    rehearse(sampling, lambda: _draws(sampling, problem, 0, compile_=False))
    plain = _draws(sampling, problem, 0, compile_=False)
    require(
        plain == _draws(sampling, problem, 0, compile_=False),
        "two runs draw different blocks: take random numbers from draw's argument, or a seed",
    )
    require(
        sampling.randomised or plain == _draws(sampling, problem, 1, compile_=False),
        "its draws depend on the seed, so randomised must not be False",
    )
    require(
        plain == _draws(sampling, problem, 0, compile_=True),
        "compiled, it draws other blocks: take random numbers from draw's argument, and keep state "
        "in arrays",
    )


def _draws(sampling: Sampling, problem: Problem, seed: int, compile_: bool) -> list[int]:
    rule, x, drawn = copy.deepcopy(sampling), problem.start(), []
    rule.setup(problem.for_one_run())
    source = source_for(compiled(rule) if compile_ else rule, consults_oracle(rule), problem, seed)
    advance, widths = _advance if compile_ else as_plain(_advance), np.diff(problem.block_starts)
    update = Update(-1, 0.0, 0.0, 0, 0.0, np.empty(0))
    for epoch, k in np.ndindex(_EPOCHS, problem.n_blocks):
        i = advance(source, update, epoch, k, x)
        require(
            isinstance(i, Integral) and 0 <= int(i) < problem.n_blocks,
            f"{'choose' if consults_oracle(rule) else 'draw'} gave {i!r}, and must give a whole "
            f"number from 0 to n_blocks - 1 = {problem.n_blocks - 1}",
        )
        drawn.append(i := int(i))
        step = float(len(drawn) % 3 > 0)  # some updates do not move
        d = np.full(widths[i] if step else 0, 0.01)
        update = Update(i, step / (1 + i + epoch), 1.0 + i, 60, step, d)
    return drawn


@kernel
def _advance(source: Drawing | Choosing, last: Update, epoch: int, k: int, x: Floats) -> int:
    if last.block >= 0:
        source.rule.observe(last)
    if k == 0:
        source.random.start_stream(epoch)
        source.rule.start_epoch(epoch, x, source.random)
    return source.ask(k)


def uncounted_reads(part: Part) -> str | None:
    """A warning, if the part is a rule that keeps A's entries and does not count what it reads."""
    if not isinstance(part, Sampling) or type(part).entries_read is not Sampling.entries_read:
        return None
    if (problem := small_problem(part)) is None:
        return None
    rule = copy.deepcopy(part)
    with suppress(Exception):  # the check and the run report that
        rule.setup(problem.for_one_run())
        for array in _arrays_in(compiled(rule)):
            if array.size == problem.A.size or np.isin(problem.A, array).mean() > 0.5:
                return (
                    "keeps the data matrix, and `work` does not count what it reads there. Ask the "
                    "oracle of `choose` instead, or define `entries_read`."
                )
    return None


def _arrays_in(value: object) -> Iterator[Floats]:
    if isinstance(value, np.ndarray):
        yield value
    elif isinstance(value, tuple):
        for member in value:
            yield from _arrays_in(member)
