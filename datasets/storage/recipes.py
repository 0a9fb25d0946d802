"""Remembering which stored data set a recipe (a file's content and options, say) gave."""

import json
from collections.abc import Callable
from functools import cache as memoised
from pathlib import Path

from ..records import CachedData, Categorical, Data, Description
from .cache import cache_data, cache_vector, has_data, open_data, open_vector
from .checksums import text_digest
from .locks import lock


def once(cache: Path, recipe: object, build: Callable[[], CachedData]) -> CachedData:
    """What `build` gave for this recipe. Of processes that race, one builds and the rest wait."""
    key = text_digest(json.dumps([_code_digest(), recipe], sort_keys=True))
    path = cache / "data" / "recipes" / key
    if cached := _recall(cache, path):
        return cached
    with lock(cache, key):
        if cached := _recall(cache, path):
            return cached
        cached = build()
        text = json.dumps(cached)
        path.parent.mkdir(exist_ok=True)
        path.write_text(f"{text_digest(text)} {text}", "ascii")
        return cached


def keep(cache: Path, data: Data) -> CachedData:
    groups, weights = (
        "" if vector is None else cache_vector(cache, vector)
        for vector in (data.groups, data.weights)
    )
    return CachedData(cache_data(cache, data.A, data.b), data.about, groups, weights)


def reopen(cache: Path, cached: CachedData) -> Data:
    """The inverse of `keep`."""
    groups, weights = (
        open_vector(cache, digest) if digest else None for digest in (cached.groups, cached.weights)
    )
    return Data(*open_data(cache, cached.digest), cached.about, groups, weights)


def _recall(cache: Path, path: Path) -> CachedData | None:
    try:
        seal, text = path.read_text("ascii").split(" ", 1)
    except (OSError, ValueError):
        return None
    if seal != text_digest(text):  # damaged, or being written
        return None
    cached = CachedData._make(_with_tuples(json.loads(text)))
    about = Description._make(cached.about)
    about = about._replace(categorical=tuple(map(Categorical._make, about.categorical)))
    intact = all(has_data(cache, digest) for digest in cached.digests)
    return cached._replace(about=about) if intact else None


def _with_tuples(items: list[object]) -> tuple[object, ...]:
    """JSON turns tuples into lists; this turns them back."""
    return tuple(_with_tuples(item) if isinstance(item, list) else item for item in items)


@memoised
def _code_digest() -> str:
    """Part of every recipe, so that a mended reader never serves what the faulty one read."""
    sources = sorted(Path(__file__).parents[1].rglob("*.py"))
    return text_digest("".join(path.read_text("utf-8") for path in sources))
