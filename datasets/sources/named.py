"""Data sets known by name: found in HARNESS_DATA or the cache, or else downloaded."""

import hashlib
import os
from pathlib import Path, PurePosixPath
from urllib.parse import urlsplit

import numpy as np

from ..errors import ContentError, DataError
from ..options import File, Named, own_options
from ..readers.files import cached_file
from ..readers.text import decoding_faults, unpacked
from ..records import CachedData, Say
from ..storage.cache import cache_vector, staging
from ..storage.checksums import checksum
from ..storage.recipes import once
from .download import DownloadError, download


def cached_named(options: Named, cache: Path, say: Say) -> CachedData:
    cached = _found_or_downloaded(options, cache, say)
    if not (sizes := options.group_sizes):
        return cached
    if sum(sizes) != options.shape[1]:
        fault = f"dataset.group_sizes add up to {sum(sizes):,}, not to {options.shape[1]:,} columns"
        return cached._replace(about=cached.about._replace(groups_fault=fault))
    groups = np.repeat(np.arange(len(sizes), dtype=np.int64), sizes)
    return cached._replace(groups=cache_vector(cache, groups))


def _found_or_downloaded(options: Named, cache: Path, say: Say) -> CachedData:
    name = PurePosixPath(urlsplit(options.url).path).name
    own_folder = os.environ.get("HARNESS_DATA")
    if own_folder and (path := _find(name, Path(own_folder).expanduser())):
        try:
            return _verified(path, options, cache, say)
        except ContentError as error:
            raise error.within(path) from None
    if path := _find(name, cache / "downloads"):
        try:
            return _verified(path, options, cache, say)
        except ContentError as error:
            say(f"{error.within(path)}. Passing over this copy")
    # Remembered by address too, so that the download can be deleted once it is converted.
    recipe = [own_options(options), options.allows_missing]
    return once(cache, recipe, lambda: _downloaded(name, options, cache, say))


def _find(name: str, folder: Path) -> Path | None:
    """The file as the site has it, or as it is after unpacking or packing it again."""
    stem = Path(name).stem if name.endswith((".bz2", ".xz", ".gz")) else name
    names = (name, *(stem + end for end in ("", ".bz2", ".xz", ".gz")))
    return next((folder / name for name in names if (folder / name).is_file()), None)


def _downloaded(name: str, options: Named, cache: Path, say: Say) -> CachedData:
    downloads = cache / "downloads"
    with staging(cache) as folder:
        try:
            download(options.url, folder / name, say)
            cached = _verified(folder / name, options, cache, say)
        except (DownloadError, ContentError) as error:
            cause = error.within("what it sent") if isinstance(error, ContentError) else error
            own_folder = os.environ.get("HARNESS_DATA")
            state = f"now {own_folder}" if own_folder else "not set"
            raise DataError(
                f"Could not download {options.url}: {cause}.\n"
                f"Fetch it some other way and save it as {downloads / name}, "
                f"or in the folder that HARNESS_DATA names ({state})."
            ) from None
        downloads.mkdir(exist_ok=True)
        (folder / name).replace(downloads / name)
    return cached


def _verified(path: Path, options: Named, cache: Path, say: Say) -> CachedData:
    def build() -> CachedData:
        if options.sha256:
            _check_sha256(path, options.sha256.lower(), cache)
        return cached_file(path, File(missing=options.missing), cache, say, shape=options.shape)

    recipe = [checksum(path, cache), options.sha256, options.shape, options.allows_missing]
    return once(cache, recipe, build)


def _check_sha256(path: Path, expected: str, cache: Path) -> None:
    found = checksum(path, cache)
    if found == expected:
        return
    with decoding_faults(path), unpacked(path) as stream:
        if hashlib.file_digest(stream, "sha256").hexdigest() != expected:
            raise ContentError(
                f"its SHA-256 is {found}, not the expected {expected} "
                "(dataset.sha256=null accepts it anyway)"
            )
