"""Outputs that neither the loss nor the penalty joins are separate problems, solved in step."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import zip_longest

import numpy as np

from ..problem.problem import Problem
from ..running.solver import Iterate
from ..terms.loss import is_quadratic
from .descent import Descent, Gain
from .heuristics import Heuristics


def are_independent(problem: Problem) -> bool:
    return problem.n_outputs > 1 and problem.penalty_part.separable and not problem.loss.joint


def make_descent(problem: Problem, seed: int, heuristics: Heuristics) -> "Descent | OutputsApart":
    """Independent outputs stay together where one Gram matrix will serve them all."""
    if not are_independent(problem):
        return Descent(problem, seed, heuristics)
    width = problem.data.shape[1]
    is_tall = width <= min(problem.n_entries / width, heuristics.most_gram_columns)
    if is_tall and is_quadratic(problem.loss_part):
        return Descent(problem, seed, heuristics)
    return OutputsApart(problem, seed, heuristics)


class OutputsApart:
    """It has the methods of a `Descent`. An iteration is one of each output's."""

    def __init__(self, problem: Problem, seed: int, heuristics: Heuristics) -> None:
        share = heuristics.memory_for_outputs / problem.n_outputs
        most_columns = min(heuristics.most_gram_columns, int(math.sqrt(share / 32)))
        heuristics = replace(heuristics, most_gram_columns=most_columns)
        if 12 * problem.n_entries > share:  # dual ascent and a sparse Gram matrix copy the rows
            is_dense = isinstance(problem.data, np.ndarray)
            heuristics = replace(
                heuristics, ascends_dual=False, most_gram_columns=most_columns * is_dense
            )
        self._first = problem
        self._outputs = [problem.one_output(k) for k in range(problem.n_outputs)]
        self._descents = [Descent(one, seed, heuristics) for one in self._outputs]

    def run(self, problem: Problem, points_ahead: int = 0) -> Iterator[Gain]:
        runs = [
            descent.run(one if problem is self._first else one.with_C(problem.C), points_ahead)
            for descent, one in zip(self._descents, self._outputs, strict=True)
        ]
        for gains in zip_longest(*runs):  # an output that has ended gives None
            known = [gain for gain in gains if gain is not None]
            yield sum(known) if known else None

    def state(self) -> Iterate:
        states = [descent.state() for descent in self._descents]
        images = [state.Ax for state in states if state.Ax is not None]
        steps = [state.mean_step for state in states if not math.isnan(state.mean_step)]
        return Iterate(
            np.array([state.x for state in states]).ravel("F"),
            np.array(images).ravel("F") if len(images) == len(states) else None,
            sum(state.work for state in states),
            sum(steps) / len(steps) if steps else math.nan,
            sum(state.backtracks for state in states),
            inner_iterations=sum(state.inner_iterations for state in states),
        )
