"""Opens one store, or several, as a flat dataset with a row for each run."""

import os
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from .names import value_text
from .old_keys import AnalysisError, blank, group_numbers, last_of_each, read_frame, select
from .versions import current_runs, tell_apart

FORMAT_VERSION = 1
Store = str | os.PathLike[str]


def open_runs(*stores: Store, keep_old: bool = False, **selection: Any) -> xr.Dataset:
    """The runs of one or more stores, along a dimension `run`. Traces are read when used.

    `selection` keeps runs with the given value, or one of a list, of each key; a run that ignores
    a key matches any value of it. Results of earlier data or solver code are set aside with a
    warning; `keep_old` keeps them, under labels such as "w8a@1a2b3c4d".
    """
    if not stores:
        raise AnalysisError("name at least one store, such as results/sweep.zarr")
    parts = [_open(Path(store).expanduser()) for store in stores]
    runs = parts[0] if len(parts) == 1 else _combine(parts)
    return select(tell_apart(runs)[0] if keep_old else current_runs(runs), selection)


def _open(path: Path) -> xr.Dataset:
    if not path.exists():
        raise AnalysisError(f"there is no store at {path}")
    if not (path / "zarr.json").is_file():
        raise AnalysisError(f"{path} is not a store of results: it holds no zarr.json")
    try:
        runs: xr.Dataset = xr.open_zarr(path.resolve(), chunks=None, consolidated=True)
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise AnalysisError(f"{path} is not a readable store of results: {error}") from error
    version = runs.attrs.get("format_version")
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise AnalysisError(
            f"{path} has format_version {version}, and this bcd-harness reads up to "
            f"{FORMAT_VERSION}: upgrade it"
        )
    if version is None or "run_id" not in runs:
        raise AnalysisError(f"{path} is a Zarr store, but not one of bcd-harness results")
    return runs


def _combine(parts: list[xr.Dataset]) -> xr.Dataset:
    """Stack stores without reading their traces. A run that several hold is kept once."""
    stacked, saved, offset = [], [], 0
    for part in _with_same_columns(parts):
        if "coefficient" in part.dims:
            saved.append(part[["x_index", "x_value"]].chunk())
            part["x_start"] = part.x_start + offset * (part.x_start >= 0)
            offset += part.sizes["coefficient"]
        traces = {name: data.chunk(run=4096) for name, data in part.items() if "epoch" in data.dims}
        stacked.append(part.drop_dims("coefficient", errors="ignore").assign(traces))
    runs = xr.concat(stacked, "run", data_vars="all", join="outer")
    if saved:
        runs = runs.assign(xr.concat(saved, "coefficient").data_vars)
    # Stores may disagree on what is current; then the latest result decides.
    current: dict[str, dict[str, str]] = {}
    for kind in ("data", "code"):
        claims = {item for part in parts for item in part.attrs["current"].get(kind, {}).items()}
        labels = [label for label, _ in claims]
        current[kind] = {label: digest for label, digest in claims if labels.count(label) == 1}
    commands = [command for part in parts for command in part.attrs.get("commands", [])]
    runs.attrs = {**runs.attrs, "commands": list(dict.fromkeys(commands)), "current": current}

    frame = read_frame(runs, ["run_id", "status", "finished_at"])
    groups = group_numbers(frame, ["run_id"])
    return runs.isel(run=last_of_each(groups, frame.status != "failed", frame.finished_at))


def _with_same_columns(parts: list[xr.Dataset]) -> list[xr.Dataset]:
    """Add the columns that only other stores have. One that is text anywhere becomes text."""
    models: dict[Any, xr.DataArray] = {}
    for part in parts:
        for name, data in part.items():
            if data.dims == ("run",) and (name not in models or data.dtype.kind in "OTU"):
                models[name] = data
    parts = [part.copy() for part in parts]
    for part in parts:
        part.attrs.setdefault("current", {})
        for name, model in models.items():
            is_text = model.dtype.kind in "OTU"
            if name not in part:
                values = np.full(part.sizes["run"], blank(model.dtype))
            elif is_text and part[name].dtype.kind == "f":
                values = np.array(["" if np.isnan(x) else value_text(x) for x in part[name].values])
            else:
                values = part[name].values
            part[name] = ("run", values.astype(object) if is_text else values, model.attrs)
    return parts
