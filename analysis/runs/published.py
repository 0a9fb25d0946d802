"""Finds a store that is not a folder on this machine: one in a .zip file, or at a URL."""

import atexit
import json
import math
import os
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import product
from pathlib import Path, PurePosixPath
from typing import Any

from zarr.abc.buffer import Buffer, BufferPrototype
from zarr.abc.store import ByteRequest
from zarr.storage import FsspecStore

from .errors import AnalysisError
from .urls import is_url, without_secrets

ROOT_FILE = "zarr.json"
FoundStore = Path | str  # a folder on this machine, or the URL of one


def locate(store: str | os.PathLike[str]) -> FoundStore:
    """A .zip file is unpacked, into a folder that lasts as long as this process."""
    if not is_url(store):
        path = Path(store).expanduser()
        return _unpacked(path, str(path)) if path.is_file() and zipfile.is_zipfile(path) else path
    import fsspec

    url, shown = str(store).rstrip("/"), without_secrets(str(store))
    with _explained(url):
        system, path_there = fsspec.url_to_fs(url)
        if "file" in system.protocol:
            return locate(path_there)
        is_zip = without_secrets(path_there).lower().endswith(".zip")
        if not is_zip and _has_root(system, path_there):
            return url
        with tempfile.TemporaryDirectory() as folder:
            # Whole, since few servers that hold a paper's data will send parts of a file.
            system.get_file(path_there, str(download := Path(folder, "store.zip")))
            if zipfile.is_zipfile(download):
                return _unpacked(download, shown)
    raise AnalysisError(f"{shown} is not a store of results: it holds no {ROOT_FILE}")


class RemoteStore(FsspecStore):
    """Says which store could not be read, also when a trace is first used long after."""

    async def get(
        self, key: str, prototype: BufferPrototype, byte_range: ByteRequest | None = None
    ) -> Buffer | None:
        with _explained(self.path):
            return await super().get(key, prototype, byte_range)


def local_copy(place: FoundStore) -> Path:
    """The store as a folder here. A web server lists no files, so its metadata names them."""
    if isinstance(place, Path):
        return place
    import fsspec

    with _explained(place):
        files, folder = fsspec.get_mapper(place), _scratch_folder()
        keys = [ROOT_FILE, *_chunk_keys(files[ROOT_FILE])]
        for key, content in files.getitems(keys, on_error="return").items():
            if isinstance(content, KeyError):  # Zarr need not write a chunk that is all blank
                continue
            if isinstance(content, Exception):
                raise content
            (folder / key).parent.mkdir(parents=True, exist_ok=True)
            (folder / key).write_bytes(content)
    return folder


def _chunk_keys(root: bytes) -> Iterator[str]:
    for name, array in json.loads(root)["consolidated_metadata"]["metadata"].items():
        if "shape" in array and Path(name).name == name != "..":
            sizes = array["shape"], array["chunk_grid"]["configuration"]["chunk_shape"]
            counts = [range(math.ceil(whole / part)) for whole, part in zip(*sizes, strict=True)]
            yield from ("/".join(map(str, (name, "c", *index))) for index in product(*counts))


def _has_root(system: Any, folder: str) -> bool:
    try:
        content: bytes = system.cat_file(f"{folder}/{ROOT_FILE}")
    except (FileNotFoundError, NotADirectoryError):
        return False
    return content.lstrip().startswith(b"{")  # some servers answer any path with a page


def _unpacked(file: Path, shown: str) -> Path:
    try:
        with zipfile.ZipFile(file) as archive:
            root, folder = _root_in(archive.namelist(), shown), _scratch_folder()
            members = [x for x in archive.infolist() if root in PurePosixPath(x.filename).parents]
            if sum(member.file_size for member in members) > shutil.disk_usage(folder).free:
                raise AnalysisError(f"there is no room in {folder.parent} to unpack {shown}")
            archive.extractall(folder, members)
    except (zipfile.BadZipFile, EOFError, RuntimeError, NotImplementedError, zlib.error) as error:
        raise AnalysisError(f"cannot unpack {shown}: {error}") from None
    return folder / root


def _root_in(names: list[str], shown: str) -> PurePosixPath:
    """The store's folder, which is the archive's top if it was zipped from inside."""
    paths = [PurePosixPath(name) for name in names]
    paths = [path for path in paths if not path.is_absolute() and ".." not in path.parts]
    folders = {path.parent for path in paths if path.name == ROOT_FILE}
    roots = sorted(x for x in folders if not folders.intersection(x.parents))
    if len(roots) == 1:
        return roots[0]
    if roots:
        raise AnalysisError(f"{shown} holds several stores ({roots[0]}, {roots[1]}): unpack it")
    if "bundle.json" in names:
        raise AnalysisError(
            f"{shown} is a bundle, which holds a study and not its store. "
            "python -m harness.store rerun makes the store."
        )
    raise AnalysisError(f"{shown} is not a store of results: it holds no {ROOT_FILE}")


def _scratch_folder() -> Path:
    folder = Path(tempfile.mkdtemp(prefix="bcd-harness-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder


@contextmanager
def _explained(url: str) -> Iterator[None]:
    """Each of fsspec's protocols has errors of its own, which share no base class."""
    try:
        yield
    except AnalysisError:
        raise
    except FileNotFoundError:
        raise AnalysisError(f"there is no store at {without_secrets(url)}") from None
    except Exception as error:
        reason = without_secrets(str(error)) or type(error).__name__
        raise AnalysisError(f"cannot read {without_secrets(url)}: {reason}") from error
