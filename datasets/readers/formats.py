"""Telling a file's format by its first bytes, and what is needed to read each."""

import importlib
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from ..errors import ContentError, DataError
from ..limits import check_memory
from ..options import File
from ..storage.cache import staging
from .text import FORMATS, PIECE_LENGTH, decoding_faults, is_packed, unpacked

_BINARY = {
    "npy": rb"\x93NUMPY",
    "parquet": rb"PAR1\x15",
    "mat": rb"(?s)MATLAB \d\.\d MAT|.{124}(\0[\x01\x02]IM|[\x01\x02]\0MI)",
    "zip": rb"PK\x03\x04|PK\x05\x06",
}
_NOT_TEXT = {
    _BINARY["npy"]: "a single NumPy array",
    _BINARY["parquet"]: "a Parquet file",
    _BINARY["mat"]: "a MATLAB file",
    rb"\x80[\x02-\x05]": "a pickle, which is never loaded",
    rb"\x89HDF": "an HDF5 file",
    rb"\xd0\xcf\x11\xe0": "an old or encrypted spreadsheet; save it as a plain .xlsx file",
    rb"# Created by Octave[^\n]*\n# name:": "in Octave's text format; save it with -v7",
    rb"\x28\xb5\x2f\xfd": "compressed with Zstandard; unpack it first",
    rb"\x1f\x8b|BZh\d1AY|\xfd7zXZ|PK\x03\x04": "an archive inside an archive; unpack it first",
    rb"(?s).{257}ustar[\0 ]": "a tar archive; unpack it first",
    rb"(?i)(\xef\xbb\xbf)?\s*<(!doctype|html|head|body|\?xml)": "a web page, not data",
    rb"version https://git-lfs": "a Git LFS pointer; fetch the file with git lfs pull",
}

_COLUMNS = ("label_column", "ignore_columns", "categorical", "weight_column")
_VARIABLES = ("matrix_variable", "label_variable")
_OPTIONS_OF = {
    "libsvm": ("zero_based", "n_features"),
    "csv": (*_COLUMNS, "header", "decimal", "encoding"),
    "xlsx": (*_COLUMNS, "header", "decimal", "sheet"),
    "arff": (*_COLUMNS, "labels", "encoding"),
    "parquet": _COLUMNS,
    "mat": (*_COLUMNS, "labels", *_VARIABLES),
    "mtx": (*_COLUMNS, "labels"),
    "npy": (*_COLUMNS, "labels"),
    "npz": (*_COLUMNS, "labels", *_VARIABLES),
}


def first_bytes(path: Path) -> bytes:
    with decoding_faults(path), unpacked(path) as stream:
        return bytes(stream.read(512))


def binary_format(path: Path) -> str | None:
    """Both .npz and .xlsx files are of the format zip, and `zip_format` tells them apart."""
    start = first_bytes(path)
    if form := next((form for form, mark in _BINARY.items() if re.match(mark, start)), None):
        return form
    # MATLAB's version 4 has no signature, and starts with a small whole number.
    return "mat" if ".mat" in map(str.lower, path.suffixes) and start[:4].count(0) > 1 else None


def zip_format(path: Path) -> str:
    with (
        suppress(zipfile.BadZipFile, NotImplementedError, OSError, ValueError),
        zipfile.ZipFile(path) as archive,
    ):
        return "xlsx" if "[Content_Types].xml" in archive.namelist() else "npz"
    return "npz"  # whose reader says what is damaged


def refuse_other_formats(path: Path, formats: str = FORMATS) -> None:
    """For a file that is about to be read as text."""
    start = first_bytes(path)
    for signature, what in _NOT_TEXT.items():
        if re.match(signature, start):
            raise ContentError(f"it is {what}. The formats read are {formats}")


def refuse_unused(options: File, form: str) -> None:
    """An option that had no effect would still change the label, and mislead."""
    for key in dict.fromkeys(key for keys in _OPTIONS_OF.values() for key in keys):
        if key not in _OPTIONS_OF[form] and getattr(options, key) != getattr(File, key):
            users = ", ".join(other for other, keys in _OPTIONS_OF.items() if key in keys)
            raise ContentError(f"dataset.{key} is for {users} files, but this one is {form}")


@contextmanager
def seekable(path: Path, cache: Path) -> Iterator[Path]:
    """The file itself or, if it is compressed, an unpacked copy, since binary readers seek."""
    if not is_packed(path):
        yield path
        return
    with staging(cache) as folder:
        copy = folder / "unpacked"
        with decoding_faults(path), unpacked(path) as stream, copy.open("wb") as file:
            while piece := stream.read(PIECE_LENGTH):
                check_memory(file.tell() + len(piece))
                file.write(piece)
        yield copy


def library(module: str, needed_for: str) -> Any:
    """A module of the extra `formats`."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ContentError(
            f"reading {needed_for} needs {module.partition('.')[0]} ({error}). Install the extra "
            '`formats`, as by pip install ".[formats]" in the clone'
        ) from None


@contextmanager
def library_faults(what: str) -> Iterator[None]:
    """Libraries raise errors of every type at a damaged file."""
    try:
        yield
    except (DataError, MemoryError):
        raise
    except Exception as error:
        cause = f"{type(error).__name__}: {error}"[:200]
        raise ContentError(f"it is cut off or damaged, or is not {what} ({cause!a})") from None
