"""Figures for papers. Each takes the same options for its layout:

width: "column" or "page" of a two-column article, or inches. By default it suits a screen.
columns: Of panels. By default they keep the figure near to a square.
rename: New names, by the old ones, for methods, problems, and parts of problems' names.
order: The methods that come first in the legend.
"""

import os
import shutil
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, TypedDict, TypeVar, Unpack

import xarray as xr

from ..runs.errors import AnalysisError
from ..statistics.caveats import warn
from ..statistics.guarantees import ESTIMATED_R0, estimates_in, guarantees
from ..statistics.ratios import CONFIDENCE
from ..statistics.samples import Against, Samples
from ..statistics.scaling import one_clock, series_along
from .export import checked_path
from .latex import escaped
from .naming import Naming, Order, Rename
from .panels import Panel, curve_panel, path_panels, paths_of, profile_panel, tuning_panels
from .theory_panels import scaling_panel, with_bounds

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from .drawing import Width

FIGURE_SUFFIXES = (".pdf", ".svg", ".png", ".pgf")
_MOST_PROBLEMS = 24
_BOUNDS = "Broad pale lines are the guarantees on the mean, from Lee and Wright's section 4."
Item = TypeVar("Item")


class FigureOptions(TypedDict, total=False):
    width: "Width"
    columns: int | None
    rename: Rename
    order: Order


def plot_curves(
    runs: xr.Dataset,
    against: Against | Sequence[Against] = ("epoch", "time"),
    *,
    log_x: bool = True,
    measure: str | None = None,
    bound: bool = False,
    **layout: Unpack[FigureOptions],
) -> "Figure":
    """Median progress, or a `measure`, with its quartiles: a panel for each problem and cost.

    A line turns faint once most of its seeds have stopped and are being carried forward. With
    `bound`, the panels against epochs also have the paper's guarantees, as `bound` gives them.
    """
    samples, costs = Samples(runs), _listed(against)
    problems = _few(sorted({problem for problem, _ in samples.cells}))
    cells = {cost: samples.measured_cells(cost) for cost in costs}
    if not any(cells.values()):
        raise AnalysisError(f"no method has a cost in {' or '.join(costs)}")
    samples.values(measure)
    warn(samples, "time" if "time" in costs else "epoch")
    titles = _naming(samples, layout).titles(
        [samples.problem_parts[problem] for problem in problems]
    )
    groups = [
        [curve_panel(samples, problem, cells[c], c, measure)._replace(title=title) for c in costs]
        for problem, title in zip(problems, titles, strict=True)
    ]
    if not bound:
        return _drawn(groups, samples, layout, log_x)
    if "epoch" not in costs or measure not in (None, "stationarity"):
        raise AnalysisError(
            "the guarantees are on progress and on stationarity, against epochs: "
            "include epoch among the costs, and name no other measure"
        )
    found, place = guarantees(samples), costs.index("epoch")
    for problem, group in zip(problems, groups, strict=True):
        group[place] = with_bounds(group[place], samples, problem, found, measure)
    notes = [x for x in estimates_in(samples, found) if not (measure and x == ESTIMATED_R0)]
    return _drawn(groups, samples, layout, log_x, " ".join([_BOUNDS, *notes]))


def plot_scaling(
    runs: xr.Dataset,
    along: str,
    against: Against | Sequence[Against] = ("epoch", "time"),
    *,
    tol: float | None = None,
    **layout: Unpack[FigureOptions],
) -> "Figure":
    """The cost of reaching `tol` along a numeric key, with `scaling`'s intervals and exponents.

    `rename` and `order` take the methods' names without that key, as the legend shows them.
    """
    samples, costs = Samples(runs), _listed(against)
    costs = [one_clock(samples, cost) for cost in costs if samples.measured(cost).any()] or costs
    costs = list(dict.fromkeys(costs))
    found = {cost: series_along(samples, along, tol, cost, CONFIDENCE) for cost in costs}
    warn(samples, "time" if {"time", "cpu"} & {*costs} else "epoch", tol)
    every = [own for series in found.values() for own in series]
    families = _few(list(dict.fromkeys(own.problem for own in every)))
    samples.methods = list(dict.fromkeys(own.method for own in every))  # as the legend has them
    titles = _naming(samples, layout).titles(families)
    groups = [
        [
            scaling_panel(series, along, cost)._replace(title=title)
            for cost in costs
            if (series := [own for own in found[cost] if own.problem == family])
        ]
        for family, title in zip(families, titles, strict=True)
    ]
    return _drawn(groups, samples, layout)


def plot_profile(
    runs: xr.Dataset,
    against: Against | Sequence[Against] = "time",
    *,
    tol: float | None = None,
    **layout: Unpack[FigureOptions],
) -> "Figure":
    """Performance profiles, one panel for each cost."""
    samples, costs = Samples(runs), _listed(against)
    panels = [profile_panel(samples, tol, cost) for cost in costs]
    if not any(panel.lines for panel in panels):
        raise AnalysisError(f"no method can be ranked in {' or '.join(costs)}")
    warn(samples, "time" if "time" in costs else "epoch", tol)
    return _drawn([[panel for panel in panels if panel.lines]], samples, layout)


def plot_path(
    runs: xr.Dataset, *, tol: float | None = None, **layout: Unpack[FigureOptions]
) -> "Figure":
    """For each path, against C: time, nonzeros, any measures, and the coefficients."""
    samples = Samples(runs)
    if not (paths := paths_of(samples)):
        raise AnalysisError("no run is on a path: sweep with path=N")
    warn(samples, "time", tol)
    titles = _naming(samples, layout).titles([samples.whole_parts[whole] for whole in _few(paths)])
    groups = [
        [p._replace(title=title * (len(paths) > 1)) for p in path_panels(samples, whole, tol)]
        for whole, title in zip(paths, titles, strict=True)
    ]
    return _drawn(groups, samples, layout)


def plot_tuning(runs: xr.Dataset, **layout: Unpack[FigureOptions]) -> "Figure":
    """Cost against each tuned key, for the runs that `best` returned, with 95% intervals.

    A ring marks each choice, and a gap did not reach `tol`. Untuned methods are level lines.
    """
    panels = tuning_panels(runs.encoding.get("tuning"))
    samples, problems = Samples(runs), _few(sorted({panel.title for panel in panels}))
    parts = dict(zip(samples.wholes, samples.whole_parts, strict=True))
    titles = _naming(samples, layout).titles([parts.get(own, [own]) for own in problems])
    groups = [[panel._replace(title=titles[problems.index(panel.title)])] for panel in panels]
    return _drawn(groups, samples, layout)


def save_figure(figure: "Figure", path: str | os.PathLike[str]) -> Path:
    """Write .pdf, .svg, .png, or .pgf for LaTeX to set in a paper's own fonts.

    A PDF embeds TrueType fonts, as publishers require.
    """
    from matplotlib import rc_context

    target = checked_path(path, FIGURE_SUFFIXES)
    target.parent.mkdir(parents=True, exist_ok=True)
    if target.suffix.lower() == ".pgf":
        _save_pgf(figure, target)
    else:
        with rc_context({"pdf.fonttype": 42}):
            figure.savefig(target, dpi=200)
    return target


def _save_pgf(figure: "Figure", target: Path) -> None:
    from matplotlib import rc_context
    from matplotlib.backends.backend_pgf import LatexError
    from matplotlib.text import Text

    if not (program := next(filter(shutil.which, ("pdflatex", "xelatex", "lualatex")), None)):
        raise AnalysisError(".pgf needs LaTeX to measure its text: install it, or write .pdf")
    texts = {text: (text.get_text(), text.get_fontfamily()) for text in figure.findobj(Text)}
    try:
        for text, (words, _) in texts.items():
            text.set(text=words if text.get_parse_math() else escaped(words), fontfamily="serif")
        with rc_context({"pgf.texsystem": program, "pgf.rcfonts": False, "font.family": "serif"}):
            figure.savefig(target)
    except (LatexError, ValueError) as error:
        target.unlink(missing_ok=True)
        raise AnalysisError(f"{program} could not set the figure's text: {error}") from None
    finally:
        for text, (words, family) in texts.items():
            text.set(text=words, fontfamily=family)
    # Matplotlib leaves this definition to the document.
    target.write_bytes(rb"\providecommand{\mathdefault}[1]{#1}%" + b"\n" + target.read_bytes())


def _listed(against: Against | Sequence[Against]) -> list[Against]:
    return [against] if isinstance(against, str) else list(against)


def _few(problems: list[Item]) -> list[Item]:
    if not 0 < len(problems) <= _MOST_PROBLEMS:
        raise AnalysisError(
            f"a figure holds 1 to {_MOST_PROBLEMS} problems, not {len(problems):,}: select some"
        )
    return problems


def _naming(samples: Samples, layout: FigureOptions) -> Naming:
    return Naming(samples, layout.get("rename"), layout.get("order"))


def _drawn(
    groups: list[list[Panel]],
    samples: Samples,
    layout: FigureOptions,
    log_x: bool = True,
    note: str = "",
) -> "Figure":
    from .drawing import draw  # matplotlib is slow to import

    if unknown := layout.keys() - FigureOptions.__annotations__.keys():
        raise TypeError(f"unexpected keyword argument {unknown.pop()!r}")
    if not any(groups):
        raise AnalysisError("there is nothing to draw: every run failed")
    width, columns = layout.get("width"), layout.get("columns")
    return draw(groups, samples.methods, _naming(samples, layout), width, columns, log_x, note)
