"""Did an edit help? The current version of a user's code against earlier ones, seed by seed."""

from collections.abc import Collection
from itertools import chain
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from ..runs.builds import PART_KEYS, Build, Builds
from ..runs.frames import Floats, Indices, Mask, column, is_blank
from ..runs.keys import split_parameter
from ..runs.names import OLD_MARK
from ..runs.versions import LABELS, tell_apart
from .costs import Costs, whole_costs
from .ratios import Gains
from .samples import Samples


class Effect(NamedTuple):
    """What an edit did to one cost. Each array has an entry for each pair of cells."""

    gains: Gains  # the old cost over the new
    median: Floats  # the old and the new, in two rows
    at_least: Floats


class Edit(NamedTuple):
    builds: Builds
    old: Build
    new: Build
    pairs: pd.DataFrame  # `whole` and `method`, and the same of the old runs as `old_whole` etc.
    epochs: Effect
    seconds: Effect
    is_tied: Mask  # heats tie the pair's timings together; if not, `seconds` has no gains


class Edits(NamedTuple):
    samples: Samples
    by_build: list[list[Edit]]  # for each current build, those from earlier ones, the latest first


def edits_in(
    runs: xr.Dataset, shown: Collection[str], tol: float | None, most: int
) -> Edits | None:
    """Compare the runs whose ids are `shown` with up to `most` earlier versions.

    `runs` must hold every version, and the anchors.
    """
    runs, is_old = tell_apart(runs)
    if not is_old.any():
        return None
    wanted = set(column(runs, "run_id")[~is_old]).intersection(shown)
    samples = Samples(runs)
    is_new = pd.Series(column(samples.runs, "run_id")).isin(wanted).to_numpy()
    is_new = is_new & samples.tried & ~samples.outdated
    matched = []
    for kind in PART_KEYS:
        builds = Builds(samples.runs, kind)
        pairs = _pairs(samples, builds, is_new)
        for new, own in pairs.groupby("build"):
            earlier = _one_for_each_version(builds, new, set(own.old_build))[:most]
            matched.append([(builds, old, new, own[own.old_build == old]) for old in earlier])
    if not (matched := list(filter(None, matched))):
        return None

    frame = samples.frame
    for *_, pairs in chain.from_iterable(matched):
        for wholes in set(zip(pairs.whole, pairs.old_whole, strict=True)):
            both = frame.whole.isin(wholes)  # two versions of a loss are held to one tolerance
            frame.loc[both, "tol"] = frame.tol[both].max()
    costs = whole_costs(samples, tol, "epoch"), whole_costs(samples, tol, "time")
    return Edits(samples, [[_edit(*own, *costs) for own in earlier] for earlier in matched])


def _pairs(samples: Samples, builds: Builds, is_new: Mask) -> pd.DataFrame:
    """Each current method on a problem, with what each earlier build had in its place."""
    frame, keys, label = samples.frame, samples.keys, LABELS[builds.kind]
    edited, other = (keys.method, "whole") if builds.kind == "code" else (keys.whole_path, "method")
    parameters = [key for key in edited if split_parameter(key)[0] in PART_KEYS[builds.kind]]
    stems = list(map(str.removesuffix, frame[label], OLD_MARK + builds.marks()))
    is_old = (frame[label] != stems) & frame.seconds.notna()
    frame = frame.assign(**{label: stems}, build=builds.of_run, code=frame.code_digest)
    frame["family"] = keys.groups(frame, [other, *(key for key in edited if key not in parameters)])
    has_parts = np.array([bool(build.parts) for build in builds.all])[builds.of_run]
    cell = ["whole", "method", "build"]
    new, old = (
        frame[rows].drop_duplicates(cell)[["family", "code", *cell, *parameters]]
        for rows in (is_new & has_parts, is_old)
    )
    pairs = new.merge(old.add_prefix("old_"), left_on="family", right_on="old_family")
    # An edit may add or remove a parameter. It may also change one, if that leaves no doubt.
    agree = np.ones(len(pairs), dtype=bool)
    for key in parameters:
        now, before = pairs[key].to_numpy(), pairs[f"old_{key}"].to_numpy()
        agree &= (now == before) | is_blank(now) | is_blank(before)
    is_alone = pairs.groupby(["family", "build", "old_build"]).family.transform("size") == 1
    return pairs[agree | is_alone].sort_values(["whole", "method", "old_whole", "old_method"])


def _one_for_each_version(builds: Builds, new: int, earlier: set[int]) -> list[int]:
    """The latest first. An upgrade alone makes another build, but no other version."""
    found: dict[object, int] = {}
    for place in sorted(earlier, key=lambda place: -builds.all[place].last):
        old = builds.all[place]
        if not old.versions or old.versions != builds.all[new].versions:
            found.setdefault(tuple(old.versions.items()) or old.digest, place)
    return list(found.values())


def _edit(
    builds: Builds, old: int, new: int, pairs: pd.DataFrame, epochs: Costs, seconds: Costs
) -> Edit:
    before, now = _cells(seconds, pairs)
    pools = seconds.trials.pool.groupby(seconds.cell).agg(lambda own: set(own) - {-1})
    is_tied = np.array([bool(pools[a] & pools[b]) for a, b in zip(before, now, strict=True)])
    in_epochs, in_time = _effect(epochs, pairs), _effect(seconds, pairs, is_tied)
    return Edit(builds, builds.all[old], builds.all[new], pairs, in_epochs, in_time, is_tied)


def _cells(costs: Costs, pairs: pd.DataFrame) -> Indices:
    """The old and the new, in two rows."""
    sides = (pairs[[f"{age}whole", f"{age}method"]].to_numpy().T for age in ("old_", ""))
    return np.array([costs.find(whole, method) for whole, method in sides])


def _effect(costs: Costs, pairs: pd.DataFrame, is_fair: Mask | bool = True) -> Effect:
    if not len(costs):  # no method counts epochs
        unknown, nothing = np.full((2, len(pairs)), np.nan), np.full(len(pairs), "", object)
        return Effect(Gains._make([*unknown, *unknown, nothing]), unknown, unknown)
    cells = _cells(costs, pairs)
    median, at_least = (np.append(own, np.nan)[cells] for own in (costs.median, costs.at_least))
    return Effect(costs.gains(np.where(is_fair, cells[0], -1), cells[1]), median, at_least)
