"""Matrix Market, through SciPy."""

import re
from pathlib import Path

from scipy import sparse

from ..arrays.matrix import check_room
from ..errors import ContentError, quoted
from ..records import Matrix
from ..storage.cache import staging
from .formats import library_faults
from .text import read_lines, readable

_NUMBER = rb"[+-]?(?:(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?|nan|inf(?:inity)?)"
_ENTRY = {
    "array": _NUMBER,
    "pattern": rb"\d+[ \t]+\d+",
    "coordinate": rb"\d+[ \t]+\d+[ \t]+" + _NUMBER,
}
_NO_CONTENT = re.compile(rb"^[ \t]*(?:%.*)?\n", re.M)


def is_market(head: list[str]) -> bool:
    first = next((line for line in head if line.strip()), "")
    return re.match(r"\s*%%?MatrixMarket\s", first, re.I) is not None


def read_market(path: Path, cache: Path) -> Matrix:
    from scipy import io

    with staging(cache) as folder, library_faults("a Matrix Market file"):
        copy = folder / "plain.mtx"
        n_entries = _copy_checked(path, copy)
        n_rows, n_features, declared, layout, _, symmetry = io.mminfo(copy)
        check_room((n_rows, n_features), declared, dense=layout == "array")
        if layout == "array" and symmetry != "general":  # only a triangle is written
            declared = n_rows * (n_rows + (-1 if symmetry == "skew-symmetric" else 1)) // 2
        if symmetry != "general" and n_rows != n_features:
            raise ContentError(f"it is declared {symmetry}, but is not square")
        if n_entries != declared:
            cut = "; is it cut off?" * (n_entries < declared)
            raise ContentError(f"it declares {declared:,} entries, but has {n_entries:,}{cut}")
        A = io.mmread(copy)
    if not sparse.issparse(A):
        return A
    written, A = A.nnz, sparse.csc_array(A)
    if A.nnz < written:
        raise ContentError("an index is repeated")
    return A


def _copy_checked(path: Path, copy: Path) -> int:
    """Write the file as plain text, and count its entries.

    SciPy passes over the rest of a line once it has a number, so it would read 1,5 as 1.
    """
    wrong, has_size, count = None, False, 0
    with copy.open("wb") as file:
        for first, content in read_lines(path):
            content = content.removesuffix(b"\n") + b"\n"
            while content and not has_size:
                line, _, content = content.partition(b"\n")
                first, words = first + 1, line.lower().split()
                if words and wrong is None:
                    wrong = _wrong_lines(words)
                    # As real, so that SciPy does not round a stray 1.5 down.
                    words[3] = b"pattern" if words[3] == b"pattern" else b"real"
                    file.write(b" ".join([b"%%MatrixMarket", *words[1:]]) + b"\n")
                elif words and not words[0].startswith(b"%"):
                    has_size = True
                    file.write(b" ".join(words) + b"\n")
            if wrong and (match := wrong.search(content)):
                line_number = first + content.count(b"\n", 0, match.start())
                cause = f"{quoted(readable(match[0]))} is not an entry of the declared kind"
                raise ContentError(cause, line_number)
            entries = _NO_CONTENT.sub(b"", content).replace(b"+", b"")  # SciPy refuses +1
            count += entries.count(b"\n")
            file.write(entries)
    return count


def _wrong_lines(banner: list[bytes]) -> re.Pattern[bytes]:
    words = [readable(word) for word in banner]
    if len(words) != 5 or words[1] != "matrix" or words[2] not in ("array", "coordinate"):
        raise ContentError("it must start like %%MatrixMarket matrix coordinate real general")
    if words[3] not in ("real", "double", "integer", "unsigned-integer", "pattern"):
        raise ContentError(f"the matrix must hold real numbers, but holds {quoted(words[3])}")
    entry = _ENTRY["pattern" if words[3] == "pattern" else words[2]]
    return re.compile(rb"^(?![ \t]*+(?:%b[ \t]*|%%.*)?$).+" % entry, re.M | re.I)
