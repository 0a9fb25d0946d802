"""Which of a grid's axes are of no more use once one solver, part or data set is selected."""

import json
from collections.abc import Iterator, Mapping

import numpy as np
import xarray as xr

from .data_sets import NAME
from .frames import CellValue, Indices, Values
from .keys import OWNERS, Keys

# An attribute of a coordinate. It is JSON, and has for each of the coordinate's values the axes
# that go, each with the one value that the runs have there, or null if they ignore it.
NEEDLESS = "needless_axes"
_OF_DATA = (NAME, "dataset")


def needless_axes(
    keys: Keys, labels: Mapping[str, Values], codes: Mapping[str, Indices], dims: Mapping[str, str]
) -> dict[str, str]:
    """The `NEEDLESS` attribute of each key's coordinate.

    `codes` has the runs' positions on each axis, and `dims` each axis's dimension.
    """
    found = {}
    for owner in (*_OF_DATA, *OWNERS):
        if owner not in labels or len(labels[owner]) < 2:
            continue
        # `seed` stays, for medians over it.
        axes = [key for key in dims if key not in (owner, "seed", NAME)]
        if owner not in (*_OF_DATA, "solver"):
            axes = [key for key in axes if key.startswith(f"{owner}_")]
        by_label: dict[str, dict[str, CellValue | None]] = {}
        for place, label in enumerate(labels[owner]):
            rows, by_label[label] = codes[owner] == place, {}
            for key in axes:
                used = np.unique(codes[key][rows])
                used = used[used >= 0]
                # Methods are compared across data sets, so one that a set lacks keeps its gap.
                is_own = (
                    key not in keys.method if owner in _OF_DATA else key.startswith(f"{owner}_")
                )
                if not len(used):
                    by_label[label][dims[key]] = None
                elif len(used) == 1 and is_own:
                    by_label[label][dims[key]] = labels[key][used].tolist()[0]
        if any(by_label.values()):
            found[owner] = json.dumps({label: own for label, own in by_label.items() if own})
    return found


def needless_in(view: xr.Dataset | xr.DataArray) -> Iterator[tuple[str, CellValue | None]]:
    """The needless axes of whatever has been selected by a single value."""
    for chosen in view.coords.variables.values():
        if not chosen.ndim and NEEDLESS in chosen.attrs:
            yield from json.loads(chosen.attrs[NEEDLESS]).get(chosen.values.item(), {}).items()
