"""Names of methods and problems. A name depends on its own run alone, never on its neighbours."""

import re
from collections.abc import Mapping
from typing import Any

from .old_keys import method_keys

OLD_MARK = "@"  # "bcd@1a2b3c4d" is an earlier version of bcd
_METRICS = {"variable": "VM", "fixed": "FM", "scalar": "RCD", "short_step": "RCD-short"}
_SOLVERS = {
    "fista": "FISTA",
    "working_set": "Working set",
    "sklearn": "scikit-learn",
    "liblinear": "LIBLINEAR",
}
_PAPERS_NAME = re.compile(r"(VM|FM|RCD|FISTA)\b")
_UNSAID = {"beta": 0.5, "gamma": 1e-4, "damping": 1e-10, "restart": 0, "backtracking": 0}


def value_text(value: Any) -> str:
    """The shortest text that tells a value from every other."""
    if not isinstance(value, float):
        return str(value)
    return f"{value:g}" if float(f"{value:g}") == value else repr(float(value))


def _is_set(value: Any) -> bool:
    if isinstance(value, float):
        return value == value
    return value not in ("", -1)


def method_name(run: Mapping[str, Any]) -> str:
    """The paper's name (VM-10, FM, RCD, FISTA), then whatever departs from the defaults."""
    keys = {key: run[key] for key in method_keys(run) if _is_set(run[key])}
    solver, mark, version = keys.pop("solver").partition(OLD_MARK)
    if solver == "bcd":
        metric, t = keys.pop("metric"), keys.pop("t", None)
        name = _METRICS.get(metric, metric)
        if t is not None and (metric, t) != ("fixed", 10):
            name += f"-{t}"
    elif _PAPERS_NAME.match(solver) or solver in _SOLVERS.values():
        name = f"solver={solver}"  # a user's namesake must not be pooled with ours
    else:
        name = _SOLVERS.get(solver, solver)

    words = [name]
    sampling = keys.pop("sampling", "uniform")
    if sampling == "power" and "sampling_power" in keys:
        words.append(f"power={value_text(keys.pop('sampling_power'))}")
    elif sampling != "uniform":
        words.append("Lipschitz" if sampling == "lipschitz" else sampling)
    for key, value in keys.items():
        if key in ("restart", "backtracking") and value:
            words.append(key)
        elif value != _UNSAID.get(key):
            words.append(f"{key.removeprefix('solver_')}={value_text(value)}")
    return f"{' '.join(words)}{mark}{version}"


def problem_name(run: Mapping[str, Any]) -> str:
    """Such as "w8a, squared_hinge + group, C=1"."""
    parts = [run["dataset"], f"{run['loss']} + {run['penalty']}"]
    if run["block_size"] != (5 if run["penalty"] == "group" else 1):
        parts.append(f"block_size={run['block_size']}")
    if _is_set(run["l1_ratio"]):
        parts.append(f"l1_ratio={value_text(run['l1_ratio'])}")
    weight = "C_ratio" if _is_set(run["C_ratio"]) else "C"
    return ", ".join([*parts, f"{weight}={value_text(run[weight])}"])


def printable(text: str) -> str:
    """One line without control characters, which a terminal would obey."""
    return "".join(letter if letter.isprintable() else " " for letter in text)


def number_text(value: float) -> str:
    """Three significant digits, with no exponent for everyday sizes."""
    return f"{value:,.0f}" if 999.5 <= abs(value) < 1e7 else f"{value:.3g}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
