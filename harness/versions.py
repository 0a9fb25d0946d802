"""Tells the store which versions of data and code a sweep asks for, and the user what changed."""

import time
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from .analysis.runs.history import HISTORY, History, Versions, part_name
from .config.schema import SweepKeys
from .planning.identity import digest
from .planning.sources import Code
from .planning.specs import MethodSpec, PartSpec, ProblemSpec, Run
from .solvers import source_digest
from .store.store import Store

if TYPE_CHECKING:
    import xarray as xr


def note_versions(store: Store, runs: list[Run], options: SweepKeys) -> list[str]:
    """Record these runs' digests as current, and in the history. Returns notices for the user."""
    current = store.attributes.setdefault("current", {})
    history = History(store.attributes.setdefault(HISTORY, {}))
    earlier = {kind: dict(own) for kind, own in current.items()}
    now, versions, is_upgrade = history.next_time(time.time()), dict[str, str](), False
    is_earlier_release = False
    for run in {(run.problem, run.method.id): run for run in runs}.values():
        for kind, name, build in run.digests_by_name:
            current.setdefault(kind, {})[name] = build
            if kind != "data":
                spec = run.method if kind == "code" else run.problem
                parts, before = dict(_own_code(spec)), earlier.get(kind, {}).get(name, "")
                versions |= {part_name(key, spec.columns): own for key, own in parts.items()}
                is_upgrade |= before != build and _is_before_upgrade(history, before, parts)
                history.add_build(build, parts, source_digest(), now, is_change=before != build)
                if kind == "code" and before not in ("", build) and not history.build(before):
                    is_earlier_release = True  # those kept no history
    notices = list(_note_edits(history, versions, now))
    if is_earlier_release:
        notices.append(
            "An earlier release of bcd-harness wrote this store, and nothing shows that its code "
            "took the same steps. So runs are computed anew, and the earlier ones stay."
        )
        if any(run.problem.columns.get("dataset_test") for run in runs):
            notices.append(
                "A share of test rows now keeps the proportions of any classes. "
                "dataset.stratify=false draws the rows that the earlier release did."
            )
    elif is_upgrade:
        notices.append("bcd-harness itself has changed, so some stored runs are out of date.")
    if options.tag is not None:
        notices += _note_tag(history, versions, options.tag, now)
    return notices


def edit_summary(store: Path, results: "xr.Dataset") -> list[str]:
    """Lines that compare a sweep's results with those of the user's previous code, if any."""
    if not results.attrs.get(HISTORY, {}).get("parts"):
        return []
    from .analysis.output.edits import edit_lines

    return edit_lines(store, set(results.variables["run_id"].values.tolist()))


def _is_before_upgrade(history: History, build: str, parts: Versions) -> bool:
    """Whether the build has the same code of the user's, and other code of ours."""
    record = history.build(build)
    return bool(record and record["parts"] == parts and source_digest() not in record["harness"])


def _own_code(spec: MethodSpec | ProblemSpec) -> Iterator[tuple[str, str]]:
    """The key and the version of each piece of the user's code. No upgrade changes a version."""
    if isinstance(spec, MethodSpec) and spec.code.digest:
        yield "solver", _version_of(spec.code)
    elif isinstance(spec, MethodSpec) and spec.name == "benchopt":
        yield "solver", digest(spec.version.rpartition(", ")[2])  # the file, less its packages
    for key, part in spec.arguments.items():
        if isinstance(part, PartSpec) and part.code.digest and key in spec.columns:
            yield key, _version_of(part.code)


def _version_of(code: Code) -> str:
    return digest(code.digest, code.target.rpartition(".")[2])


def _note_edits(history: History, versions: Versions, now: float) -> Iterator[str]:
    for part, version in versions.items():
        if (before := history.latest(part)) == version:
            continue
        is_new = not history.number(part, version)
        history.add_version(part, version, now)
        if before:
            new, old = history.title(part, version), history.title(part, before)
            change = f"has changed: this is {new}" if is_new else f"is back at {new}"
            yield f"{part} {change}, after {old}."


def _note_tag(history: History, versions: Versions, tag: str, now: float) -> Iterator[str]:
    if not tag.strip():
        yield "tag is empty, so it names nothing."
        return
    if not versions:
        yield f"tag={tag} names nothing: this sweep has no solver or part of yours."
    for part, version in versions.items():
        tags = history.tagged(part)
        if history.tags({part: version})[:1] == [tag]:
            continue
        history.add_tag(part, version, tag, now)
        notice = f"tag={tag} names v{history.number(part, version)} of {part}"
        if tags.get(tag, version) != version:
            notice += f", and no longer v{history.number(part, tags[tag])}"
        yield f"{notice}."
