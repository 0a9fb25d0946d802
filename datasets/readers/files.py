"""A file of any supported format, told by its content, read into the cache once."""

import re
from collections.abc import Sequence
from pathlib import Path

from ..errors import ContentError
from ..options import File, own_options
from ..records import Data, Say, Stored
from ..storage.checksums import checksum
from ..storage.recipes import keep, once
from .cells import split_lines
from .libsvm import read_libsvm
from .npz import read_npz
from .table import read_table
from .text import decoding_faults, read_lines, unpacked

_HEAD_LINES = 200
_HEAD_LENGTH = 2**16
_ANNOUNCED_BYTES = 10**7

_FORMATS = "LIBSVM, CSV, TSV and .npz"
_OTHER_FORMATS = {
    rb"\x93NUMPY": "a single NumPy array; save the matrix and labels with numpy.savez",
    rb"\x80[\x02-\x05]": "a pickle, which is never loaded",
    rb"PAR1\x15": "a Parquet file",
    rb"\x89HDF": "an HDF5 file",
    rb"MATLAB \d\.\d MAT": "a MATLAB file",
    rb"\xd0\xcf\x11\xe0": "a spreadsheet",
    rb"\x28\xb5\x2f\xfd": "compressed with Zstandard; unpack it first",
    rb"\x1f\x8b|BZh\d1AY|\xfd7zXZ|PK\x03\x04": "an archive inside an archive; unpack it first",
    rb"(?s).{257}ustar[\0 ]": "a tar archive; unpack it first",
    rb"(?i)(\xef\xbb\xbf)?\s*<(!doctype|html|head|body|\?xml)": "a web page, not data",
    rb"version https://git-lfs": "a Git LFS pointer; fetch the file with git lfs pull",
}
# A label (or several, or none), then index:value.
_LIBSVM_LINE = re.compile(r"\s*([^\s:]+\s+)?(qid|[+-]?\d+):[^\s:;]*(\s|$)")
_LABEL_ALONE = re.compile(r"\s*[+-]?[\d.]+(e[+-]?\d+)?\s*", re.I)
_CONTROL = re.compile(rb"[\0-\x08\x0e-\x1f]")
_OPTIONS_OF = {
    "libsvm": ("zero_based", "n_features"),
    "csv": (
        "label_column",
        "ignore_columns",
        "header",
        "decimal",
        "categorical",
        "weight_column",
        "encoding",
    ),
}


def stored_file(
    path: Path, options: File, cache: Path, say: Say, shape: Sequence[int] = ()
) -> Stored:
    """The file's data, which is kept only if it has the `shape` expected, if any."""
    content = checksum(path, cache)

    def build() -> Stored:
        if (size := path.stat().st_size) > _ANNOUNCED_BYTES:
            say(f"Reading {path.name} ({size / 1e6:,.0f} MB) into the cache, this once")
        data = _read(path, options, cache)
        if checksum(path, cache) != content:
            raise ContentError("the file changed while it was being read; try again")
        if shape and data.A.shape != tuple(shape):
            raise ContentError(
                f"it has {data.A.shape[0]:,} rows and {data.A.shape[1]:,} columns, "
                f"not the {shape[0]:,} and {shape[1]:,} of dataset.shape"
            )
        return keep(cache, data)

    return once(cache, {**own_options(options), "path": content, "shape": shape}, build)


def _read(path: Path, options: File, cache: Path) -> Data:
    with path.open("rb") as file:
        zipped = file.read(4) in (b"PK\x03\x04", b"PK\x05\x06")
    if zipped or options.format == "npz":
        _refuse_unused(options, "npz")
        return read_npz(path)
    refuse_other_formats(path)
    head = _head(path, options.encoding)
    content = [line for line in head if _has_content(line)]
    if not content:
        raise ContentError("the file is empty, or holds only comments")
    form = _text_format(content) if options.format == "auto" else options.format
    _refuse_unused(options, form)
    if form == "libsvm":
        return read_libsvm(path, options, cache)
    return read_table(path, head, options, cache)


def refuse_other_formats(path: Path, formats: str = _FORMATS) -> None:
    with decoding_faults(path), unpacked(path) as stream:
        start = stream.read(512)
    for signature, what in _OTHER_FORMATS.items():
        if re.match(signature, start):
            raise ContentError(f"it is {what}. The formats read are {formats}")


def _refuse_unused(options: File, form: str) -> None:
    """An option that had no effect would still change the label, and mislead."""
    for other, keys in _OPTIONS_OF.items():
        for key in keys:
            if other != form and getattr(options, key) != getattr(File, key):
                raise ContentError(f"dataset.{key} is for {other} files, but this one is {form}")


def _head(path: Path, encoding: str | None) -> list[str]:
    """The first lines: enough to tell the format and layout by, and few if they are long."""
    head: list[str] = []
    count = length = 0
    for lines in read_lines(path, _HEAD_LENGTH, encoding):
        if not head and len(_CONTROL.findall(lines.content[:512])) > 4:
            raise ContentError(f"it is not text. The formats read are {_FORMATS}")
        for line in split_lines(lines._replace(content=lines.content.removesuffix(b"\n"))):
            head.append(line)
            if _has_content(line):
                count, length = count + 1, length + len(line)
            if count >= _HEAD_LINES or (count >= 20 and length > _HEAD_LENGTH):
                return head
    return head


def _has_content(line: str) -> bool:
    return line.lstrip()[:1] not in ("", "#")


def _text_format(lines: list[str]) -> str:
    starts = [line[:200].partition("#")[0] for line in lines]
    telling = [start for start in starts if not _LABEL_ALONE.fullmatch(start)]
    entries = sum(bool(_LIBSVM_LINE.match(start)) and not _is_dated(start) for start in telling)
    return "libsvm" if 2 * entries >= len(telling) else "csv"


def _is_dated(line: str) -> bool:
    return re.search(r"\d[-/.]\d+[-/.]\d+\s+\d+:\d\d", line) is not None
