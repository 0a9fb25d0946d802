"""A file of any supported format, told by its content, read into the cache once."""

import re
from collections.abc import Sequence
from pathlib import Path

from ..errors import ContentError
from ..options import File, own_options
from ..records import CachedData, Data, Say
from ..storage.checksums import checksum
from ..storage.recipes import keep, once
from .arff import is_arff, read_arff
from .formats import binary_format, refuse_other_formats, refuse_unused, seekable, zip_format
from .libsvm import read_libsvm
from .market import is_market, read_market
from .matrices import labelled, read_mat, read_npz
from .npz import read_npy
from .parquet import read_parquet
from .table import read_table
from .text import has_content, read_head
from .xlsx import read_xlsx

_ANNOUNCED_BYTES = 10**7
_ARFF_NAMES = (".arff", ".arff.gz", ".arff.bz2", ".arff.xz")
_TEXT_FORMATS = ("auto", "libsvm", "csv", "arff", "mtx")
# A label (or several, or none), then index:value.
_LIBSVM_LINE = re.compile(r"\s*([^\s:]+\s+)?(qid|[+-]?\d+):[^\s:;]*(\s|$)")
_LABEL_ALONE = re.compile(r"\s*[+-]?[\d.]+(e[+-]?\d+)?\s*", re.I)


def cached_file(
    path: Path, options: File, cache: Path, say: Say, shape: Sequence[int] = ()
) -> CachedData:
    """The file's data, which is kept only if it has the `shape` expected, if any."""
    files = {"path": path} | ({"labels": Path(options.labels)} if options.labels else {})

    def checksums() -> dict[str, str]:
        return {key: checksum(file, cache) for key, file in files.items()}

    content = checksums()

    def build() -> CachedData:
        if (size := path.stat().st_size) > _ANNOUNCED_BYTES:
            say(f"Reading {path.name} ({size / 1e6:,.0f} MB) into the cache, this once")
        data = _read(path, options, cache)
        if checksums() != content:
            raise ContentError("the file changed while it was being read; try again")
        if shape and data.A.shape != tuple(shape):
            raise ContentError(
                f"it has {data.A.shape[0]:,} rows and {data.A.shape[1]:,} columns, "
                f"not the {shape[0]:,} and {shape[1]:,} of dataset.shape"
            )
        return keep(cache, data)

    recipe = {**own_options(options), **content, "shape": shape, "missing": options.missing}
    return once(cache, recipe, build)


def _read(path: Path, options: File, cache: Path) -> Data:
    form = binary_format(path)
    if form is None and options.format in _TEXT_FORMATS:
        return _read_text(path, options, cache)
    with seekable(path, cache) as plain:
        form = _agreed(zip_format(plain) if form == "zip" else form, options)
        match form:
            case "xlsx":
                return read_xlsx(plain, options, cache)
            case "parquet":
                return read_parquet(plain, options)
            case "mat":
                return read_mat(plain, options, cache)
            case "npy":
                return labelled(read_npy(plain), None, options, cache)
        return read_npz(plain, options, cache)


def _read_text(path: Path, options: File, cache: Path) -> Data:
    refuse_other_formats(path)
    head = read_head(path, options.encoding)
    content = [line for line in head if has_content(line)]
    if not content:
        raise ContentError("the file is empty, or holds only comments")
    marked = "mtx" if is_market(head) else "arff" if is_arff(path, options.encoding) else None
    guess = None
    if options.format == "auto":
        guess = "arff" if path.name.lower().endswith(_ARFF_NAMES) else _text_format(content)
    match _agreed(marked or guess, options):
        case "mtx":
            return labelled(read_market(path, cache), None, options, cache)
        case "arff":
            return read_arff(path, options, cache)
        case "libsvm":
            return read_libsvm(path, options, cache)
    return read_table(path, head, options, cache)


def _agreed(found: str | None, options: File) -> str:
    """The format to read, once it is clear that the options suit it."""
    if found and options.format not in ("auto", found):
        raise ContentError(f"dataset.format is {options.format}, but the file is {found}")
    refuse_unused(options, found or options.format)
    return found or options.format


def _text_format(lines: list[str]) -> str:
    starts = [line[:200].partition("#")[0] for line in lines]
    telling = [start for start in starts if not _LABEL_ALONE.fullmatch(start)]
    entries = sum(bool(_LIBSVM_LINE.match(start)) and not _is_dated(start) for start in telling)
    return "libsvm" if 2 * entries >= len(telling) else "csv"


def _is_dated(line: str) -> bool:
    return re.search(r"\d[-/.]\d+[-/.]\d+\s+\d+:\d\d", line) is not None
