"""Gives unlike data sets unlike labels, within a grid and across the sweeps of one store."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from ..datasets import DataRef
from .identity import digest

_Place = tuple[str, int | None]  # a data set of the grid, and one of its folds


class KnownData(NamedTuple):
    label: str
    source: str
    digest: str


def distinct_labels(refs: Mapping[str, DataRef], known: Iterable[KnownData]) -> dict[str, DataRef]:
    """A file keeps its label when it is edited or moved; a namesake gets its folder in front."""
    parts = {
        (key, part.fold): replace(part, digest=version_of(part, ref))
        for key, ref in refs.items()
        for part in ref.folds or [ref]
    }
    labels = _labels(parts, sorted(known))
    return {
        key: replace(
            ref,
            label=labels.get((key, None), ref.label),
            folds=tuple(replace(x, label=labels[key, x.fold]) for x in ref.folds),
        )
        for key, ref in refs.items()
    }


def version_of(part: DataRef, all_rows: DataRef) -> str:
    """The store's `data_digest`. That of a fold covers all the rows.

    It begins as theirs does, since the analysis names an earlier version by that start.
    """
    if not part.fold:
        return part.digest
    return all_rows.digest[:8] + digest(part.digest, all_rows.digest)


def _labels(refs: Mapping[_Place, DataRef], stored: list[KnownData]) -> dict[_Place, str]:
    taken, digests = set(stored), {entry.digest for entry in stored}
    given: dict[str, str] = {}  # the digest of each label in this grid
    labels: dict[_Place, str] = {}
    for key, ref in sorted(refs.items(), key=lambda item: item[1].digest not in digests):
        fresh = list(_candidates(ref))
        if ref.source and any(
            x.label == ref.label and x.source != ref.source for x in refs.values()
        ):
            del fresh[0]
        choices = _earlier(ref, stored) + [x for x in fresh if _is_free(x, ref, taken)]
        label = next(x for x in choices if given.get(x, ref.digest) == ref.digest)
        given[label] = ref.digest
        taken.add(KnownData(label, ref.source, ref.digest))
        labels[key] = label
    return labels


def _earlier(ref: DataRef, stored: list[KnownData]) -> list[str]:
    """The labels that the store has for this content, and then for this path."""
    related = [
        entry
        for entry in stored
        if (entry.digest == ref.digest or entry.source == ref.source)
        and f"/{entry.label}".removesuffix(f" ({entry.digest[:8]})").endswith(f"/{ref.label}")
    ]
    related.sort(key=lambda entry: (entry.digest != ref.digest, entry.source != ref.source))
    return [entry.label for entry in related]


def _candidates(ref: DataRef) -> Iterator[str]:
    yield ref.label
    folders = Path(ref.source).parent.parts[1:]
    for depth in range(1, len(folders) + 1):
        yield "/".join((*folders[-depth:], ref.label))
    yield f"{ref.label} ({ref.digest[:8]})"


def _is_free(label: str, ref: DataRef, taken: set[KnownData]) -> bool:
    holders = [known for known in taken if known.label == label]
    return not holders or any(k.digest == ref.digest or k.source == ref.source for k in holders)
