"""Keeps results of earlier data or solver code apart from the current ones."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from .names import OLD_MARK, counted
from .old_keys import PROBLEM_KEYS, AnalysisWarning, column, group_numbers, last_of_each, read_keys


def _superseded(
    groups: NDArray[np.intp], frame: Any, label: str, digest: str, current: Mapping[str, str]
) -> NDArray[np.bool_]:
    """Rows whose digest is not their group's: the one last asked for, else the last finished."""
    digests = frame[digest].to_numpy()
    asked_for = frame[label].map(current).to_numpy(dtype=object) == digests
    winners = last_of_each(groups, asked_for, frame.finished_at)
    winning = np.empty(len(winners), dtype=object)
    winning[groups[winners]] = digests[winners]
    return np.asarray(digests != winning[groups])


def tell_apart(runs: xr.Dataset) -> tuple[xr.Dataset, NDArray[np.bool_]]:
    """Add its digest to the `dataset` or `solver` of each superseded run; say which those are."""
    frame = read_keys(runs, "data_digest", "code_digest", "finished_at")
    current = runs.attrs.get("current", {})
    old = np.zeros(len(frame), dtype=bool)
    for kind, label, keys in [
        ("data", "dataset", ["dataset"]),
        ("code", "solver", [*PROBLEM_KEYS, "solver"]),
    ]:
        digest = f"{kind}_digest"
        if frame[digest].nunique() <= 1:
            continue
        rows = _superseded(group_numbers(frame, keys), frame, label, digest, current.get(kind, {}))
        if rows.any():
            labels = frame[label].to_numpy().copy()
            labels[rows] += [OLD_MARK + text[:8] for text in frame[digest][rows]]
            frame[label] = labels
            runs = runs.assign({label: ("run", labels, runs[label].attrs)})
            old |= rows
    return runs, old


def outdated_code(frame: Any, runs: xr.Dataset) -> NDArray[np.bool_]:
    """Rows made by other code than their solver's current one, on whichever problem."""
    current = runs.attrs.get("current", {}).get("code", {})
    expected = frame.solver.map(current).to_numpy(dtype=object)
    not_asked_for = frame.solver.isin(list(current)) & (frame.code_digest != expected)
    solvers = group_numbers(frame, ["solver"])
    not_latest = _superseded(solvers, frame, "solver", "code_digest", current)
    return np.asarray(not_asked_for | not_latest)


def code_caveats(frame: Any, runs: xr.Dataset) -> list[str]:
    """Old code is kept on a problem that the new code has not been run on; this says so."""
    old = frame.loc[outdated_code(frame, runs), ["solver", "code_digest"]]
    if old.empty:
        return []
    names = sorted({solver + OLD_MARK + digest[:8] for solver, digest in old.to_numpy()})
    return [
        f"Earlier solver code ({', '.join(names)}) made {len(old):,} of these runs: "
        "run their sweep again before comparing them with the rest."
    ]


def current_runs(runs: xr.Dataset) -> xr.Dataset:
    """Set superseded runs aside, with a warning that names them."""
    marked, old = tell_apart(runs)
    if not old.any():
        return runs
    names: set[str] = set()
    for key in ("dataset", "solver"):
        labels = column(marked, key)
        names.update(labels[labels != column(runs, key)])
    message = (
        f"Set aside {counted(old.sum(), 'run')} of earlier data or solver code "
        f"({', '.join(sorted(names))}). keep_old=True, or --keep-old, shows them too."
    )
    warnings.warn(message, AnalysisWarning, stacklevel=3)
    return runs.isel(run=np.flatnonzero(~old)).assign_attrs(set_aside=message)
