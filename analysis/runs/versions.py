"""Keeps results of earlier data or code apart from the current ones."""

import warnings

import numpy as np
import pandas as pd
import xarray as xr

from .errors import AnalysisWarning
from .frames import Indices, Mask, best_of_own_group, column, group_numbers, read_frame
from .keys import keys_of, read_keys
from .names import OLD_MARK, counted

# Any other part may be a user's, whose code has versions of its own.
_RELEASED_PARTS = {
    "metric": ("variable", "fixed", "scalar", "short_step"),
    "sampling": ("uniform", "lipschitz", "power", "cyclic", "permutation"),
    "inner": ("sparsa", "gradient", "accelerated", "coordinate"),
    "step_rule": ("armijo", "nonmonotone"),
}


def _programs(runs: xr.Dataset) -> pd.DataFrame:
    """Each run's code digest, and the number of its `program`: a solver with the parts it uses."""
    names = ["solver", "code_digest", "finished_at"]
    optional = dict.fromkeys([*_RELEASED_PARTS, "solver_path", "solver_python"], "")
    frame = read_frame(runs, names, **optional)
    for key, released in _RELEASED_PARTS.items():
        frame[key] = frame[key].mask(frame[key].isin(released), "")
    keys = ["solver", *_RELEASED_PARTS, "solver_path", "solver_python"]
    return frame.assign(program=group_numbers(frame, keys))


def _current(runs: xr.Dataset, kind: str) -> dict[str, str]:
    """The digests that the latest sweeps asked for, by label."""
    return dict(runs.attrs.get("current", {}).get(kind, {}))


def _superseded(groups: Indices, digests: pd.Series, asked_for: pd.Series, when: pd.Series) -> Mask:
    """Rows whose digest is not their group's: the one last asked for, else the last finished."""
    own = digests.to_numpy()
    return np.asarray(own != own[best_of_own_group(groups, asked_for, when)])


def tell_apart(runs: xr.Dataset) -> tuple[xr.Dataset, Mask]:
    """Add its digest to the `dataset` or `solver` of each superseded run; say which those are."""
    keys = keys_of(runs)
    frame = read_keys(runs, "data_digest", "code_digest", "finished_at", problem_digest="")
    old = np.zeros(len(frame), dtype=bool)
    for kind, label in [("data", "dataset"), ("problem", "dataset"), ("code", "solver")]:
        digests, current = frame[f"{kind}_digest"], _current(runs, kind)
        if digests.nunique() <= 1:
            continue
        if kind == "data":
            groups = group_numbers(frame, ["dataset"])
            asked_for = frame.dataset.map(current).to_numpy(dtype=object) == digests
        else:
            frame["program"] = _programs(runs).program if kind == "code" else 0
            groups = keys.groups(frame, [*keys.whole_path, "program"])
            asked_for = digests.isin(list(current.values()))
        rows = _superseded(groups, digests, asked_for, frame.finished_at)
        if rows.any():
            labels = frame[label].to_numpy(dtype=object).copy()
            labels[rows] += [OLD_MARK + digest[:8] for digest in digests[rows]]
            frame[label] = pd.Series(labels, dtype=object)
            runs = runs.assign({label: ("run", labels, runs[label].attrs)})
            old |= rows
    return runs, old


def outdated_code(runs: xr.Dataset) -> Mask:
    """Rows made by other code than their solver's current one, on whichever problem."""
    frame, current = _programs(runs), _current(runs, "code")
    asked_for = frame.code_digest.isin(list(current.values()))
    programs = frame.program.to_numpy()
    not_latest = _superseded(programs, frame.code_digest, asked_for, frame.finished_at)
    # A solver's own entry says nothing of its runs with other parts.
    is_plain = (frame[[*_RELEASED_PARTS, "solver_path", "solver_python"]] == "").all(axis=1)
    return np.asarray(not_latest | (is_plain & frame.solver.isin(list(current)) & ~asked_for))


def code_caveats(runs: xr.Dataset) -> list[str]:
    """Old code is kept on a problem that the new code has not been run on; this says so."""
    old = outdated_code(runs)
    if not old.any():
        return []
    pairs = zip(column(runs, "solver")[old], column(runs, "code_digest")[old], strict=True)
    names = sorted({solver + OLD_MARK + digest[:8] for solver, digest in pairs})
    return [
        f"Earlier solver code ({', '.join(names)}) made {old.sum():,} of these runs: "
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
        f"Set aside {counted(old.sum(), 'run')} of earlier data or code "
        f"({', '.join(sorted(names))}). keep_old=True, or --keep-old, shows them too."
    )
    warnings.warn(message, AnalysisWarning, stacklevel=3)
    return runs.isel(run=np.flatnonzero(~old)).assign_attrs(set_aside=message)
