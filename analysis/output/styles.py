"""A method's colour, line and marker follow from its name, so they agree across figures."""

import colorsys
import math
import re
import zlib
from collections.abc import Sequence
from itertools import product

# From Okabe and Ito's palette and Paul Tol's muted one, both made for colour-blind readers.
# Markers repeat the distinction, for print in grey.
_KNOWN = {
    "VM-5": ("#56B4E9", "v"),
    "VM-10": ("#0072B2", "o"),
    "VM": ("#0072B2", "o"),  # with t tuned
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
_COLOURS = (
    *("#0072B2", "#D55E00", "#117733", "#AA4499", "#E69F00", "#56B4E9", "#882255", "#999933"),
    *("#332288", "#CC6677", "#777777", "#44AA99", "#000000", "#DDCC77"),
)
_OTHER_MARKERS = "osD^v<>PXp*"
_LINES = {"Lipschitz": "--", "cyclic": ":", "permutation": "-.", "power": "-."}
# A marker, and the depth of a shade, for figures that have several samplings of one method.
_SAMPLING_MARKS = {"Lipschitz": ("s", 0.05), "cyclic": ("^", 1.0), "permutation": ("o", 0.4)}
_FEW = 8  # methods, which can each have a colour that is plainly its own
_SAMPLING = re.compile(r" (Lipschitz|cyclic|permutation)\b| (?=(power)=)")
_NUMBER = r"-?\d[\d.]*(?:e[+-]?\d+)?(?= |$)"
_SWEPT = re.compile(rf"(?:(?<==)|(?<=^[VF]M-)|(?<=^BFGS-)|(?<=^Diagonal-)){_NUMBER}")
_SETTING = re.compile(rf" \S+={_NUMBER}")
_INNER = re.compile(r"^(VM|FM|BFGS|Diagonal)(-\d+)?")


def style(method: str) -> dict[str, str]:
    """Matplotlib's color, linestyle and marker for a method's name. The line shows the sampling."""
    sampling = _SAMPLING.search(method)
    line = _LINES[sampling[1] or sampling[2]] if sampling else "-"
    family = _family(method)
    number = zlib.crc32(family.encode())
    other = (
        _OTHER_COLOURS[number % len(_OTHER_COLOURS)],
        _OTHER_MARKERS[number % len(_OTHER_MARKERS)],
    )
    colour, marker = _KNOWN.get(family, other)
    return {"color": colour, "linestyle": line, "marker": marker}


def styles(methods: Sequence[str]) -> dict[str, dict[str, str]]:
    """Styles for methods that share a figure: no two are alike.

    Each keeps its own `style` where it can. Methods that differ only in a number are shades of one
    colour, from light for the least to dark for the greatest.
    """
    sweeps: dict[str, list[str]] = {}
    for method in methods:
        sweeps.setdefault(_SWEPT.sub("#", method), []).append(method)
    groups = [
        group
        for sweep in sweeps.values()
        for group in ([[own] for own in sweep] if all(map(_is_known, sweep)) else [sweep])
    ]
    found: dict[str, dict[str, str]] = {}
    owners: dict[str, str] = {}  # the family that has each colour
    for group in sorted(groups, key=lambda group: not all(map(_is_known, group))):
        stem = group[0] if len(group) == 1 else _SETTING.sub("", _INNER.sub(_usual_t, group[0]))
        family = _family(stem) if len(group) == 1 else _family(_SWEPT.sub("#", group[0]))
        look = style(stem) | {"linestyle": style(group[0])["linestyle"]}
        free = (own for own in (look["color"], *_COLOURS) if owners.get(own, family) == family)
        owners[colour := next(free, look["color"])] = family
        group = sorted(group, key=lambda name: [float(n) for n in _SWEPT.findall(name)])
        for place, method in enumerate(group):
            own = look | {"color": colour}
            if len(group) > 1:
                marker = _OTHER_MARKERS[place % len(_OTHER_MARKERS)]
                own |= {"color": _shade(colour, place / (len(group) - 1)), "marker": marker}
            others = product(("-", "--", ":", "-."), _OTHER_MARKERS)
            choices = [own, *(own | {"linestyle": line, "marker": m} for line, m in others)]
            found[method] = next((c for c in choices if c not in found.values()), own)
    _tell_samplings_apart(found)
    return {method: found[method] for method in methods}


def _tell_samplings_apart(found: dict[str, dict[str, str]]) -> None:
    """Solid and dashed lines tell two samplings apart. With more, each has a marker of its own,
    and another colour if there are few methods, or else another shade."""
    siblings: dict[str, dict[str, str]] = {}  # each method's sampling, by the rest of its name
    for method in found:
        match = _SAMPLING.search(method)
        if sampling := (match[1] or "") if match else "uniform":
            siblings.setdefault(_family(method), {})[method] = sampling
    for family, samplings in siblings.items():
        if len(samplings) < 2 or set(samplings.values()) == {"uniform", "Lipschitz"}:
            continue
        usual = found.get(family, style(family))["marker"]
        for method in sorted(samplings.keys() - {family}):
            marker, depth = _SAMPLING_MARKS[samplings[method]]
            colour = _shade(found[method]["color"], depth)
            if len(found) <= _FEW:
                colour = _least_like([look["color"] for look in found.values()])
            look = found[method] | {"color": colour, "marker": "D" if marker == usual else marker}
            if look not in found.values():
                found[method] = look


def _least_like(taken: Sequence[str]) -> str:
    def distance(colour: str) -> float:
        return min(math.dist(bytes.fromhex(colour[1:]), bytes.fromhex(own[1:])) for own in taken)

    return max(_COLOURS[:_FEW], key=distance)


def _family(method: str) -> str:
    """A method's name without a sampling that its line shows."""
    sampling = _SAMPLING.search(method)
    return method.replace(sampling[0], "", 1) if sampling and sampling[1] else method


def _is_known(method: str) -> bool:
    return _family(method) in _KNOWN


def _usual_t(inner: re.Match[str]) -> str:
    return "VM-10" if inner[1] == "VM" else inner[1]


def _shade(colour: str, depth: float) -> str:
    hue, _, saturation = colorsys.rgb_to_hls(*(byte / 255 for byte in bytes.fromhex(colour[1:])))
    shade = colorsys.hls_to_rgb(hue, 0.72 - 0.54 * depth, min(saturation, 0.8))
    return "#" + bytes(round(255 * part) for part in shade).hex().upper()
