"""Checks a sampling rule or a metric on a small problem.

Each runs as plain Python first, where an index out of bounds is an error and not a crash.
"""

import copy
from collections.abc import Callable
from numbers import Integral
from typing import cast

import numpy as np

from ..bcd.block import Block, Update
from ..bcd.metric import Metric
from ..bcd.sampling import Sampling
from ..matrix.blocks import Blocks, make_blocks
from ..numerics.arrays import Floats
from ..numerics.jit import kernel
from ..numerics.parts import compiled, provides
from ..numerics.randomness import Random, make_random
from ..problem.problem import Problem
from .faults import require, require_methods
from .trial import rehearse

_FORMS = "scalar", "diagonal", "matrix"
_EPOCHS = 4


def _small_problem(part: Sampling | Metric) -> Problem | None:
    """The first that the part accepts. The last of its blocks is short."""
    generator = np.random.default_rng(0)
    A = generator.normal(size=(20, 11)) + generator.normal(size=(20, 1))
    b = np.sign(A @ generator.normal(size=11))
    losses, penalties = ("logistic", "squared", "squared_hinge"), (("group", 3), ("l1", 1))
    problems = (Problem(A, b, loss, *penalty, C=2.0) for penalty in penalties for loss in losses)
    return next((problem for problem in problems if part.skip_reason(problem) is None), None)


def check_sampling(sampling: Sampling) -> None:
    require_methods(sampling, "draw")
    if (problem := _small_problem(sampling)) is None:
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
    rule, random, drawn = copy.deepcopy(sampling), make_random(seed), []
    rule.setup(problem.for_one_run())
    advance: Callable[..., int] = _advance if compile_ else getattr(_advance, "py_func", _advance)
    rule, x, widths = (
        compiled(rule) if compile_ else rule,
        problem.start(),
        np.diff(problem.block_starts),
    )
    update = Update(-1, 0.0, 0.0, 0, 0.0, np.empty(0))
    for epoch, k in np.ndindex(_EPOCHS, problem.n_blocks):
        i = advance(rule, random, update, epoch, k, x)
        require(
            isinstance(i, Integral) and 0 <= int(i) < problem.n_blocks,
            f"draw gave {i!r}, and must give a whole number from 0 to n_blocks - 1 = "
            f"{problem.n_blocks - 1}",
        )
        drawn.append(i := int(i))
        step = float(len(drawn) % 3 > 0)  # some updates do not move
        d = np.full(widths[i] if step else 0, 0.01)
        update = Update(i, step / (1 + i + epoch), 1.0 + i, 60, step, d)
    return drawn


@kernel
def _advance(rule: Sampling, random: Random, last: Update, epoch: int, k: int, x: Floats) -> int:
    if last.block >= 0:
        rule.observe(last)
    if k == 0:
        random.start_stream(epoch)
        rule.start_epoch(epoch, x, random)
    return rule.draw(k, random)


def check_metric(metric: Metric) -> None:
    forms = [form for form in _FORMS if provides(metric, form)]
    require(len(forms) == 1, f"a metric must define exactly one of {', '.join(_FORMS)}")
    require(
        not (metric.line_search and provides(metric, "step_size")),
        "step_size has no effect unless line_search = False",
    )
    if (problem := _small_problem(metric)) is None:
        return
    rehearse(metric, lambda: _matrices(metric, forms[0], problem, compile_=False))
    plain = _matrices(metric, forms[0], problem, compile_=False)
    for H, other in zip(plain, _matrices(metric, forms[0], problem, compile_=True), strict=True):
        require(
            np.allclose(H, other, 1e-6, 0), "compiled, it gives another H: keep state in arrays"
        )


def _matrices(metric: Metric, form: str, problem: Problem, compile_: bool) -> list[Floats]:
    """H for each block in turn, along some steps of gradient descent."""
    metric, x, found = copy.deepcopy(metric), problem.start(), []
    metric.setup(problem.for_one_run())
    smooth, rows = make_blocks(
        problem.smooth_term, problem.block_starts, problem.predictions(x), True
    )
    ask, tell = _ASK[form], _tell
    if compile_:
        metric = compiled(metric)
    else:
        ask, tell = getattr(ask, "py_func", ask), getattr(tell, "py_func", tell)
    for _, i in np.ndindex(_EPOCHS, problem.n_blocks):
        span = slice(*problem.block_starts[i : i + 2])
        g = problem.gradient(x)[span].copy()
        block = Block(i, int(span.start), x[span], g, smooth, np.zeros(1, np.int64))
        H, hessian = np.full((len(g), len(g)), np.nan), np.empty((len(g), len(g)))
        ask(metric, block if metric.line_search or compile_ else _first_order(block), H)
        H = {"scalar": H[0, 0] * np.eye(len(g)), "diagonal": np.diag(H[0]), "matrix": H}[form]
        _check_definite(H, form)
        smooth.hessian(i, block.first, hessian, False)
        d = -0.5 * g / np.trace(hessian)
        x[span] += d
        rows.reset(problem.predictions(x))
        step = tell(metric, block, Update(i, 0.1, float(np.linalg.norm(g)), 60, 1.0, d))
        if not metric.line_search:
            require(0 < step <= 1, f"step_size is {step}, and must be above 0 and at most 1")
            require(
                np.linalg.eigvalsh(2 * H / step - hessian)[0] > 0,
                "H is too small for its step to descend: raise it, or keep line_search = True",
            )
        found.append(H)
    return found


def _check_definite(H: Floats, form: str) -> None:
    require(np.isfinite(H).all(), f"{form} leaves H unset or not finite: fill it, as in H[:] = ...")
    require(np.allclose(H, H.T, 1e-9, 0), "H is not symmetric")
    least = np.linalg.eigvalsh(H)[0]
    require(least > 0, f"H is not positive definite: it has the eigenvalue {least:.4g}")


def _first_order(block: Block) -> Block:
    class Refusing:
        def __getattr__(self, name: str) -> object:
            require("hessian" not in name, f"block.{name} needs line_search = True")
            return getattr(block.smooth, name)

    return block._replace(smooth=cast(Blocks, Refusing()))


@kernel
def _ask_scalar(metric: Metric, block: Block, H: Floats) -> None:
    H[0, 0] = metric.scalar(block)


@kernel
def _ask_diagonal(metric: Metric, block: Block, H: Floats) -> None:
    metric.diagonal(block, H[0])


@kernel
def _ask_matrix(metric: Metric, block: Block, H: Floats) -> None:
    metric.matrix(block, H)


_ASK = dict(zip(_FORMS, (_ask_scalar, _ask_diagonal, _ask_matrix), strict=True))


@kernel
def _tell(metric: Metric, block: Block, update: Update) -> float:
    metric.prefetch(block.i)
    step = metric.step_size(block)
    metric.observe(block, update)
    return step
