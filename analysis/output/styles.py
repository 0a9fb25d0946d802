"""A method's colour, line and marker follow from its name alone, so they agree everywhere."""

import re
import zlib

# From Okabe and Ito's palette and Paul Tol's muted one, both made for colour-blind readers.
# Markers repeat the distinction, for print in grey.
_KNOWN = {
    "VM-5": ("#56B4E9", "v"),
    "VM-10": ("#0072B2", "o"),
    "VM-20": ("#332288", "^"),
    "FM-5": ("#DDCC77", "<"),
    "FM": ("#E69F00", "s"),
    "FM-20": ("#999933", ">"),
    "RCD": ("#009E73", "D"),
    "RCD-short": ("#CC79A7", "p"),
    "FISTA": ("#000000", "X"),
    "Working set": ("#D55E00", "*"),
    "scikit-learn": ("#CC6677", "h"),
    "celer": ("#882255", "P"),
    "skglm": ("#44AA99", "d"),
    "LIBLINEAR": ("#AA4499", "H"),
}
_OTHER_COLOURS = ("#CC6677", "#117733", "#882255", "#44AA99", "#999933", "#AA4499", "#777777")
_OTHER_MARKERS = "osD^v<>PXp*"
_LINES = {"Lipschitz": "--", "cyclic": ":", "permutation": "-.", "power": "-."}
_SAMPLING = re.compile(r" (Lipschitz|cyclic|permutation)\b| (?=(power)=)")


def style(method: str) -> dict[str, str]:
    """Matplotlib's color, linestyle and marker for a method's name. The line shows the sampling."""
    sampling = _SAMPLING.search(method)
    line = _LINES[sampling[1] or sampling[2]] if sampling else "-"
    family = method.replace(sampling[0], "", 1) if sampling and sampling[1] else method
    number = zlib.crc32(family.encode())
    other = (
        _OTHER_COLOURS[number % len(_OTHER_COLOURS)],
        _OTHER_MARKERS[number % len(_OTHER_MARKERS)],
    )
    colour, marker = _KNOWN.get(family, other)
    return {"color": colour, "linestyle": line, "marker": marker}
