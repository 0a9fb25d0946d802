"""Draws panels in a grid above one legend. Without pyplot, no window or state is made."""

import math
import re
import textwrap
from collections.abc import Sequence
from typing import Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter, NullLocator

from ..runs.errors import AnalysisError
from ..runs.names import printable
from .naming import Naming
from .panels import STATIONARITY, SUBOPTIMALITY, Panel, PlotLine
from .styles import styles

Width = Literal["column", "page"] | float | None
_INCHES = {"column": 3.25, "page": 6.75}  # these fit the usual two-column styles
_FREE_PANEL, _NARROWEST_PANEL = 3.7, 1.55  # inches
_MOST_METHODS, _NAMED_FEATURES = 40, 5
_TYPESET = {SUBOPTIMALITY: "$(F - F^*)/F^*$", STATIONARITY: r"least $\|G_k\|^2/\|G_0\|^2$"}


def draw(
    groups: Sequence[Sequence[Panel]],
    methods: Sequence[str],
    naming: Naming,
    width: Width,
    columns: int | None,
    log_x: bool = True,
    note: str = "",
) -> Figure:
    """A group's panels stand side by side where they fit. `methods` gives the legend's order."""
    panels = [panel for group in groups for panel in group]
    drawn = dict.fromkeys(
        own.name for panel in panels if panel.kind != "coefficients" for own in panel.lines
    )
    names = naming.ordered([*filter(drawn.__contains__, methods), *(drawn.keys() - set(methods))])
    if len(names) > _MOST_METHODS:
        raise AnalysisError(f"a figure holds up to {_MOST_METHODS} methods, not {len(names):,}")
    inches, columns = _grid(len(groups), max(map(len, groups)), len(panels), width, columns)
    rows, side = math.ceil(len(panels) / columns), inches / columns
    font, looks = 9 if width is None else 8 if side > 2 else 7, styles(names)
    figure = Figure((inches, rows * min(0.62 * side + 0.4, 2.7)), layout="constrained")
    places = iter(range(len(panels)))
    for group in groups:
        previous: tuple[Panel, Axes] | None = None
        for panel in group:
            axes = figure.add_subplot(rows, columns, (place := next(places)) + 1)
            _fill(axes, panel, looks, log_x, font)
            letters = int(135 * (side - 0.3) / font)
            title = textwrap.fill(re.sub(r"(?<=\S)\(", " (", printable(panel.title)), letters)
            axes.set_title(title, fontsize=font, parse_math=False)
            if previous and previous[0].y_label == panel.y_label and panel.kind != "points":
                _share_y(previous[1], axes, panel.top or previous[0].top, place % columns > 0)
            previous = (panel, axes) if panel.lines else None
    if names:
        _add_legend(figure, [looks[name] for name in names], list(map(naming, names)), font)
    if note:
        _add_note(figure, note, font)
    return figure


def _grid(
    groups: int, size: int, panels: int, width: Width, columns: int | None
) -> tuple[float, int]:
    """The figure's width, and its columns: by default those that keep it nearest to a square."""
    inches = _INCHES.get(width) if isinstance(width, str) else width
    if width is not None and not (inches and 1 <= inches <= 100):
        raise AnalysisError(f"width must be column, page, or 1 to 100 inches, not {width!r}")
    if columns is not None and columns < 1:
        raise AnalysisError(f"columns must be at least 1, not {columns}")
    if columns is None:
        columns = size * max(round(math.sqrt(0.85 * groups / size)), 1)
        columns = min(groups, 3) if size == 1 and groups <= 9 and groups != 4 else columns
        most = max(int(inches / _NARROWEST_PANEL), 1) if inches else 6
        columns = min(columns, most // size * size or math.ceil(size / math.ceil(size / most)))
    columns = min(columns, panels)
    return inches or _FREE_PANEL * columns, columns


def _share_y(first: Axes, axes: Axes, top: float | None, is_beside: bool) -> None:
    if axes.lines:
        low = min(first.get_ylim()[0], axes.get_ylim()[0])
        high = top or max(first.get_ylim()[1], axes.get_ylim()[1])
        axes.sharey(first)
        axes.set_ylim(low, high)
        if is_beside:
            axes.set_ylabel("")
            axes.tick_params(which="both", labelleft=False)


def _fill(
    axes: Axes, panel: Panel, looks: dict[str, dict[str, str]], log_x: bool, font: int
) -> None:
    if not panel.lines:
        axes.set_axis_off()
        reason = textwrap.fill(panel.instead, 36)
        axes.text(0.5, 0.5, reason, ha="center", color="0.4", size=font, transform=axes.transAxes)
        return
    log_x = panel.ticks is None and (log_x or panel.kind != "curves")
    axes.set(xscale="log" if log_x else "linear", yscale="log" if panel.log_y else "linear")
    axes.set_xlabel(printable(panel.x_label), size=font, parse_math=False)
    y_label = _TYPESET.get(panel.y_label, printable(panel.y_label))
    axes.set_ylabel(y_label, size=font, parse_math=panel.y_label in _TYPESET)
    axes.grid(color="0.92", linewidth=0.6)
    axes.spines[["top", "right"]].set_visible(False)
    axes.tick_params(which="both", labelsize=font - 1)
    for own in panel.lines:
        if panel.kind == "coefficients":
            _draw_coefficient(axes, own, np.ptp([other.y for other in panel.lines]), font)
        elif own.is_bound:
            look, shown = looks[own.name], slice(int(log_x), None)
            pale = {"color": look["color"], "linestyle": look["linestyle"], "alpha": 0.4}
            axes.plot(own.x[shown], own.y[shown])[0].update(pale | {"linewidth": 2.8})
        elif panel.kind == "curves":
            _draw_curve(axes, _clipped(own, panel.top), looks[own.name], log_x)
        elif own.is_level:
            _plot(axes, own.x, own.y, looks[own.name], [0], label=own.name, linewidth=0.9)
        else:
            steps = "steps-post" if panel.kind == "profile" else "default"
            every = max(len(own.x) // 8, 1)
            _plot(axes, own.x, own.y, looks[own.name], every, label=own.name, drawstyle=steps)
            if own.band:
                axes.vlines(own.x, *own.band, color=looks[own.name]["color"], linewidth=1.0)
            if own.chosen is not None:
                at, colour = own.x == own.chosen, looks[own.name]["color"]
                axes.scatter(own.x[at], own.y[at], 90, facecolors="none", edgecolors=colour)
    _add_remarks(axes, panel.lines, looks, font)
    if panel.kind == "profile":
        axes.set_ylim(-0.03, 1.03)
    elif panel.top:
        axes.set_ylim(top=panel.top)
    if panel.ticks:
        axes.set_xticks(range(len(panel.ticks)), map(printable, panel.ticks), parse_math=False)
    _thin_ticks(axes, log_x, panel.log_y)


def _plot(
    axes: Axes, x: object, y: object, look: dict[str, str], every: object, **others: object
) -> None:
    axes.plot(np.asarray(x), np.asarray(y))[0].update(
        _line_look(look) | {"markevery": every} | others
    )


def _line_look(look: dict[str, str]) -> dict[str, object]:
    hollow = {} if look["linestyle"] == "-" else {"markerfacecolor": "white"}
    return {**look, "linewidth": 1.2, "markersize": 3.8, **hollow}


def _clipped(own: PlotLine, top: float | None) -> PlotLine:
    """The line cut off just above the panel, so that a diverging run does not widen the axis."""
    if top is None:
        return own
    band = own.band and (np.minimum(own.band[0], 3 * top), np.minimum(own.band[1], 3 * top))
    return own._replace(y=np.minimum(own.y, 3 * top), band=band)


def _draw_curve(axes: Axes, own: PlotLine, look: dict[str, str], log_x: bool) -> None:
    # On a log axis, a line from x = 0 would suggest progress long before the first epoch ended.
    shown = slice(int(log_x), None)
    x, y = own.x[shown], own.y[shown]
    assert own.running is not None
    solid = int((2 * own.running[shown] >= own.seeds).sum())
    _plot(axes, x[:solid], y[:solid], look, 0.15 if solid > 12 else 1, label=own.name)
    if solid < len(x):
        carried = slice(max(solid - 1, 0), None)
        _plot(axes, x[carried], y[carried], look, [], alpha=0.35)
    if log_x and solid == 1:  # a lone point gets a stem from the start's level
        _plot(axes, x[[0, 0]], [own.y[0], y[0]], look, [1], markersize=6.0)
    if own.band:
        lower, upper = (edge[shown] for edge in own.band)
        axes.fill_between(x, lower, upper, color=look["color"], alpha=0.15, linewidth=0)


def _draw_coefficient(axes: Axes, own: PlotLine, span: float, font: int) -> None:
    """In greys, and named at its end: the colours and the legend belong to the methods."""
    is_clear = all(abs(text.get_position()[1] - own.y[-1]) > 0.08 * span for text in axes.texts)
    is_named = is_clear and len(axes.texts) < _NAMED_FEATURES
    (drawn,) = axes.plot(own.x, own.y, color="0.15" if is_named else "0.7", linewidth=0.9)
    drawn.set_zorder(3 if is_named else 2)
    if is_named:
        name = " " + textwrap.shorten(printable(own.name), 18, placeholder="...")
        axes.text(
            own.x[-1],
            own.y[-1],
            name,
            color="0.15",
            size=font - 1,
            va="center",
            parse_math=False,
        )


def _add_remarks(
    axes: Axes, lines: list[PlotLine], looks: dict[str, dict[str, str]], font: int
) -> None:
    """The lines' remarks, as a small legend inside the panel."""
    if remarked := [own for own in lines if own.remark]:
        handles = [Line2D([], []) for _ in remarked]
        for handle, own in zip(handles, remarked, strict=True):
            handle.update(_line_look(looks[own.name]))
        remarks = [own.remark for own in remarked]
        axes.legend(handles, remarks, fontsize=font - 2, framealpha=0.7, edgecolor="none")


def _add_note(figure: Figure, note: str, font: int) -> None:
    """A note above the panels. The figure grows by its height."""
    (width, height), size = figure.get_size_inches(), font - 1
    lines = textwrap.wrap(note, int(125 * width / size))
    figure.suptitle("\n".join(lines), fontsize=size, color="0.3", parse_math=False)
    figure.set_size_inches(width, height + len(lines) * 1.3 * size / 72)


def _thin_ticks(axes: Axes, log_x: bool, log_y: bool) -> None:
    """Matplotlib's own labels run into one another on a short logarithmic axis."""
    for axis, is_log in (axes.xaxis, log_x), (axes.yaxis, log_y):
        if not is_log:
            if axis is axes.yaxis:
                axis.set_major_locator(MaxNLocator(5))
            continue
        low, high = axis.get_view_interval()
        axis.set_minor_formatter(NullFormatter())
        if high / low < 100:  # which may hold only one power of ten, too few to give the scale
            multiples = LogLocator(subs=(1, 2, 5) if high / low < 12 else (1, 3))
            axis.set_major_locator(MaxNLocator(3) if high / low < 6 else multiples)
            axis.set_major_formatter("{x:g}")
        else:
            axis.set_major_locator(LogLocator(numticks=6))
            axis.set_minor_locator(NullLocator())


def _add_legend(figure: Figure, looks: list[dict[str, str]], names: list[str], font: int) -> None:
    """A legend below the panels, in as few rows as fit. The figure grows by its height."""
    renderer, (width, height) = FigureCanvasAgg(figure).get_renderer(), figure.get_size_inches()
    handles = [Line2D([], []) for _ in looks]
    for handle, look in zip(handles, looks, strict=True):
        handle.update(_line_look(look))
    for columns in sorted({math.ceil(len(names) / n) for n in range(1, len(names) + 1)})[::-1]:
        figure.legends.clear()
        legend = figure.legend(
            *(handles, ["method"] * len(names)),
            loc="outside lower center",
            ncols=columns,
            frameon=False,
            fontsize=min(font, 8),
            handlelength=2.8,
            columnspacing=1.2,
        )
        # Set afterwards: matplotlib would hide "_name", and typeset "$name$".
        for text, name in zip(legend.get_texts(), names, strict=True):
            wrapped = textwrap.fill(printable(name), int(100 * (width - 0.6) / font))
            text.set(text=wrapped, parse_math=False)
        box = legend.get_window_extent(renderer)
        if box.width / figure.dpi <= 0.96 * width:
            break
    figure.set_size_inches(width, height + box.height / figure.dpi)
