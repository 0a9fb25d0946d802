"""Names of methods and problems. A name depends on its own run alone, never on its neighbours."""

import re
from collections.abc import Mapping, Sequence

from .frames import CellValue, is_set
from .keys import FORMAT_1, Keys, is_parameter, spelt, split_parameter

RunKeyValues = Mapping[str, CellValue]
OLD_MARK = "@"  # "bcd@v1" is an earlier version of bcd, or of the user's part in it
_METRICS = {
    "variable": "VM",
    "fixed": "FM",
    "scalar": "RCD",
    "short_step": "RCD-short",
    "diagonal": "Diagonal",
    "quasi_newton": "BFGS",
    "lbfgs": "L-BFGS",
}
_SOLVERS = {
    "fista": "FISTA",
    "approx": "APPROX",
    "working_set": "Working set",
    "sklearn": "scikit-learn",
    "liblinear": "LIBLINEAR",
}
_SAMPLINGS = {"lipschitz": "Lipschitz", "cost_aware": "cost-aware"}
_FLAGS = ("intercept", "one_vs_rest", "restart", "backtracking")
_OUR_NAME = re.compile(r"(VM|FM|RCD|FISTA|Diagonal|BFGS|L-BFGS)\b")


def value_text(value: CellValue) -> str:
    """The shortest text that tells a value from every other."""
    if not isinstance(value, float):
        return str(value)
    return f"{value:g}" if float(f"{value:g}") == value else repr(float(value))


def setting_text(key: str, value: CellValue, keys: Keys) -> str:
    """A key's value as a sweep spells it."""
    return str(bool(value)).lower() if key in keys.flags and value in (0, 1) else value_text(value)


def method_name(run: RunKeyValues, keys: Keys) -> str:
    """The paper's name (VM-10, FM, RCD, FISTA), then whatever departs from the defaults."""
    settings = {key: run[key] for key in keys.method if is_set(run[key])}
    solver, mark, version = str(settings.pop("solver")).partition(OLD_MARK)
    if solver == "bcd" and "metric" in settings:
        metric, t = str(settings.pop("metric")), settings.pop("t", None)
        name = _METRICS.get(metric) or _unlike_ours("metric", metric)
        if t is not None and (metric, t) != ("fixed", 10):
            name += f"-{t}"
    else:
        name = _SOLVERS.get(solver) or _unlike_ours("solver", solver)

    words = [name, *["dual"] * (settings.pop("form", "primal") == "dual")]
    sampling = str(settings.pop("sampling", "uniform"))
    if sampling == "power" and "sampling_power" in settings:
        words.append(f"power={value_text(settings.pop('sampling_power'))}")
    elif sampling != "uniform":
        words.append(_SAMPLINGS.get(sampling, sampling))
    if (blocks := settings.pop("blocks_per_update", "1")) != "1":
        words.append(f"blocks={blocks}")
    if settings.pop("warm_start", 1) == 0:
        words.append("cold")
    return f"{' '.join([*words, *_departures(settings, keys)])}{mark}{version}"


def _unlike_ours(key: str, name: str) -> str:
    """The name of a user's solver or metric, with its key if it could be taken for a built-in."""
    return f"{key}={name}" if _OUR_NAME.match(name) or name in _SOLVERS.values() else name


def _departures(settings: RunKeyValues, keys: Keys) -> list[str]:
    """A word for each key that is not at its default, and for each parameter of a user's class."""
    bare = {key: split_parameter(key)[1] for key in settings}
    words = []
    for key, value in settings.items():
        if value == keys.defaults.get(key) and not is_parameter(key):
            continue
        if key in _FLAGS:
            words += [key] if value else []
        else:
            is_ambiguous = bare[key] != key and list(bare.values()).count(bare[key]) > 1
            words.append(f"{spelt(key) if is_ambiguous else bare[key]}=")
            words[-1] += setting_text(key, value, keys)
    return words


def problem_parts(run: RunKeyValues, keys: Keys, *, whole_path: bool = False) -> list[str]:
    """The parts of a name such as "w8a, squared_hinge + group, C=1"."""
    penalty = "without penalty" if run["penalty"] == "none" else f"+ {run['penalty']}"
    parts = [str(run["dataset"]), f"{run['loss']} {penalty}"]
    has_outputs = int(run.get("n_outputs", 1)) > 1
    usual_block = 5 if run["penalty"] in ("group", "sparse_group") and not has_outputs else 1
    if is_set(run["block_size"]) and run["block_size"] != usual_block:
        parts.append(f"block_size={run['block_size']}")
    if is_set(run["l1_ratio"]):
        parts.append(f"l1_ratio={value_text(run['l1_ratio'])}")
    others = [key for key in keys.whole_path if key not in FORMAT_1 and key != "path"]
    parts += _departures({key: run[key] for key in others if is_set(run[key])}, keys)
    weight = "C_ratio" if is_set(run["C_ratio"]) else "C"
    if not is_set(run["path"]):
        return [*parts, f"{weight}={value_text(run[weight])}"]
    parts.append(f"path of {run['path']} to {weight}={float(run[weight]):.10g}")
    return parts if whole_path else [*parts, f"point {run['path_index']}"]


def short_names(problems: Sequence[Sequence[str]]) -> list[str]:
    """The problems' names, less the parts that all of several share."""
    options = {parts[0].partition("(")[2] for parts in problems}
    if len(options) == 1 < len(problems):  # the data's options, as in "wine(scale=standard)"
        problems = [[parts[0].partition("(")[0], *parts[1:]] for parts in problems]
    shared = set(problems[0]).intersection(*problems) if len(problems) > 1 else set()
    return [", ".join([p for p in parts if p not in shared] or parts[:1]) for parts in problems]


def printable(text: str) -> str:
    """One line without control characters, which a terminal would obey."""
    return "".join(letter if letter.isprintable() else " " for letter in text)


def without_formula(text: str) -> str:
    """With an apostrophe in front, if a spreadsheet would evaluate it as a cell."""
    return "'" * text.lstrip().startswith(("=", "+", "-", "@")) + text


def number_text(value: float) -> str:
    """Three significant digits, with no exponent for everyday sizes."""
    return f"{value:,.0f}" if 999.5 <= abs(value) < 1e7 else f"{value:.3g}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(names: Sequence[str], most: int = 5) -> str:
    """Such as "a, b and c", or "a, b and 7 more"."""
    shown = [*names[: most - 1], f"{len(names) - most + 1:,} more"] if len(names) > most else names
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))
