"""Chooses runs by their keys, from Python arguments or from terms such as solver.step=0.1,1."""

import re
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal, InvalidOperation

import numpy as np
import pandas as pd
import xarray as xr

from .builds import tagged
from .errors import AnalysisError
from .frames import COUNTS_OR_ALL, CellValue, Mask, Values, column, column_or, is_blank, ordered
from .keys import FORMAT_1, column_name, is_parameter, keys_of, label_for, spelt, split_parameter
from .names import value_text

Choice = CellValue | None  # None is a key that was left unset
Wanted = Choice | Sequence[Choice] | Values
_TERM = re.compile(r"([^=!]+)(!?=)(.*)", re.DOTALL)
_RANGE = re.compile(r"range\((.*)\)")
TAG = "tag"  # no column: it chooses versions of the user's code, by their tags or numbers
_LONGEST_RANGE = 1_000_000


def select(runs: xr.Dataset, selection: Mapping[str, Wanted]) -> xr.Dataset:
    """Runs with one of the given values of each key. A run that ignores a key matches any."""
    if not selection:
        return runs
    keep = np.ones(runs.sizes["run"], dtype=bool)
    for key, wanted in selection.items():
        choices = np.atleast_1d(np.asarray(wanted, dtype=object)).tolist()
        if key == TAG:
            keep &= np.logical_or(*tagged(runs, choices))
            continue
        name = column_name(runs, key)
        keep &= _having(runs, name, choices) | (ignoring(runs, name) & (None not in choices))
    if not keep.any():
        raise AnalysisError(f"no run matches all of {dict(selection)}")
    return runs.isel(run=np.flatnonzero(keep))


def matching(runs: xr.Dataset, terms: Iterable[str], *, strict: bool = False) -> Mask:
    """Which runs meet every term, each being KEY=A,B or KEY!=A,B.

    A run that ignores a term's key meets the term, so that t=5 keeps FISTA for comparison. With
    `strict` it does not, which suits choosing runs to delete.
    """
    keep = np.ones(runs.sizes["run"], dtype=bool)
    for term in terms:
        if not (parsed := _TERM.fullmatch(term)):
            raise AnalysisError(f"--select takes KEY=VALUE or KEY!=VALUE, not {term!r}")
        if is_about_tags(term):
            found, others = tagged(runs, [word.strip(" '\"") for word in parsed[3].split(",")])
            found = ~found & ~others if parsed[2] == "!=" else found
            keep &= found if strict else found | others
            continue
        name = column_name(runs, parsed[1].strip().lstrip("+"))
        choices = _choices(runs, name, parsed[3])
        found = _having(runs, name, choices)
        found = ~found if parsed[2] == "!=" else found
        if None not in choices:
            found = found & ~ignoring(runs, name) if strict else found | ignoring(runs, name)
        keep &= found
    return keep


def is_about_tags(term: str) -> bool:
    return (parsed := _TERM.fullmatch(term)) is not None and parsed[1].strip(" +") == TAG


def _choices(runs: xr.Dataset, name: str, text: str) -> list[Choice]:
    """A term's values, read as the type of the store's column."""
    values = column(runs, name)
    is_numeric = values.dtype.kind in "if"
    if not is_numeric and text and text in values:
        return [text]  # a label may itself hold commas
    if is_numeric and (bounds := _RANGE.fullmatch(text)):
        return _range(bounds[1], name)
    choices: list[Choice] = []
    for word in (word.strip() for word in text.split(",")):
        if word == "null":
            choices.append(None)
        elif not is_numeric:
            choices.append(word if word in values else word.strip("'\""))
        else:
            try:
                choices.append(float({"true": 1, "false": 0}.get(word.lower(), word)))
            except ValueError:
                if f"{name}_text" not in runs.variables:
                    raise AnalysisError(f"{spelt(name)} takes numbers, not {text!r}") from None
                choices.append(word)
    return choices


def _range(arguments: str, name: str) -> list[Choice]:
    """As in a sweep. Decimals keep 0.1 + 0.2 at 0.3."""
    try:
        numbers = [Decimal(word) for word in arguments.split(",")]
        numbers = [Decimal(0), *numbers] if len(numbers) == 1 else numbers
        start, stop, step = [*numbers, Decimal(1)] if len(numbers) == 2 else numbers
        count = int(((stop - start) / step).to_integral_value("ROUND_CEILING"))
    except (InvalidOperation, ArithmeticError, ValueError):
        count = 0
    if not 0 < count <= _LONGEST_RANGE:
        raise AnalysisError(f"{spelt(name)}=range({arguments}) is not a range of numbers")
    return [float(start + place * step) for place in range(count)]


def _having(runs: xr.Dataset, name: str, choices: list[Choice]) -> Mask:
    """The runs with one of these values. A value that no run has is taken for a mistake."""
    values = column(runs, name)
    choices = [label_for(runs, name, own) if isinstance(own, str) else own for own in choices]
    if values.dtype.kind == "O":
        choices = [str(own).lower() if isinstance(own, bool) else own for own in choices]
    if name in COUNTS_OR_ALL:
        choices = [None if choice is None else value_text(choice) for choice in choices]
    # Text given for a parameter that the store holds as numbers has a column of its own.
    texts = column_or(runs, f"{name}_text", "")
    unset = is_blank(values) & (texts == "")
    present = [*ordered(name, values[~is_blank(values)])[1].tolist(), *sorted(set(texts) - {""})]
    known = {*present, *([None] if unset.any() else [])}
    for choice in choices:
        if choice not in known:
            listing = ", ".join(map(repr, present[:20])) + ", ..." * (len(present) > 20)
            raise AnalysisError(
                f"no run has {spelt(name)}={choice!r}; there are: {listing or 'none'}"
            )
    given = [int(c) if isinstance(c, bool) else c for c in choices if c is not None]
    found = pd.Series(values).isin(given) | pd.Series(texts).isin(given) & (texts != "")
    return np.asarray(found | unset & (None in choices))


def ignoring(runs: xr.Dataset, name: str) -> Mask:
    """The runs to which a key does not apply, as against those that left it at null."""
    keys = keys_of(runs)
    unset = is_blank(column(runs, name)) & (column_or(runs, f"{name}_text", "") == "")
    has_default = name in keys.defaults and not is_parameter(name)
    if name in ("seed", "l1_ratio") or (name in keys.method and name in FORMAT_1) or has_default:
        return np.asarray(unset)
    if name in (*keys.method, *keys.tuned):
        owner = split_parameter(name)[0] or "solver"
    elif name in keys.problem and is_parameter(name):
        owner = split_parameter(name)[0]
    else:
        return np.zeros(len(unset), dtype=bool)
    owners = pd.Series(column(runs, owner))
    return np.asarray(unset & ~owners.isin(owners[~unset]))
