"""Tells the store which versions of data and code a sweep asks for."""

from .config.schema import SweepKeys
from .planning.specs import Run
from .store.store import Store


def note_versions(store: Store, runs: list[Run], options: SweepKeys) -> list[str]:
    """Returns what to tell the user of them."""
    current = store.attributes.setdefault("current", {})
    for run in {(run.problem, run.method): run for run in runs}.values():
        for kind, name, digest in run.versions:
            current.setdefault(kind, {})[name] = digest
    return []
