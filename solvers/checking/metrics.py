"""Checks a metric on a small problem."""

import copy
from typing import cast

import numpy as np

from ..bcd.block import Block, Update
from ..bcd.metric import Metric
from ..matrix.blocks import Blocks, make_blocks
from ..numerics.arrays import Floats
from ..numerics.jit import kernel
from ..numerics.parts import compiled, provides
from ..problem.problem import Problem
from .faults import require
from .small import as_plain, small_problem
from .trial import rehearse

_FORMS = "scalar", "diagonal", "matrix"
_EPOCHS = 4


def check_metric(metric: Metric) -> None:
    forms = [form for form in _FORMS if provides(metric, form)]
    require(len(forms) == 1, f"a metric must define exactly one of {', '.join(_FORMS)}")
    require(
        not (metric.line_search and provides(metric, "step_size")),
        "step_size has no effect unless line_search = False",
    )
    if (problem := small_problem(metric)) is None:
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
        ask, tell = as_plain(ask), as_plain(tell)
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
