"""Gives unlike data sets unlike labels, within a grid and across the sweeps of one store."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from .datasets import DataRef
from .errors import ConfigError


class KnownData(NamedTuple):
    label: str
    source: str
    digest: str


def distinct_labels(refs: Mapping[str, DataRef], known: Iterable[KnownData]) -> dict[str, DataRef]:
    """A file keeps its label when it is edited or moved; a namesake gets its folder in front."""
    stored = set(known)
    taken = set(stored)
    labelled: dict[str, DataRef] = {}
    for key, ref in refs.items():
        candidates = list(_candidates(ref))
        earlier = [x for x in candidates if any(k[:2] == (x, ref.source) for k in stored)]
        if any(other.label == ref.label and other.source != ref.source for other in refs.values()):
            candidates = candidates[1:] if ref.source else candidates
        free = [x for x in candidates if _is_free(x, ref, taken)]
        label = (earlier + free)[0]
        if any(other.label == label and other.digest != ref.digest for other in labelled.values()):
            raise ConfigError(
                f"Different data sets in this grid are all labelled {label}. "
                "Leave out dataset.name, or run them one by one under names of their own."
            )
        labelled[key] = replace(ref, label=label)
        taken.add(KnownData(label, ref.source, ref.digest))
    return labelled


def _candidates(ref: DataRef) -> Iterator[str]:
    yield ref.label
    folders = Path(ref.source).parent.parts[1:]
    for depth in range(1, len(folders) + 1):
        yield "/".join((*folders[-depth:], ref.label))
    yield f"{ref.label} ({ref.digest[:8]})"


def _is_free(label: str, ref: DataRef, taken: set[KnownData]) -> bool:
    holders = [known for known in taken if known.label == label]
    return not holders or any(k.digest == ref.digest or k.source == ref.source for k in holders)
