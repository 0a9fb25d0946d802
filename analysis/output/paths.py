"""A path's best C, and the coefficients there."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ..runs.coefficients import coefficients
from ..runs.frames import Values, column_or
from ..runs.keys import measure_names
from ..runs.names import counted
from ..statistics.cross_validation import SCORES, fold_of
from ..statistics.samples import Samples


class BestC(NamedTuple):
    measure: str
    C: float
    value: float
    is_at_edge: bool
    runs: pd.Index  # those that converged at this C


class Listing(NamedTuple):
    """The nonzero coefficients, the largest first, with a column for each output."""

    caption: str
    rows: list[dict[str, str]]


def best_point(samples: Samples, whole: int) -> BestC | None:
    """Where a test measure is least, over converged runs. Of equals, the least C wins."""
    frame = samples.frame
    solved = frame[(frame.whole == whole) & (frame.status == "converged")]
    if any(map(fold_of, solved.dataset)):  # folds choose together
        return None
    for name in filter(measure_names(samples.runs).__contains__, SCORES):
        values = pd.Series(samples.values(name)[solved.index, -1], solved.index)
        medians = values.groupby(solved.own_C).median()
        if len(medians := medians[np.isfinite(medians)]):
            C = float(medians.idxmin())
            is_at_edge = C in (medians.index[0], medians.index[-1])
            return BestC(name, C, medians[C], is_at_edge, solved.index[solved.own_C == C])
    return None


def choice_text(choice: BestC | None) -> str:
    if choice is None:
        return (
            "No C is named the best, as no converged point has a test measure. "
            "Sweep with dataset.test=0.2 'measures=[test_loss]' to choose one."
        )
    return (
        f"The best C is {choice.C:.6g}, by {choice.measure}, which is {choice.value:.4g} there."
        + " It is at an end of the solved points, so a better one may lie beyond."
        * choice.is_at_edge
    )


def coefficients_at(samples: Samples, choice: BestC, most: int) -> Listing:
    saved = choice.runs[column_or(samples.runs, "x_start", -1)[choice.runs] >= 0]
    if saved.empty:
        return Listing("Sweep with save_x=true to list the coefficients there.", [])
    row = int(saved[np.argmin(samples.errors[saved, -1])])
    x = coefficients(samples.runs.isel(run=[row]))
    values = x.values.reshape(len(x), -1)
    sizes = np.linalg.norm(values, axis=1)
    largest = np.argsort(-sizes, kind="stable")[: min(most, np.count_nonzero(sizes))]
    lines = list(
        zip(feature_texts(samples, row, x.feature.values[largest]), values[largest], strict=True)
    )
    if "intercept" in x.coords:
        lines.insert(0, ("(intercept)", np.atleast_1d(x.intercept.values)))
    headers = [f"for {own}" for own in x.output.values] if "output" in x.dims else ["coefficient"]
    rows = [
        {"feature": name, **{key: f"{v:.4g}" for key, v in zip(headers, own, strict=True)}}
        for name, own in lines
    ]
    count, method = np.count_nonzero(sizes), samples.methods[samples.frame.method[row]]
    caption = f"There {method} keeps {count:,} of {counted(len(x), 'feature')}."
    caption += f" These are the {most} largest." * int(count > most)
    return Listing(caption, rows)


def feature_texts(samples: Samples, row: int, features: Values) -> list[str]:
    """Their names, or else their numbers as the run's data file counts them, if that is known."""
    if features.dtype.kind not in "iu":
        return list(map(str, features))
    first = np.nan_to_num(column_or(samples.runs, "first_feature", -1)[row], nan=-1)
    if first < 0:
        return [f"x[{number}]" for number in features]
    return [f"feature {number + int(first)}" for number in features]
