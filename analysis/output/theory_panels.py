"""Panels to compare with theory: how the cost scales, and the paper's guarantees."""

from collections.abc import Sequence

import numpy as np

from ..runs.names import value_text
from ..statistics.guarantees import Guarantee
from ..statistics.samples import Against, ProblemMethod, Samples
from ..statistics.scaling import Series
from .panels import AXIS_LABELS, Panel, PlotLine


def scaling_panel(found: Sequence[Series], along: str, against: Against) -> Panel:
    """The series of one family of problems. A gap is a point that did not reach the tolerance."""
    values = np.unique(np.concatenate([own.at for own in found]))
    is_listed = values[0] <= 0  # a logarithmic axis has no place for it
    lines = []
    for own in found:
        x = np.searchsorted(values, own.at).astype(float) if is_listed else own.at
        is_shown = (own.cost > 0) & np.isfinite(own.cost)
        y, lower, upper = (np.where(is_shown, z, np.nan) for z in (own.cost, own.lower, own.upper))
        line = PlotLine(own.method, x, y, (lower, upper), remark=exponent_text(own))
        lines += [line] * bool(is_shown.any())
    ticks = list(map(value_text, values.tolist())) if is_listed else None
    instead = "no method reached the tolerance"
    return Panel("points", along, AXIS_LABELS[against], lines, ticks=ticks, instead=instead)


def exponent_text(series: Series) -> str:
    if np.isnan(series.exponent):
        return ""
    return f"exponent {series.exponent:.2f} ± {series.exponent_upper - series.exponent:.2f}"


def with_bounds(
    panel: Panel,
    samples: Samples,
    problem: int,
    found: dict[ProblemMethod, Guarantee],
    measure: str | None,
) -> Panel:
    """A panel of curves against epochs, with the guarantee for each curve that has one."""
    is_rate = measure is None and samples.problem_keys[problem]["convex"]
    lines = [
        PlotLine(samples.methods[method], own.epoch, y, is_bound=True)
        for (number, method), own in found.items()
        for y in [own.suboptimality_bound if is_rate else own.stationarity_bound]
        if number == problem and np.isfinite(y).any()
    ]
    return panel._replace(lines=panel.lines + lines, top=None) if lines else panel
