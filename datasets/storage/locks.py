"""Locks in the cache."""

from contextlib import AbstractContextManager
from pathlib import Path

from ...locks import held

LEASE_SECONDS = 60.0


def lock(cache: Path, name: str) -> AbstractContextManager[object]:
    """To lose it only repeats work: entries are named by their content, and appear whole."""
    folder = cache / "data" / "locks"
    folder.mkdir(parents=True, exist_ok=True)
    return held(folder / name, LEASE_SECONDS, wait=True)
