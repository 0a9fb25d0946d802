"""Which versions of a user's code made each run, and what those are called."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from .errors import AnalysisError
from .frames import Indices, Mask, Values, group_numbers, read_frame
from .history import HISTORY, SHARED_PARTS, History, Versions, part_name
from .names import OLD_MARK

# For runs with no recorded history: any other name may be a user's part, with its own versions.
_BUILT_IN = SHARED_PARTS | {
    "solver": (
        *("bcd", "fista", "approx", "working_set", "sklearn", "liblinear", "celer", "skglm"),
        *("adelie", "blitz", "cyanure", "glmnet"),
    ),
    "loss": ("squared", "squared_hinge", "biweight", "logistic", "huber", "poisson"),
    "penalty": ("l1", "group", "elastic_net", "nonnegative", "sparse_group"),
}
PART_KEYS = {"code": ("solver", *SHARED_PARTS), "problem": ("loss", "penalty")}


class Build(NamedTuple):
    """One value of `code_digest` or `problem_digest`, and the versions that it covers."""

    digest: str
    parts: tuple[str, ...]  # the user's, or if it is not recorded, those that may be
    versions: Versions  # empty if it is not recorded
    harness: frozenset[str]  # likewise
    first: float  # the time at which it first became current, or failing that finished a run
    last: float
    tags: list[str]
    number: str  # "v2", or where the part needs naming, "log_cosh.v2" or "mine.v1+lazy.v2"
    mark: str = ""  # what follows the @ in a label

    @property
    def names(self) -> list[str]:
        """Every name by which a user may select it."""
        return list(filter(None, [self.mark, *self.tags, self.number, self.digest[:8]]))


class Builds:
    """The builds among some runs.

    `kind` is "code" or "problem", `all` is in order of time, and `of_run` has each run's place in
    `all`.
    """

    def __init__(self, runs: xr.Dataset, kind: str) -> None:
        self.history, self.kind = History(runs.attrs.get(HISTORY, {})), kind
        names = [f"{kind}_digest", *PART_KEYS.get(kind, ()), *["solver_path"] * (kind == "code")]
        frame = read_frame(runs, ["finished_at"], **dict.fromkeys(names, "")).rename(
            columns={names[0]: "digest"}
        )
        if kind == "code":
            frame["solver"] = frame.solver.map(lambda label: label.partition(OLD_MARK)[0])
        numbers = group_numbers(frame, ["digest", *names[1:]])
        firsts = frame.iloc[np.unique(numbers, return_index=True)[1]].to_dict("records")
        finished = frame.finished_at.fillna(0.0).groupby(frame.digest)
        spans = finished.min().to_dict(), finished.max().to_dict()
        builds = [self._build(row, *(own[row["digest"]] for own in spans)) for row in firsts]
        order = np.argsort([build.first for build in builds], kind="stable")
        self.all = _with_marks([builds[place] for place in order])
        self.of_run: Indices = np.argsort(order)[numbers]

    def marks(self) -> Values:
        return np.array([build.mark for build in self.all], dtype=object)[self.of_run]

    def title(self, build: Build, part: str) -> str:
        """Of one part's version."""
        return self.history.title(part, build.versions[part]) if build.versions else build.mark

    def _build(self, row: dict[str, str], first: float, last: float) -> Build:
        digest = row["digest"]
        if (record := self.history.build(digest)) is None:
            keys = [key for key in _BUILT_IN if row.get(key, "") not in ("", *_BUILT_IN[key])]
            parts = tuple(part_name(key, row) for key in keys if digest)
            return Build(digest, parts, {}, frozenset(), first, last, [], "")
        versions = {part_name(key, row): own for key, own in record["parts"].items()}
        is_plain = len(versions) == 1 and self.kind == "code"
        number = "+".join(
            f"{part.partition('=')[2]}." * (not is_plain) + f"v{self.history.number(part, own)}"
            for part, own in versions.items()
        )
        times = min(record["asked"]), max(record["asked"])
        tags, harness = self.history.tags(versions), frozenset(record["harness"])
        return Build(digest, tuple(versions), versions, harness, *times, tags, number)


def _with_marks(builds: list[Build]) -> list[Build]:
    """Give each build its mark: a tag, a number or a digest.

    If two share a name, as after an upgrade, the earlier one gets its digest added.
    """
    names = [next(iter(build.names), "") for build in builds]
    latest = {
        (build.parts, name): build.digest[:8]  # the folds of one version share these
        for build, name in sorted(zip(builds, names, strict=True), key=lambda own: own[0].last)
    }
    marks = [
        name if latest[build.parts, name] == build.digest[:8] else f"{name}.{build.digest[:8]}"
        for build, name in zip(builds, names, strict=True)
    ]
    return [build._replace(mark=mark) for build, mark in zip(builds, marks, strict=True)]


def version_names(runs: xr.Dataset) -> Values:
    """Each run's versions, as "sampling=lazy v2 (greedy)"; "" if it has no recorded code."""
    texts = []
    for kind in PART_KEYS:
        builds = Builds(runs, kind)
        own = [[f"{part} {builds.title(b, part)}" for part in b.versions] for b in builds.all]
        texts.append([own[place] for place in builds.of_run])
    return np.array([", ".join(a + b) for a, b in zip(*texts, strict=True)], dtype=object)


def tagged(runs: xr.Dataset, tags: Sequence[object]) -> tuple[Mask, Mask]:
    """Two masks: the runs with one of these tags or numbers, and the runs with no such part."""
    kinds = [Builds(runs, kind) for kind in PART_KEYS]
    history, found = kinds[0].history, np.zeros(runs.sizes["run"], dtype=bool)
    is_about = found.copy()
    known = {(p, v) for builds in kinds for b in builds.all for p, v in b.versions.items()}
    by_number: dict[str, dict[str, str]] = {}
    by_tag: dict[str, dict[str, str]] = {}
    for part, version in sorted(known, key=lambda own: history.number(*own)):
        by_number.setdefault(f"v{history.number(part, version)}", {})[part] = version
        for tag in history.tags({part: version}):
            by_tag.setdefault(tag, {})[part] = version
    named = by_number | by_tag
    for tag in map(str, tags):
        if tag not in named:
            raise AnalysisError(f"no run has tag={tag!r}; there are: {', '.join(named) or 'none'}")
        has_part, differs = np.zeros((2, len(found)), dtype=bool)
        for builds in kinds:
            for part, version in named[tag].items():
                has = np.array([part in b.parts for b in builds.all])
                is_other = np.array([b.versions.get(part) != version for b in builds.all])
                has_part |= has[builds.of_run]
                differs |= (has & is_other)[builds.of_run]
        found |= has_part & ~differs
        is_about |= has_part
    return found, ~is_about
