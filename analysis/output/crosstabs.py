"""Tables of problems by methods, with one cost or error in each entry."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..runs.frames import Floats
from ..runs.names import short_names
from ..statistics.convergence import errors_within
from ..statistics.costs import Costs
from ..statistics.samples import Against, Samples
from ..statistics.verdict import contest_of, ratios_to_best
from .wording import (
    UNDECIDED_MARK,
    cost_text,
    error_text,
)

Titles = Callable[[Sequence[Sequence[str]]], list[str]]  # from the parts of problems' names


class Crosstab(NamedTuple):
    """A number for each problem and method. Missing pairs were skipped or not run."""

    problems: list[str]
    methods: list[str]
    cells: dict[tuple[int, int], "Entry"]
    needs: str = ""  # what would settle the cells that are marked as undecided


class Entry(NamedTuple):
    value: float
    text: str
    wins: bool
    lag: float  # behind the problem's best, from 0 to 1; NaN if it did not finish


def cost_crosstab(
    samples: Samples, tol: float | None, against: Against = "time", titles: Titles = short_names
) -> Crosstab:
    """Median costs. An entry's `lag` reaches 1 at a hundred times the problem's best."""
    costs, names, _ = contest_of(samples, tol, against)
    texts = list(map(cost_text, costs.median, costs.at_least))
    with np.errstate(divide="ignore"):
        lags = np.where(np.isfinite(costs.median), np.log10(ratios_to_best(costs)) / 2, np.nan)
    marks = np.where(costs.standings == "undecided", UNDECIDED_MARK, "")
    texts, wins = [a + b for a, b in zip(texts, marks, strict=True)], costs.winning.tolist()
    matrix = _crosstab(costs, samples.whole_parts, names, costs.median, texts, wins, lags, titles)
    return matrix._replace(needs=" and ".join(sorted(set(costs.needs) - {""})))


def error_crosstab(samples: Samples, budget: float) -> Crosstab:
    """Median errors within a budget of seconds, for problems that are not on a path.

    An entry's `lag` reaches 1 at a million times the problem's best.
    """
    found = errors_within(samples, budget, "time")
    is_single = samples.frame.path_id[found.trials.index] == ""
    found = Costs(found.trials[is_single], timed=False)
    # A run that stopped at its tolerance would have gone on, so none counts as ahead of it.
    floored = np.maximum(found.error, samples.tolerances(None)[found.problem])
    least = np.full(len(samples.problems), np.inf)
    np.minimum.at(least, found.problem, floored)
    with np.errstate(invalid="ignore"):
        lags = np.where(np.isfinite(floored), np.log10(floored / least[found.problem]) / 6, np.nan)
    texts, wins = list(map(error_text, found.error)), [False] * len(found)
    return _crosstab(found, samples.problem_parts, samples.methods, found.error, texts, wins, lags)


def _crosstab(
    costs: Costs,
    problems: Sequence[Sequence[str]],
    methods: Sequence[str],
    values: Floats,
    texts: list[str],
    wins: list[bool],
    lags: Floats,
    titles: Titles = short_names,
) -> Crosstab:
    numbers, rows = np.unique(costs.problem, return_inverse=True)
    entrants, columns = np.unique(costs.method, return_inverse=True)
    entries = map(Entry, values.tolist(), texts, wins, np.minimum(lags, 1.0).tolist())
    return Crosstab(
        titles([problems[number] for number in numbers]),
        [methods[number] for number in entrants],
        dict(zip(zip(rows.tolist(), columns.tolist(), strict=True), entries, strict=True)),
    )
