"""Figures for papers, drawn by matplotlib."""

import math
import os
import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from ..runs.names import counted, printable
from ..runs.old_keys import AnalysisError
from ..statistics.convergence import Curve, line
from ..statistics.costs import profile_of
from ..statistics.samples import Against, Samples
from .export import checked_path
from .styles import style

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

FIGURE_SUFFIXES = (".pdf", ".svg", ".png")
AXIS_LABELS = {"epoch": "epochs", "time": "seconds", "work": "matrix entries read"}
_MAX_PROBLEMS, _MAX_METHODS = 24, 40
_PANEL_INCHES = (3.7, 2.7)


def plot_curves(
    runs: xr.Dataset,
    against: Against | Sequence[Against] = ("epoch", "time"),
    *,
    log_x: bool = True,
) -> "Figure":
    """Median progress with its quartiles: a row for each problem, a column for each cost.

    A line turns faint once most of its seeds have stopped and are being carried forward.
    """
    samples = Samples(runs)
    costs: list[Against] = [against] if isinstance(against, str) else list(against)
    problems = sorted({problem for problem, _ in samples.cells})
    if not 0 < len(problems) <= _MAX_PROBLEMS:
        raise AnalysisError(
            f"a figure holds 1 to {_MAX_PROBLEMS} problems, not {len(problems):,}: select some"
        )
    cells = {cost: samples.measured_cells(cost) for cost in costs}
    methods = [samples.methods[m] for m in sorted({m for c in cells.values() for _, m in c})]
    samples.warn("time" if "time" in costs else "epoch")

    columns = len(costs) if len(costs) > 1 else min(len(problems), 3)
    figure, panels = _panels(len(problems) * len(costs), columns, methods)
    for place, problem in enumerate(problems):
        row = panels[place * len(costs) : (place + 1) * len(costs)]
        is_convex = samples.problem_keys[problem]["convex"]
        row[0].set_ylabel("$(F - F^*)/F^*$" if is_convex else r"least $\|G_k\|^2/\|G_0\|^2$")
        for axes, cost in zip(row, costs, strict=True):
            axes.set(xlabel=AXIS_LABELS[cost], xscale="log" if log_x else "linear", yscale="log")
            title = textwrap.fill(printable(samples.problems[problem]), 50)
            axes.set_title(title, fontsize=9, parse_math=False)
            if axes is not row[0]:
                axes.sharey(row[0])
            for (number, method), rows in cells[cost].items():
                if number == problem and samples.frame.epochs[rows].any():
                    curve = line(samples, rows, cost)
                    _draw(axes, curve, len(rows), samples.methods[method], log_x)
            if not axes.lines:
                axes.set_axis_off()
                reason = nothing_to_draw(samples, problem)
                axes.text(0.5, 0.5, reason, ha="center", color="0.4", transform=axes.transAxes)
            elif log_x:
                _label_short_log_axis(axes)
    return figure


def plot_profile(
    runs: xr.Dataset, against: Against | Sequence[Against] = "time", *, tol: float | None = None
) -> "Figure":
    """Performance profiles, one panel for each cost."""
    samples = Samples(runs)
    costs: list[Against] = [against] if isinstance(against, str) else list(against)
    profiles = [profile_of(samples, tol, cost) for cost in costs]
    samples.warn("time" if "time" in costs else "epoch", tol)
    drawn = [name for profile in profiles for name in profile.algorithm.values.tolist()]
    figure, panels = _panels(len(costs), len(costs), list(dict.fromkeys(drawn)))
    for axes, cost, profile in zip(panels, costs, profiles, strict=True):
        for name, shares in zip(profile.algorithm.values.tolist(), profile.values, strict=True):
            x, y = profile_steps(profile.ratio.values, shares)
            axes.step(x, y, where="post", markevery=max(len(x) // 8, 1), **_look(name))
        axes.set_xscale("log", base=2)
        axes.xaxis.set_major_formatter("{x:,g}")
        axes.set(ylim=(-0.03, 1.03), xlabel=f"{AXIS_LABELS[cost]} over the best")
        axes.set_ylabel(f"share of {counted(profile.attrs['problems'], 'problem')} solved")
    return figure


def nothing_to_draw(samples: Samples, problem: int) -> str:
    """What an empty panel says."""
    runs = samples.frame[samples.frame.problem == problem]
    if not runs.epochs.any() and (runs.status == "converged").any():
        return "x = 0 already meets the tolerance"
    return "no curves: the runs failed, or lack this cost"


def profile_steps(ratios: Any, shares: Any) -> tuple[Any, Any]:
    """The corners of one method's profile, extended a little past the last of any method."""
    rises = np.diff(shares, prepend=-1) > 0
    return np.append(ratios[rises], 2 * ratios[-1]), np.append(shares[rises], shares[-1])


def save_figure(figure: "Figure", path: str | os.PathLike[str]) -> Path:
    """Write .pdf, .svg or .png. A PDF embeds TrueType fonts, as publishers require."""
    from matplotlib import rc_context

    target = checked_path(path, FIGURE_SUFFIXES)
    target.parent.mkdir(parents=True, exist_ok=True)
    with rc_context({"pdf.fonttype": 42}):
        figure.savefig(target, dpi=150)
    return target


def _look(method: str) -> dict[str, Any]:
    look: dict[str, Any] = {**style(method), "linewidth": 1.3, "markersize": 4}
    return look | ({} if look["linestyle"] == "-" else {"markerfacecolor": "white"})


def _panels(count: int, columns: int, methods: list[str]) -> tuple["Figure", list["Axes"]]:
    """Empty panels above one legend. pyplot is not involved, so no window or state is made."""
    from matplotlib.figure import Figure
    from matplotlib.lines import Line2D

    if not 0 < len(methods) <= _MAX_METHODS:
        raise AnalysisError(
            f"a figure holds 1 to {_MAX_METHODS} methods, and {len(methods):,} have this cost"
        )
    width, rows = _PANEL_INCHES[0] * columns, math.ceil(count / columns)
    entry_inches = 0.65 + 0.068 * max(map(len, methods))
    legend_rows = math.ceil(len(methods) / max(int(width / entry_inches), 1))
    height = _PANEL_INCHES[1] * rows + 0.2 * legend_rows + 0.1
    figure = Figure((max(width, entry_inches), height), layout="constrained")
    panels = [figure.add_subplot(rows, columns, place + 1) for place in range(count)]
    for axes in panels:
        axes.grid(color="0.92", linewidth=0.6)
        axes.spines[["top", "right"]].set_visible(False)
        axes.tick_params(which="both", labelsize=8)
    legend = figure.legend(
        [Line2D([], [], **_look(method)) for method in methods],
        ["method"] * len(methods),
        loc="outside lower center",
        ncols=math.ceil(len(methods) / legend_rows),
        frameon=False,
        fontsize=8,
        handlelength=3.2,
    )
    # Set afterwards: matplotlib would hide "_name", and typeset "$name$".
    for text, method in zip(legend.get_texts(), methods, strict=True):
        text.set(text=printable(method), parse_math=False)
    return figure, panels


def _label_short_log_axis(axes: "Axes") -> None:
    """Under two decades, matplotlib's own labels can run into one another."""
    from matplotlib.ticker import LogLocator, NullFormatter

    low, high = axes.get_xlim()
    if high / low < 100:
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 3)))
        axes.xaxis.set_major_formatter("{x:g}")
        axes.xaxis.set_minor_formatter(NullFormatter())


def _draw(axes: "Axes", curve: Curve, seeds: int, method: str, log_x: bool) -> None:
    # On a log axis, a line from x = 0 would suggest progress long before the first epoch ended.
    x, y, lower, upper, running = (values[int(log_x) :] for values in curve)
    if not len(x):
        return
    solid = int((2 * running >= seeds).sum())
    look = _look(method)
    marks = 0.15 if solid > 12 else 1
    axes.plot(x[:solid], y[:solid], markevery=marks, label=method, **look)
    if solid < len(x):
        carried = slice(max(solid - 1, 0), None)
        axes.plot(x[carried], y[carried], markevery=[], alpha=0.35, **look)
    if seeds > 1:
        axes.fill_between(x, lower, upper, color=look["color"], alpha=0.15, linewidth=0)
