"""Copying a data set, piece by piece, to a worker that has another cache."""

import os
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from ..errors import DataError
from .cache import (
    ARRAYS,
    MANIFEST,
    data_folder,
    has_data,
    is_intact,
    missing_data,
    publish,
    read_manifest,
    staging_area,
)
from .checksums import text_digest

PIECE_BYTES = 2**24


class DataPiece(NamedTuple):
    file: str
    offset: int
    content: bytes


def read_pieces(cache: Path, digest: str) -> Iterator[DataPiece]:
    """The data set's pieces. The last must be written after all the others."""
    if not has_data(cache, digest):
        raise missing_data(cache, digest)
    folder = data_folder(cache, digest)
    for name in read_manifest(cache, digest)["arrays"]:
        with (folder / name).open("rb") as file:
            for offset in range(0, max((folder / name).stat().st_size, 1), PIECE_BYTES):
                yield DataPiece(name, offset, file.read(PIECE_BYTES))
    yield DataPiece(MANIFEST, 0, (folder / MANIFEST).read_bytes())


def write_piece(cache: Path, digest: str, piece: DataPiece, transfer: str) -> None:
    """Keep a piece of the transfer so named. The last verifies the whole, and publishes it."""
    if piece.file not in (*ARRAYS, MANIFEST):
        raise DataError(f"{piece.file!r} is not part of a data set")
    folder = staging_area(cache) / text_digest(f"{digest} {transfer}")
    folder.mkdir(exist_ok=True)
    try:
        (folder / piece.file).touch()
        with (folder / piece.file).open("r+b") as file:
            file.seek(piece.offset)
            file.write(piece.content)
            file.flush()
            os.fsync(file.fileno())
    except OSError as error:
        shutil.rmtree(folder, ignore_errors=True)
        raise DataError(f"cannot write to the cache {cache}: {error}") from None
    if piece.file == MANIFEST:
        try:
            if is_intact(folder, digest, cache):
                publish(cache, folder, digest)
            elif not has_data(cache, digest):
                raise DataError(f"data set {digest} arrived incomplete or damaged")
        finally:
            shutil.rmtree(folder, ignore_errors=True)
