"""xarray's containers, changed so that a selection has only its own axes, a data set's label
works on the axes of its options, and netCDF works.
"""

from collections.abc import Callable, Hashable, Mapping
from functools import wraps
from typing import Any, Self, TypeVar, cast

import numpy as np
import pandas as pd
import xarray as xr
from xarray.core import indexing
from xarray.plot.accessor import DataArrayPlotAccessor

from .attributes import as_stored
from .axes import needless_in
from .data_labels import View, at_label, by_label, distinct_labels, option_axes
from .frames import CellValue

# Given "dataset" for a dimension, these first put the options' axes together again.
_TAKE_DIMENSIONS = (
    *("isel", "drop_sel", "drop_isel", "reindex", "transpose", "squeeze", "stack", "rename"),
    *("reduce", "quantile", "argmin", "argmax", "idxmin", "idxmax", "rank", "diff", "dropna"),
    *("groupby", "sortby", "where", "_binary_op", "to_dataset"),
)
# These would return xarray's own classes.
_LOSE_THE_CLASS = ("fillna", "clip", "round", "astype", "isin", "isnull", "notnull", "to_dataarray")
FLAT_RUNS = "runs"  # in the `encoding` of a grid: the runs that it was made from
Container = TypeVar("Container", bound=type)
Computed = TypeVar("Computed")


class ScalarIndex(xr.Index):
    """Lets .sel() name a key that is not an axis, so that one script suits any sweep."""

    def __init__(self, value: CellValue, is_ignored: bool) -> None:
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


def _without_needless_axes(view: View) -> View:
    """Make scalars of the axes that belong to other solvers, parts or data sets."""
    for axis, value in list(needless_in(view)):
        if axis not in view.dims or axis not in view.indexes or not view.sizes[axis]:
            continue
        if value is None:
            unset = "" if view[axis].dtype.kind in "OTU" else np.nan
            scalar = view.isel({axis: 0}, drop=True).assign_coords({axis: unset})
        elif len(places := np.flatnonzero(view.indexes[axis].isin([value]))):
            scalar = view.isel({axis: places[0]})
        else:
            continue
        view = cast(View, scalar.set_xindex(axis, ScalarIndex, is_ignored=value is None))
    return view


def _select(
    view: View,
    indexers: Mapping[Any, Any] | None = None,
    method: str | None = None,
    tolerance: Any = None,
    drop: bool = False,
    **labels: Any,
) -> View:
    """xarray's `sel`, for which a label may stand for several axes."""
    labels = {**(indexers or {}), **labels}
    is_one_set = isinstance(labels.get("dataset"), str) and bool(option_axes(view))
    label = labels.pop("dataset") if is_one_set else None
    view = by_label(view) if "dataset" in labels else view
    plain: Any = xr.Dataset if isinstance(view, xr.Dataset) else xr.DataArray
    flags = {
        key: _places(view, key, labels.pop(key))
        for key in list(labels)
        if _is_flag(view, key, labels[key])
    }
    view = plain.sel(view, labels, method, tolerance, drop).isel(flags, drop=drop)
    if label is not None:
        gone = ["dataset", *option_axes(view)] if drop else []
        view = cast(View, at_label(view, label).drop_vars(gone))
    return _without_needless_axes(view)


def _is_flag(view: xr.Dataset | xr.DataArray, key: Hashable, wanted: object) -> bool:
    """pandas tells True from 1, and xarray takes a list of them for a mask."""
    if key not in view.dims or key not in view.coords or isinstance(wanted, slice | xr.DataArray):
        return False
    return view[key].dtype.kind == "b" or isinstance(wanted, bool | np.bool_)


def _places(view: xr.Dataset | xr.DataArray, key: Hashable, wanted: Any) -> int | list[int]:
    if np.ndim(wanted):
        return [cast(int, _places(view, key, own)) for own in wanted]
    if wanted not in (labels := view[key].values.tolist()):
        raise KeyError(f"no run has {key}={wanted!r}")
    return int(labels.index(wanted))


def _names_dataset(argument: object) -> bool:
    if isinstance(argument, xr.Dataset | xr.DataArray):
        return "dataset" in argument.dims
    names = argument if isinstance(argument, list | tuple | set | dict) else [argument]
    return any(isinstance(name, str) and name == "dataset" for name in names)


def _with_labels(container: Container) -> Container:
    def accepting_labels(method: Callable[..., Any], takes_dimensions: bool) -> Callable[..., Any]:
        @wraps(method)
        def call(view: Any, *arguments: Any, **options: Any) -> Any:
            given = (*arguments, options, *options.values())
            if takes_dimensions and option_axes(view) and any(map(_names_dataset, given)):
                view = by_label(view)
            if "dataset" in view.dims:
                arguments = tuple(by_label(x) if _is_view(x) else x for x in arguments)
            return like(view, method(view, *arguments, **options))

        return call

    for name in (*_TAKE_DIMENSIONS, *_LOSE_THE_CLASS):
        if hasattr(container, name):
            method = accepting_labels(getattr(container, name), name in _TAKE_DIMENSIONS)
            setattr(container, name, method)
    return container


def _is_view(value: object) -> bool:
    return isinstance(value, xr.Dataset | xr.DataArray)


def _for_netcdf(runs: xr.Dataset) -> xr.Dataset:
    """Text is written as it is read, and attributes as the store holds them."""

    def copy(data: xr.Variable) -> xr.Variable:
        values = data.values.astype(object) if data.dtype.kind == "T" else data.values
        return xr.Variable(data.dims, values, as_stored(data.attrs))

    variables = {name: copy(data) for name, data in runs.variables.items()}
    return xr.Dataset(variables, attrs=as_stored(runs.attrs)).set_coords(list(runs.coords))


class _Sizes(dict[Hashable, int]):
    """Lists the true dimensions, and also tells the number of labels to whoever asks for it."""

    def __init__(self, sizes: Mapping[Hashable, int], view: xr.Dataset | xr.DataArray) -> None:
        super().__init__(sizes)
        self._view = view

    def __missing__(self, key: Hashable) -> int:
        if key != "dataset":
            raise KeyError(key)
        return distinct_labels(self._view)[0].size


class _Plots:
    """xarray's `plot`, for which `hue="dataset"` or `col="dataset"` goes through the labels."""

    def __init__(self, array: xr.DataArray) -> None:
        self._array = array

    def __call__(self, *arguments: Any, **options: Any) -> Any:
        return self.__getattr__("__call__")(*arguments, **options)

    def __getattr__(self, kind: str) -> Callable[..., Any]:
        @wraps(getattr(DataArrayPlotAccessor, kind))
        def plot(*arguments: Any, **options: Any) -> Any:
            is_by_label = any(map(_names_dataset, options.values()))
            array = by_label(self._array) if is_by_label else self._array
            return getattr(DataArrayPlotAccessor(array), kind)(*arguments, **options)

        return plot


@_with_labels
class DataArray(xr.DataArray):
    __slots__ = ()

    @property
    def sizes(self) -> Mapping[Hashable, int]:
        return _Sizes(super().sizes, self) if option_axes(self) else super().sizes

    @property
    def plot(self) -> Any:  # type: ignore[override]
        return _Plots(self) if option_axes(self) else super().plot

    def __getitem__(self, key: Any) -> Any:
        return distinct_labels(self)[0] if _asks_for_labels(self, key) else super().__getitem__(key)

    def __array_ufunc__(self, *arguments: Any, **options: Any) -> Any:
        ufunc: Callable[..., Any] = super().__array_ufunc__
        return like(self, ufunc(*arguments, **options))

    def sel(self, *arguments: Any, **labels: Any) -> Self:
        return _select(self, *arguments, **labels)

    def to_netcdf(self, *arguments: Any, **options: Any) -> Any:
        plain = _for_netcdf(self.to_dataset(name="values"))["values"]
        plain.name = self.name
        return plain.to_netcdf(*arguments, **options)


@_with_labels
class Dataset(xr.Dataset):
    __slots__ = ()

    @property
    def sizes(self) -> Any:
        return _Sizes(super().sizes, self) if option_axes(self) else super().sizes

    def __getitem__(self, key: Any) -> Any:
        if _asks_for_labels(self, key):
            return like(self, distinct_labels(self)[0])
        return like(self, super().__getitem__(key))

    def sel(self, *arguments: Any, **labels: Any) -> Self:
        return _select(self, *arguments, **labels)

    def where(self, cond: Any, *arguments: Any, **options: Any) -> Self:
        """Dropping whole runs only selects: no trace is read, and x is not spread over the runs."""
        cond = cond(self) if callable(cond) else cond
        is_on_runs = isinstance(cond, xr.DataArray) and cond.dims == ("run",)
        if is_on_runs and options.get("drop") and cond.shape == (self.sizes.get("run"),):
            runs, cond = xr.align(self, cond)
            return cast(Self, runs.isel(run=np.flatnonzero(cond.values)))
        masked = super().where(cond, *arguments, **options)
        if FLAT_RUNS in self.encoding:
            masked.encoding[FLAT_RUNS] = self.encoding[FLAT_RUNS]
        return masked

    def to_netcdf(self, *arguments: Any, **options: Any) -> Any:
        return _for_netcdf(self).to_netcdf(*arguments, **options)


def _asks_for_labels(view: xr.Dataset | xr.DataArray, key: object) -> bool:
    """`.dataset` lists each label once, however many axes they are spread over."""
    return isinstance(key, str) and key == "dataset" and len(option_axes(view)) > 1


def like(source: xr.Dataset | xr.DataArray, result: Computed) -> Computed:
    """Give an xarray result the class of ours that `source` has."""
    if isinstance(source, Dataset | DataArray) and type(result) in (xr.Dataset, xr.DataArray):
        # A copy would read a lazy array.
        result.__class__ = Dataset if isinstance(result, xr.Dataset) else DataArray  # type: ignore[assignment]
    return result
