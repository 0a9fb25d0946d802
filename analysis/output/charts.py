"""Panels as the data that the report's script draws."""

import math

import numpy as np

from ..runs.frames import Floats
from .panels import Panel, PlotLine
from .styles import styles

POINTS = 60  # of a curve
Chart = list[dict[str, object]]  # one or two panels side by side, with one legend


def chart_of(panels: list[Panel]) -> Chart:
    methods = [own.name for p in panels if p.kind != "coefficients" for own in p.lines]
    looks = styles(list(dict.fromkeys(methods)))
    return [
        p._asdict() | {"lines": [_line(own) | {"look": looks.get(own.name)} for own in p.lines]}
        for p in panels
    ]


def in_pairs(panels: list[Panel]) -> list[Chart]:
    """Charts of two panels each. A panel of coefficients stands alone, with its own legend."""
    apart = [[panel] for panel in panels if panel.kind == "coefficients"]
    others = [panel for panel in panels if panel.kind != "coefficients"]
    return list(map(chart_of, [*(others[k : k + 2] for k in range(0, len(others), 2)), *apart]))


def _line(own: PlotLine) -> dict[str, object]:
    kept = np.unique(np.linspace(0, len(own.x) - 1, 4 * POINTS).round().astype(int))
    is_chosen = own.x == own.chosen
    return {
        "name": own.name,
        "x": _rounded(own.x[kept], 5),
        "y": _rounded(own.y[kept], 3),
        "band": own.band and [_rounded(edge[kept], 3) for edge in own.band],
        "running": None if own.running is None else own.running[kept].tolist(),
        "seeds": own.seeds,
        "chosen": _rounded(own.x[is_chosen], 5) + _rounded(own.y[is_chosen], 3) or None,
        "is_level": own.is_level,
    }


def _rounded(values: Floats, digits: int) -> list[float | None]:
    return [float(f"{v:.{digits}g}") if math.isfinite(v) else None for v in values.tolist()]
