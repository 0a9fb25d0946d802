"""xarray's containers, with two changes: one solver has only its own axes, and netCDF works."""

import json
from collections.abc import Hashable, Mapping
from typing import Any, Self, TypeVar, cast

import numpy as np
import pandas as pd
import xarray as xr
from xarray.core import indexing

from .frames import Value

# An attribute of a grid's `solver` coordinate: JSON, from each solver to the axes that it ignores.
IGNORED_AXES = "ignored_axes"
View = TypeVar("View", bound=xr.Dataset | xr.DataArray)


class ScalarIndex(xr.Index):
    """Lets .sel() name a key that is not an axis, so that one script suits any sweep."""

    def __init__(self, value: Value, is_ignored: bool) -> None:
        self.value, self.is_ignored = value, is_ignored

    @classmethod
    def from_variables(
        cls, variables: Mapping[Hashable, xr.Variable], *, options: Mapping[str, object]
    ) -> Self:
        (variable,) = variables.values()
        return cls(variable.values.item(), bool(options.get("is_ignored")))

    def sel(self, labels: dict[Hashable, object], **_: object) -> indexing.IndexSelResult:
        ((key, wanted),) = labels.items()
        if not self.is_ignored and np.asarray(wanted).ravel().tolist() != [self.value]:
            raise KeyError(f"no run has {key}={wanted!r}; all have {self.value!r}")
        return indexing.IndexSelResult({})

    def to_pandas_index(self) -> pd.Index:
        return pd.Index([self.value])

    def equals(self, other: xr.Index, *, exclude: frozenset[Hashable] | None = None) -> bool:
        if not isinstance(other, ScalarIndex):
            return False
        return self.is_ignored or other.is_ignored or bool(other.value == self.value)


def _without_ignored_axes(view: View) -> View:
    """Once one solver is selected, drop the axes along which its runs are only repeated."""
    solver = view.coords.get("solver")
    if solver is None or solver.ndim:
        return view
    ignored = json.loads(solver.attrs.get(IGNORED_AXES, "{}")).get(solver.item(), [])
    for axis in ignored:
        if axis in view.dims and view.sizes[axis]:
            unset = "" if view[axis].dtype.kind in "OTU" else np.nan
            scalar = view.isel({axis: 0}, drop=True).assign_coords({axis: unset})
            view = cast(View, scalar.set_xindex(axis, ScalarIndex, is_ignored=True))
    return view


def _for_netcdf(runs: xr.Dataset) -> xr.Dataset:
    """netCDF has no attributes that are null, lists of text or mappings: those become JSON."""

    def plain(attributes: Mapping[Hashable, object]) -> dict[Hashable, object]:
        return {
            name: json.dumps(value) if isinstance(value, dict | list | bool | None) else value
            for name, value in attributes.items()
        }

    def copy(data: xr.Variable) -> xr.Variable:
        values = data.values.astype(object) if data.dtype.kind == "T" else data.values
        return xr.Variable(data.dims, values, plain(data.attrs))

    variables = {name: copy(data) for name, data in runs.variables.items()}
    return xr.Dataset(variables, attrs=plain(runs.attrs)).set_coords(list(runs.coords))


class DataArray(xr.DataArray):
    __slots__ = ()

    def sel(self, *arguments: Any, **labels: Any) -> Self:
        return _without_ignored_axes(super().sel(*arguments, **labels))

    def to_netcdf(self, *arguments: Any, **options: Any) -> Any:
        plain = _for_netcdf(self.to_dataset(name="values"))["values"]
        plain.name = self.name
        return plain.to_netcdf(*arguments, **options)


class Dataset(xr.Dataset):
    __slots__ = ()

    def __getitem__(self, key: Any) -> Any:
        found = super().__getitem__(key)
        return like(self, found) if isinstance(found, xr.DataArray) else found

    def sel(self, *arguments: Any, **labels: Any) -> Self:
        return _without_ignored_axes(super().sel(*arguments, **labels))

    def to_netcdf(self, *arguments: Any, **options: Any) -> Any:
        return _for_netcdf(self).to_netcdf(*arguments, **options)


def like(dataset: xr.Dataset, array: xr.DataArray) -> xr.DataArray:
    """Give an array that was computed from `dataset` the same behaviour."""
    if isinstance(dataset, Dataset):
        array.__class__ = DataArray  # a copy would read a lazy array
    return array
