"""Lets a data set's label stand for its place on the axes of its options."""

from collections.abc import Hashable
from typing import TypeVar, cast

import numpy as np
import xarray as xr

from .data_sets import NAME

View = TypeVar("View", bound=xr.Dataset | xr.DataArray)


def option_axes(view: xr.Dataset | xr.DataArray) -> tuple[Hashable, ...]:
    """The dimensions that stand in place of `dataset`; none if no option was swept."""
    dims = view.coords.variables["dataset"].dims if "dataset" in view.coords else ()
    return dims if all(str(dim).startswith("dataset_") for dim in dims) else ()


def distinct_labels(
    view: xr.Dataset | xr.DataArray,
) -> tuple[xr.DataArray, dict[Hashable, xr.Variable]]:
    """Each label once, along `dataset`, and where it first stands on each of those axes."""
    labels = view.coords.variables["dataset"]
    flat = labels.values.ravel()
    firsts = np.sort(np.unique(flat, return_index=True)[1])
    firsts = firsts[flat[firsts] != ""]
    places = zip(labels.dims, np.unravel_index(firsts, labels.shape), strict=True)
    distinct = xr.DataArray(flat[firsts], {"dataset": flat[firsts]}, "dataset", "dataset")
    return distinct, {dim: xr.Variable("dataset", own) for dim, own in places}


def by_label(view: View) -> View:
    """The view with one dimension `dataset`, in place of those of the options."""
    if not (dims := option_axes(view)):
        return view
    if len(dims) == 1:
        return cast(View, view.swap_dims({dims[0]: "dataset"}))
    distinct, places = distinct_labels(view)
    labels = xr.Variable("dataset", distinct.values, view.coords.variables["dataset"].attrs)
    return cast(View, view.drop_vars("dataset").isel(places).assign_coords(dataset=labels))


def at_label(view: View, label: str) -> View:
    """One data set. A name that is no label stands for all the sets of that name."""
    distinct, places = distinct_labels(view)
    if label in (labels := distinct.values.tolist()):
        place = labels.index(label)
        return cast(View, view.isel({dim: own.values[place] for dim, own in places.items()}))
    if NAME in view.dims and label in view.indexes[NAME]:
        return cast(View, view.sel({NAME: label}))
    raise KeyError(f"no run has dataset={label!r}; there are: {', '.join(labels)}")
