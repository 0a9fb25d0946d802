"""The choice of C, as the report and the summary put it."""

from typing import NamedTuple

import numpy as np
import xarray as xr
from rich.console import Console
from rich.text import Text

from ..runs.names import counted, printable
from ..statistics.cross_validation import Validation, fold_of, validations_in, without_fold
from ..statistics.samples import Samples
from .charts import Chart, chart_of
from .panels import Panel, PlotLine

_MOST_PRINTED = 10


class ValidationSection(NamedTuple):
    """A section of the report."""

    problem: str
    headline: str
    caveats: list[str]
    chart: Chart


def choices_of(samples: Samples, most: int) -> list[ValidationSection]:
    return [
        ValidationSection(own.problem, headline(own), own.caveats, chart_of(_panels(own)))
        for own in validations_in(samples.runs)[:most]
    ]


def print_choices(runs: xr.Dataset, console: Console) -> None:
    found = validations_in(runs)
    for own in found[:_MOST_PRINTED]:
        console.print(Text(printable(f"Which C? {own.problem}"), "bold"))
        if own.best is not None:
            console.print(Text(f" {headline(own)}"))
        for caveat in own.caveats:
            console.print(Text(f" Warning: {caveat}", "yellow"))
    if (hidden := len(found) - _MOST_PRINTED) > 0:
        more = counted(hidden, "more choice")
        console.print(Text(f"... and {more} of C, which analysis.cross_validation has."))


def headline(own: Validation) -> str:
    if (best := own.best) is None:
        return ""
    score, simpler = f"{own.mean[best]:.4g}", ""
    if (place := own.within_one_error) is not None:
        score += f" ± {float(f'{own.standard_error[best]:.2g}'):g}"
        simpler = f" The smallest C within that standard error is {own.C[place]:.6g}."
    return (
        f"The best C is {own.C[best]:.6g}, with a mean {own.measure} of {score} over "
        f"{counted(len(own.folds), 'fold')}.{simpler * (place != best)}"
        f" {counted(len(own.C), 'value')} of C took part."
    )


def later_folds(samples: Samples) -> list[int]:
    """The whole problems that differ from an earlier one only in their fold."""
    wholes = samples.frame[samples.tried].drop_duplicates("whole").sort_values("whole")
    folds = wholes[wholes.dataset.map(fold_of) > 0]
    folds = folds.assign(dataset=folds.dataset.map(without_fold))
    return list(folds.whole[folds.duplicated([*samples.keys.whole_path])])


def _panels(own: Validation) -> list[Panel]:
    if (best := own.best) is None:
        return []
    band = own.mean - own.standard_error, own.mean + own.standard_error
    lines = [PlotLine("mean over the folds", own.C, own.mean, band, chosen=own.C[best])]
    if (place := own.within_one_error) is not None:
        bar = np.full(len(own.C), band[1][best])
        lines.append(PlotLine("best + one standard error", own.C, bar, is_level=True))
        lines.append(PlotLine("smallest C below that", own.C[[place]], own.mean[[place]]))
    return [Panel("points", "C", own.measure, lines, log_y=False, band_name="± one standard error")]
