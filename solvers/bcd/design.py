"""Decides which blocks an update takes, and whether its H is formed or used by products alone."""

import copy
from typing import Literal, NamedTuple

import numpy as np

from ..matrix.dense import Dense
from ..numerics.parts import provides
from ..problem.lipschitz import why_no_constants
from ..problem.problem import Problem
from .lbfgs import LBFGS
from .metric import Metric
from .metrics import Fixed, Variable
from .selections import whole_penalty

ALL = "all"
# A single block up to this width always has its H formed. Products would round differently, and
# the steps of the paper's methods should not depend on an estimate of costs.
ALWAYS_FORMED = 1024
# Costs, in units of an entry that a sparse product reads.
_DENSE_ENTRY, _DENSE_PAIR, _SPARSE_PAIR, _ENTRY_OF_H = 0.4, 0.15, 3.0, 1.0


class Design(NamedTuple):
    updates: Literal["single", "union", "block_by_block", "whole"]
    size: int  # the blocks of an update
    t: int
    eta: float | None
    uses_products: bool = False


def design_for(
    problem: Problem, metric: Metric, blocks_per_update: int | str, t: int, eta: float | None
) -> Design:
    if blocks_per_update == ALL:
        design = Design("whole", problem.n_blocks, t, eta)
    elif blocks_per_update == 1:
        design = Design("single", 1, t, eta)
    else:
        is_hessian = isinstance(metric, Variable)  # the one metric that knows how blocks interact
        design = Design("union" if is_hessian else "block_by_block", int(blocks_per_update), t, eta)
    if _is_always_formed(problem, design) or _why_no_products(metric, problem, design):
        return design
    seen = as_metric_sees(problem, design)
    does_not_fit = metric.skip_reason(seen) is not None
    return design._replace(uses_products=does_not_fit or _products_cost_less(metric, seen, design))


def widest_update(problem: Problem, size: int) -> int:
    widths = np.diff(problem.block_starts)
    return int(np.sort(widths)[-size:].sum())


def as_metric_sees(problem: Problem, design: Design) -> Problem:
    """The problem, with `block_size` the widest H that the metric is asked for."""
    if design.updates == "whole":
        return problem.as_one_block(whole_penalty(problem))
    return widened(problem, design.size) if design.updates == "union" else problem


def widened(problem: Problem, size: int) -> Problem:
    """The problem, with `block_size` the most coefficients in that many blocks."""
    other = copy.copy(problem)
    other.block_size = widest_update(problem, size)
    return other


def why_not(metric: Metric, problem: Problem, design: Design) -> str | None:
    """Why the metric does not apply to such updates, or None if it does."""
    if isinstance(metric, LBFGS) and design.updates != "whole":
        return f"it learns from steps in all of x, so it needs blocks_per_update={ALL}"
    if design.updates == "block_by_block" and provides(metric, "observe"):
        return f"it learns from the step of one block alone: use blocks_per_update=1 or {ALL}"
    if provides(metric, "step_size") and not problem.penalty.convex:
        return f"it goes part of the way unchecked, and {problem.penalty_name} is not convex"
    if isinstance(metric, Fixed) and (reason := why_no_constants(problem)):
        return reason
    if design.uses_products or not (reason := metric.skip_reason(as_metric_sees(problem, design))):
        return None
    if isinstance(metric, Variable | Fixed) and not _is_always_formed(problem, design):
        return f"{reason}. {_why_no_products(metric, problem, design)}"
    return reason


def _is_always_formed(problem: Problem, design: Design) -> bool:
    return design.updates == "single" and problem.block_size <= ALWAYS_FORMED


def _why_no_products(metric: Metric, problem: Problem, design: Design) -> str | None:
    if not isinstance(metric, Variable | Fixed) or design.updates == "block_by_block":
        return "Each block's H must be formed here"
    if design.eta is not None:
        return "With t in place of eta, H need not be formed"
    if (
        isinstance(metric, Variable)
        and not problem.loss.convex
        and metric.modification != "gauss_newton"
    ):
        return "With modification=gauss_newton, H need not be formed"
    return None


def _products_cost_less(metric: Metric, seen: Problem, design: Design) -> bool:
    """By operation counts for an average update. A product is two passes over its entries."""
    share = min(design.size / seen.n_blocks, 1.0) if design.updates != "whole" else 1.0
    entries, width = share * seen.matrix.entries(0, seen.n_features), share * seen.n_features
    if (K := seen.n_outputs) > 1:  # each pair of features is merged, and adds a sample's Hessian
        pairs = entries * (1 + entries / seen.n_samples) / 2
        one_pass = _DENSE_ENTRY * K * entries
        forming = entries * width / K + _DENSE_ENTRY * pairs * (K * K if seen.loss.joint else 3 * K)
    elif isinstance(seen.matrix, Dense):
        one_pass, forming = _DENSE_ENTRY * entries, _DENSE_PAIR * entries * width / 2
    else:  # each pair of entries in a row adds to H
        one_pass, forming = entries, _SPARSE_PAIR * entries * (1 + entries / seen.n_rows)
    if isinstance(metric, Fixed):
        forming = 0.0  # once, for the whole run
    return (2 * design.t + 1) * one_pass < forming + _ENTRY_OF_H * (design.t + 2) * width**2
