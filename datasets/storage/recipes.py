"""Remembering which stored data set a recipe (a file's content and options, say) gave."""

import json
from collections.abc import Callable
from functools import cache as memoised
from pathlib import Path

from ..records import Data, Stored
from .cache import has_data, lock, store
from .checksums import text_digest


def once(cache: Path, recipe: object, build: Callable[[], Stored]) -> Stored:
    """What `build` gave for this recipe. Of processes that race, one builds and the rest wait."""
    key = text_digest(json.dumps([_code_digest(), recipe], sort_keys=True))
    path = cache / "data" / "recipes" / key
    if stored := _recall(cache, path):
        return stored
    with lock(cache, key):
        if stored := _recall(cache, path):
            return stored
        stored = build()
        text = json.dumps(stored)
        path.parent.mkdir(exist_ok=True)
        path.write_text(f"{text_digest(text)} {text}", "ascii")
        return stored


def keep(cache: Path, data: Data) -> Stored:
    return Stored(store(cache, data.A, data.b), data.classes, data.notes)


def _recall(cache: Path, path: Path) -> Stored | None:
    try:
        seal, text = path.read_text("ascii").split(" ", 1)
    except (OSError, ValueError):
        return None
    if seal != text_digest(text):  # damaged, or being written
        return None
    digest, classes, notes = json.loads(text)
    return Stored(digest, tuple(classes), tuple(notes)) if has_data(cache, digest) else None


@memoised
def _code_digest() -> str:
    """Part of every recipe, so that a mended reader never serves what the faulty one read."""
    sources = sorted(Path(__file__).parents[1].rglob("*.py"))
    return text_digest("".join(path.read_text("utf-8") for path in sources))
