"""Keeps results of earlier data or code apart from the current ones."""

import warnings
from collections.abc import Iterable

import numpy as np
import pandas as pd
import xarray as xr

from .builds import Build, Builds
from .errors import AnalysisWarning
from .frames import Mask, best_of_own_group, column, group_numbers, read_frame
from .history import HISTORY, SHARED_PARTS
from .keys import earlier_labels, keys_of, read_keys, with_earlier_labels
from .names import OLD_MARK, counted, listed

LABELS = {"data": "dataset", "problem": "dataset", "code": "solver"}  # the key that gets a mark
WHOLE_STORE = "whole_store"  # in the `encoding` of current runs: those, with all the earlier ones


def _programs(runs: xr.Dataset) -> pd.DataFrame:
    """Each run's code digest, and the number of its `program`: a solver with the parts it uses."""
    names = ["solver", "code_digest", "finished_at"]
    optional = dict.fromkeys([*SHARED_PARTS, "solver_path", "solver_python"], "")
    frame = read_frame(runs, names, **optional)
    for key, shared in SHARED_PARTS.items():
        frame[key] = frame[key].mask(frame[key].isin(shared), "")
    keys = ["solver", *SHARED_PARTS, "solver_path", "solver_python"]
    return frame.assign(program=group_numbers(frame, keys))


def _current(runs: xr.Dataset, kind: str) -> dict[str, str]:
    """The digests that the latest sweeps asked for, by label."""
    return dict(runs.attrs.get("current", {}).get(kind, {}))


def tell_apart(runs: xr.Dataset) -> tuple[xr.Dataset, Mask]:
    """Add its version to the `dataset` or `solver` of each superseded run; say which those are."""
    return _told_apart(runs)[:2]


def _told_apart(runs: xr.Dataset) -> tuple[xr.Dataset, Mask, list[str]]:
    """Like `tell_apart`, and also lists what has changed since the superseded runs."""
    keys = keys_of(runs)
    frame = read_keys(runs, "data_digest", "code_digest", "finished_at", problem_digest="")
    old, changes = np.zeros(len(frame), dtype=bool), []
    for kind, key in LABELS.items():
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
        successors = best_of_own_group(groups, asked_for, frame.finished_at)
        if not len(rows := np.flatnonzero(digests.to_numpy() != digests.to_numpy()[successors])):
            continue
        builds, labels = Builds(runs, kind), frame[key].to_numpy(dtype=object).copy()
        found = zip(builds.of_run[rows], builds.of_run[successors[rows]], labels[rows], strict=True)
        steps = [(builds.all[a], builds.all[b], label) for a, b, label in sorted(set(found))]
        changes += _changes(builds, steps)
        names = earlier_labels(runs, key) | {
            label + OLD_MARK + build.mark: [label + OLD_MARK + name for name in build.names]
            for build, _, label in steps
        }
        labels[rows] += OLD_MARK + builds.marks()[rows]
        frame[key] = pd.Series(labels, dtype=object)
        runs = runs.assign({key: ("run", labels, with_earlier_labels(runs[key].attrs, names))})
        old[rows] = True
    return runs, old, changes


def _changes(builds: Builds, steps: Iterable[tuple[Build, Build | None, str]]) -> list[str]:
    """Names what sets each old build apart from its successor, such as "sampling=lazy v1 and v2".

    The third of a step is the label of its solver or data set.
    """
    titles: dict[str, dict[str, None]] = {}  # by part; a text without versions stands alone
    for old, new, label in steps:
        edited = [p for p, own in old.versions.items() if not new or new.versions.get(p) != own]
        for part in edited:
            titles.setdefault(part, {})[builds.title(old, part)] = None
        if not edited:
            parts = [part for part in old.parts if not part.startswith("solver=")]
            cause = " before an upgrade" * bool(old.harness and new and old.harness != new.harness)
            titles[f"{label}{OLD_MARK}{old.mark}{cause or _with(parts)}"] = {}
    return [f"{name} {listed(list(own))}".strip() for name, own in titles.items()]


def _with(parts: list[str]) -> str:
    return f" with {listed(parts)}" * bool(parts)


def outdated_code(runs: xr.Dataset) -> Mask:
    """Rows made by other code than their solver's current one, on whichever problem."""
    frame, current = _programs(runs), _current(runs, "code")
    asked_for = frame.code_digest.isin(list(current.values()))
    digests, programs = frame.code_digest.to_numpy(), frame.program.to_numpy()
    not_latest = digests != digests[best_of_own_group(programs, asked_for, frame.finished_at)]
    # A solver's own entry says nothing of its runs with other parts.
    is_plain = (frame[[*SHARED_PARTS, "solver_path", "solver_python"]] == "").all(axis=1)
    is_old = not_latest | (is_plain & frame.solver.isin(list(current)) & ~asked_for)
    if len(set(digests)) > 1 and runs.attrs.get(HISTORY, {}).get("parts"):
        is_old |= _behind(Builds(runs, "code")) & ~frame.solver.isin(
            list(earlier_labels(runs, "solver"))
        )
    return np.asarray(is_old)


def _behind(builds: Builds) -> Mask:
    """The runs with an old version of a part, if any other run has its latest version."""
    present = {own for build in builds.all for own in build.versions.items()}
    latest = {part: own for part, own in present if builds.history.latest(part) == own}
    found = [any(latest.get(p, own) != own for p, own in b.versions.items()) for b in builds.all]
    return np.array(found)[builds.of_run]


def code_caveats(runs: xr.Dataset) -> list[str]:
    """Warns of runs with old code, which stay on problems that the new code has not run on."""
    old = outdated_code(runs)
    if not old.any():
        return []
    builds = Builds(runs, "code")
    places = sorted(set(zip(builds.of_run[old], column(runs, "solver")[old], strict=True)))
    newest = {build.parts: build for build in sorted(builds.all, key=lambda build: build.last)}
    steps = []
    for place, label in places:
        build = builds.all[place]
        steps.append((build, None if newest[build.parts] is build else newest[build.parts], label))
    names = _changes(builds, steps)
    return [
        f"Earlier solver code ({'; '.join(names)}) made {old.sum():,} of these runs: "
        "run their sweep again before comparing them with the rest."
    ]


def current_runs(runs: xr.Dataset) -> xr.Dataset:
    """Set superseded runs aside, with a warning that names them."""
    _, old, names = _told_apart(runs)
    if not old.any():
        return runs
    message = (
        f"Set aside {counted(old.sum(), 'run')} of earlier data or code "
        f"({'; '.join(names)}). keep_old=True, or --keep-old, shows them too."
    )
    warnings.warn(message, AnalysisWarning, stacklevel=3)
    kept = runs.isel(run=np.flatnonzero(~old)).assign_attrs(set_aside=message)
    kept.encoding = runs.encoding | {WHOLE_STORE: runs}
    return kept
