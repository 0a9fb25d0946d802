"""Locks in the cache."""

from contextlib import AbstractContextManager
from pathlib import Path

from ...locks import held

LEASE_SECONDS = 60.0


def lock(cache: Path, name: str) -> AbstractContextManager[object]:
    """A lock that only avoids repeated work: entries are named by content, and appear whole."""
    folder = cache / "data" / "locks"
    folder.mkdir(parents=True, exist_ok=True)
    return held(folder / name, LEASE_SECONDS, wait=True)
