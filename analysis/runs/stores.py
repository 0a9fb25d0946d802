"""Opens one store, or several, as a flat dataset with a row for each run."""

import os
import tempfile
import warnings
from collections.abc import Sequence
from functools import reduce
from pathlib import Path

import numpy as np
import xarray as xr

from .attributes import FORMAT_VERSION
from .data_sets import implied_options
from .editions import open_edition
from .errors import AnalysisError, AnalysisWarning
from .frames import Values, blank, column, group_numbers, is_blank, last_of_each, read_frame
from .history import HISTORY, joined
from .keys import is_parameter, keys_of
from .names import value_text
from .optima import with_best_optimum
from .published import FoundStore, local_copy, locate
from .selection import TAG, Wanted, is_about_tags, matching, select
from .urls import without_secrets
from .versions import WHOLE_STORE, current_runs, tell_apart
from .views import Dataset

StoreLocation = str | os.PathLike[str]


def open_runs(*stores: StoreLocation, keep_old: bool = False, **selection: Wanted) -> xr.Dataset:
    """The runs of one or more stores, along a dimension `run`. Traces are read when used.

    A store is a folder, a .zip file, or the URL of either.

    `selection` keeps runs with the given value, or one of a list, of each key; a run that ignores
    a key matches any value of it. Results of earlier data or code are set aside with a warning;
    `keep_old` keeps them, under labels such as "bcd@v1" and "w8a@1a2b3c4d". `tag` chooses
    versions of your code, by their tags or numbers. Every run has the best F* that the stores know
    for its problem.
    """
    runs = every_version(*stores)
    if TAG in selection:
        tags = selection.pop(TAG)
        runs, keep_old = select(runs, {TAG: tags}), keep_old or np.size(np.asarray(tags)) > 1
    runs = select(tell_apart(runs)[0] if keep_old else current_runs(runs), selection)
    opened = Dataset(runs.data_vars, runs.coords, runs.attrs)
    if WHOLE_STORE in runs.encoding:
        opened.encoding[WHOLE_STORE] = runs.encoding[WHOLE_STORE]
    return opened


def open_matching(
    stores: Sequence[StoreLocation], terms: Sequence[str], keep_old: bool
) -> xr.Dataset:
    """Like `open_runs`, for a command's terms, such as solver.step=0.1,1."""
    runs, tags = every_version(*stores), list(filter(is_about_tags, terms))
    if tags:
        runs = runs.isel(run=np.flatnonzero(matching(runs, tags)))
        keep_old |= any("," in term for term in tags)
    runs = tell_apart(runs)[0] if keep_old else current_runs(runs)
    if not terms:
        return runs
    if not (kept := matching(runs, [term for term in terms if term not in tags])).any():
        raise AnalysisError(f"no run matches all of {' '.join(terms)}")
    return runs.isel(run=np.flatnonzero(kept))


def every_version(*stores: StoreLocation) -> xr.Dataset:
    if not stores:
        raise AnalysisError("name at least one store, such as results/sweep.zarr")
    places = list(map(locate, stores))
    parts = [_open(place, store) for place, store in zip(places, stores, strict=True)]
    runs = parts[0] if len(parts) == 1 else _combine(places, parts)
    implied = implied_options(runs.variables)
    runs = runs.assign(
        {name: ("run", values, runs[name].attrs) for name, values in implied.items()}
    )
    return with_best_optimum(runs)


def _open(place: FoundStore, given: StoreLocation) -> xr.Dataset:
    path = without_secrets(str(given))
    if isinstance(place, Path):
        if not place.exists():
            raise AnalysisError(f"there is no store at {path}")
        if not (place / "zarr.json").is_file():
            raise AnalysisError(f"{path} is not a store of results: it holds no zarr.json")
        place = place.resolve()
    try:
        runs = open_edition(place)
    except AnalysisError:
        raise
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


def _combine(places: list[FoundStore], parts: list[xr.Dataset]) -> xr.Dataset:
    """Stack stores without reading their traces. A run that several hold is kept once."""
    given, count = list(parts), sum(part.sizes["run"] for part in parts)
    parts += _merged_copies(places, parts)
    stacked, saved, offset = [], [], 0
    for part in _with_same_columns(parts):
        if "coefficient" in part.dims:
            if "x_name" not in part:
                part["x_name"] = "coefficient", np.full(part.sizes["coefficient"], "", object)
            saved.append(part[["x_index", "x_value", "x_name"]].chunk(coefficient=1 << 20))
            part["x_start"] = part.x_start + offset * (part.x_start >= 0)
            offset += part.sizes["coefficient"]
        traces = {name: data.chunk(run=4096) for name, data in part.items() if "epoch" in data.dims}
        stacked.append(part.drop_dims("coefficient", errors="ignore").assign(traces))
    runs = xr.concat(stacked, "run", data_vars="all", join="outer")
    for part in parts:  # a measure that the first store lacks keeps its role
        for name, data in part.items():
            if "epoch" in data.dims:
                runs[name].attrs = data.attrs
    if saved:
        runs = runs.assign(xr.concat(saved, "coefficient").data_vars)
    commands = [command for part in given for command in part.attrs.get("commands", [])]
    runs = runs.assign_attrs(commands=list(dict.fromkeys(commands)), current=_agreed(given))
    runs.attrs[HISTORY] = reduce(joined, (part.attrs.get(HISTORY, {}) for part in given))

    frame = read_frame(runs, ["run_id", "status", "finished_at"])
    groups = group_numbers(frame, ["run_id"])
    merits = frame.index >= count, frame.status != "failed", frame.finished_at
    return runs.isel(run=last_of_each(groups, *merits))


def _merged_copies(places: list[FoundStore], parts: list[xr.Dataset]) -> list[xr.Dataset]:
    """If any run has copies that differ, a further dataset in which those are merged."""
    copies = {copy for part in parts for copy in _sound_copies(part)}
    if len(copies) == len({run_id for run_id, _ in copies}):
        return []
    from ...store.rewriting import merge_shared_runs  # only now, since it loads the solvers

    with tempfile.TemporaryDirectory() as folder:
        merge_shared_runs(list(map(local_copy, places)), target := Path(folder, "shared.zarr"))
        if target.exists():
            return [_open(target, target).load()]
    warnings.warn(
        "some runs are in several stores, one of which was not written by a sweep, so only the "
        "latest copy of each is used",
        AnalysisWarning,
        stacklevel=4,
    )
    return []


def _sound_copies(part: xr.Dataset) -> list[tuple[str, str]]:
    """The id of each run that did not fail, and a text that tells its copies apart."""
    frame = read_frame(
        part, ["run_id", "status", "finished_at"], repeats=1, measures="", x_start=-1
    )
    frame = frame.assign(x_start=frame.x_start >= 0)[frame.status != "failed"]
    return [(run_id, str(rest)) for run_id, *rest in frame.itertuples(index=False)]


def _agreed(parts: list[xr.Dataset]) -> dict[str, dict[str, str]]:
    """The `current` attribute of several stores together.

    Where they disagree, the digest that was asked for last wins. If that time is not recorded, the
    label is left out, and its latest result decides.
    """
    current: dict[str, dict[str, str]] = {}
    for kind in ("data", "problem", "code"):
        asked: dict[str, dict[str, float]] = {}  # when, by label and digest; 0 if not recorded
        for part in parts:
            builds = part.attrs.get(HISTORY, {}).get("builds", {})
            for label, digest in part.attrs.get("current", {}).get(kind, {}).items():
                own = asked.setdefault(label, {})
                own[digest] = max([own.get(digest, 0.0), *builds.get(digest, {}).get("asked", [])])
        current[kind] = {
            label: max(own, key=own.__getitem__)
            for label, own in asked.items()
            if len(own) == 1 or all(own.values())
        }
    return current


def _with_same_columns(parts: list[xr.Dataset]) -> list[xr.Dataset]:
    """Add the columns that only other stores have. One that is text anywhere becomes text."""
    holders: dict[str, xr.Dataset] = {}
    for part in parts:
        for name, data in part.items():
            if data.dims == ("run",) and (name not in holders or data.dtype.kind in "OTU"):
                holders[str(name)] = part
    completed = []
    for part in parts:
        columns = {}
        for name, holder in holders.items():
            is_text = holder[name].dtype.kind in "OTU"
            values = column(part, name) if name in part else _implied(part, name, holder)
            if is_text and values.dtype.kind == "f":
                values = np.array(["" if np.isnan(x) else value_text(x) for x in values])
            columns[name] = "run", values.astype(object) if is_text else values, holder[name].attrs
        completed.append(part.assign(columns))
    return completed


def _implied(part: xr.Dataset, name: str, holder: xr.Dataset) -> Values:
    """A column that `part` lacks: the default, for the kinds of run that use it in `holder`."""
    known, keys = column(holder, name), keys_of(holder)
    values = np.full(part.sizes["run"], blank(known.dtype), dtype=known.dtype)
    if name == "n_outputs":
        values[:] = 1
    if name in keys.defaults and not is_parameter(name):
        kind = "solver" if name in keys.method else "loss"
        users = set(column(holder, kind)[~is_blank(known)])
        is_general = name not in keys.method and not is_blank(known).any()
        values[[is_general or own in users for own in column(part, kind)]] = keys.defaults[name]
    return values
