"""Text files, however they were compressed and encoded, as pieces of whole UTF-8 lines."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

from ..errors import ContentError
from ..limits import MAX_LINE_LENGTH

FORMATS = "LIBSVM, CSV, TSV, ARFF, Matrix Market, MAT, Parquet, .xlsx, .npz and .npy"
PIECE_LENGTH = 2**22

_HEAD_LINES = 200
_HEAD_LENGTH = 2**16
_CONTROL = re.compile(rb"[\0-\x08\x0e-\x1f]")
_ARCHIVES: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ\x00": lzma.open,
}
_FAULTS = (EOFError, OSError, zlib.error, lzma.LZMAError, UnicodeError)
_MARKS = {  # UTF-32's marks come first, because one of them starts with one of UTF-16's
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
# What word processors and joined files leave behind: byte-order marks, invisible or unbreakable
# spaces, the typographic minus, and DOS's end-of-file mark.
_TYPOGRAPHY = {"\ufeff": "", "\u200b": "", "\xa0": " ", "\u202f": " ", "\u2212": "-", "\x1a": ""}
# Its five unused bytes become control characters: no byte above 127 may pass for ASCII.
_WINDOWS_1252 = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 256)
}


class Lines(NamedTuple):
    first: int  # the number of the first line, from 1
    content: bytes  # lines end in \n; bytes of a legacy code page are passed on as they are


def is_packed(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(8).startswith(tuple(_ARCHIVES))


@contextmanager
def unpacked(path: Path) -> Iterator[Any]:
    """The file's bytes, decompressed if its first bytes say that it is an archive."""
    with path.open("rb") as file:
        start = file.peek(8)
        opener = next((_ARCHIVES[magic] for magic in _ARCHIVES if start.startswith(magic)), None)
        if opener is None:
            yield file
            return
        with opener(file) as archive:
            yield archive


@contextmanager
def decoding_faults(path: Path, encoding: str | None = None) -> Iterator[None]:
    """Report what a decompressor or decoder objects to, and at which line."""
    try:
        yield
    except _FAULTS as error:
        if isinstance(error, OSError) and error.errno is not None:
            raise  # the system's fault, not the decompressor's
        if isinstance(error, EOFError):
            cause = "the archive is cut off; copy or download it again"
        elif isinstance(error, UnicodeError):
            other = f", or is not in dataset.encoding={encoding}" if encoding else ""
            cause = f"the text is damaged or cut off{other} ({error})"
        else:
            cause = f"the archive is damaged ({error})"
        raise ContentError(cause, _first_unreadable_line(path, encoding)) from None


def _first_unreadable_line(path: Path, encoding: str | None) -> int:
    line = 1
    with suppress(*_FAULTS), _opened(path, encoding) as text:
        while part := text.readline(PIECE_LENGTH):
            line += part.endswith("\n")
    return line


@contextmanager
def _opened(path: Path, named: str | None) -> Iterator[io.TextIOWrapper]:
    with unpacked(path) as stream:
        encoding = _marked_encoding(stream.peek(512)[:512]) or named
        errors = "strict" if encoding not in (None, "utf-8-sig") else "surrogateescape"
        yield io.TextIOWrapper(stream, encoding or "utf-8", errors, newline=None)


def read_lines(
    path: Path, length: int | None = None, encoding: str | None = None
) -> Iterator[Lines]:
    """The file in pieces of about `length` characters. A byte-order mark overrides `encoding`."""
    line = 1
    with decoding_faults(path, encoding), _opened(path, encoding) as text:
        while piece := text.read(length or PIECE_LENGTH):
            if not piece.endswith("\n"):
                piece += _rest_of_line(text, line + piece.count("\n"))
            for mark, plain in _TYPOGRAPHY.items():
                piece = piece.replace(mark, plain)
            yield Lines(line, piece.encode("utf-8", "surrogateescape"))
            line += piece.count("\n")


def read_head(path: Path, encoding: str | None = None) -> list[str]:
    """The first lines: enough to tell the format and layout by, and few if they are long."""
    head: list[str] = []
    count = length = 0
    for lines in read_lines(path, _HEAD_LENGTH, encoding):
        if not head and len(_CONTROL.findall(lines.content[:512])) > 4:
            raise ContentError(f"it is not text. The formats read are {FORMATS}")
        for line in map(readable, lines.content.removesuffix(b"\n").split(b"\n")):
            head.append(line)
            if has_content(line):
                count, length = count + 1, length + len(line)
            if count >= _HEAD_LINES or (count >= 20 and length > _HEAD_LENGTH):
                return head
    return head


def has_content(line: str) -> bool:
    return line.lstrip()[:1] not in ("", "#")


def _rest_of_line(text: io.TextIOWrapper, line: int) -> str:
    rest = text.readline(MAX_LINE_LENGTH)
    if len(rest) == MAX_LINE_LENGTH:
        raise ContentError(f"the line is past the limit of {MAX_LINE_LENGTH:,} characters", line)
    return rest


def _marked_encoding(start: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero byte that goes with each ASCII character.
    even, odd = start[::2].count(0), start[1::2].count(0)
    if abs(even - odd) > len(start) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def is_utf8(raw: bytes) -> bool:
    try:
        raw.decode("utf-8")
    except UnicodeError:
        return False
    return True


def readable(raw: bytes) -> str:
    """Text in which any byte that is not UTF-8 is read as Windows-1252.

    Numbers are the same in every code page, but names and their order are not: see `is_utf8`.
    """
    try:
        return raw.decode("utf-8")
    except UnicodeError:
        return raw.decode("utf-8", "surrogateescape").translate(_WINDOWS_1252)
