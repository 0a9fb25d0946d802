"""A store's attributes are all text or numbers, so that plain xarray can write them to netCDF.

Formats 1 and 2 held lists, mappings and nulls, which is how our own functions still give them.
"""

import json
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

FORMAT_VERSION = 3  # the one that sweeps write, and the latest that can be read
_STRUCTURED = ("commands", "current", "code_history", "studies", "files")
_NULL = "null"
# No text has this value. Since one is declared, xarray reads text as Python's strings, which
# `where` and `reindex` can mix with NaN, and not as NumPy's, which they cannot.
MISSING_TEXT = {"missing_value": "<missing>"}
FLAG = "flag"  # of a parameter's column: 1 if its ones and zeros were all given as true and false


def as_stored(attributes: Mapping[Any, Any]) -> dict[Any, Any]:
    """Whatever netCDF cannot hold becomes JSON."""
    return {
        name: json.dumps(value) if isinstance(value, dict | list | bool | None) else value
        for name, value in attributes.items()
    }


def as_given(attributes: Mapping[Any, Any]) -> dict[Any, Any]:
    """The inverse of `as_stored`, for the root or a variable of any format."""
    given = {k: v.item() if isinstance(v, np.generic) else v for k, v in attributes.items()}
    for name, value in attributes.items():
        if isinstance(value, str) and (name in _STRUCTURED or (name, value) == ("default", _NULL)):
            with suppress(ValueError):  # someone's own text under one of our names
                given[name] = json.loads(value)
    return given
