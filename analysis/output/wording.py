"""How costs, errors, ratios and tolerances are written in tables and sentences."""

from collections.abc import Iterable

import numpy as np

from ..runs.names import number_text

_WIDEST_INTERVAL = 10  # times; a wider one tells no more than which side of 1 it is on


UNDECIDED_MARK = "?"  # after the cost of a method that may or may not be the fastest


def finite_text(value: float) -> str:
    return number_text(value) if np.isfinite(value) else "-"


def error_text(error: float) -> str:
    return f"{error:.1e}" if error < np.inf else "-"


def tolerance_text(targets: Iterable[float]) -> str:
    least, *others = dict.fromkeys(f"{own:.2g}" for own in sorted(targets))
    return f"{least} to {others[-1]}, by problem" if others else least


def interval_text(lower: float, upper: float) -> str:
    """A ratio's interval in words. A very wide one says only which side of 1 it is on."""
    if upper <= _WIDEST_INTERVAL * lower < np.inf:
        return f"{number_text(lower)} to {number_text(upper)}"
    if 1 < lower < np.inf:
        return f">{number_text(lower)}"
    return f"<{number_text(upper)}" if 0 < upper < 1 else "wide" if lower <= 1 <= upper else "-"


def cost_text(median: float, at_least: float) -> str:
    if np.isnan(median) or (median == np.inf and not at_least):
        return "-"
    return ">" * int(median == np.inf) + number_text(at_least)


def gain_text(ratio: float, bound: float, verdict: str) -> str:
    doubt = f" ({verdict})" * (verdict in ("equal", "undecided"))
    if 0 < ratio < np.inf:
        return number_text(ratio) + doubt
    if not 0 < bound < np.inf:
        return "-"
    return (">" if ratio else "<") + number_text(bound) + doubt
