"""Files of groups or weights: a value for each column, row or block, however it was saved.

The values stand in a column or a row, perhaps under a header and beside an index or names.
"""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple
from unicodedata import normalize

from ..arrays.vectors import wrong_length
from ..errors import ContentError, listed, quoted
from ..records import Array
from .cells import SPACES, Row, is_missing, split_lines, split_rows
from .files import refuse_other_formats
from .npz import read_numpy_vector
from .numbers import NumberReader, find_decimal, is_number, is_value
from .text import read_lines

_HEADER = re.compile(r"(\w+[ _])?(group|block|label|weight)s?([ _]?(id|name|label))?", re.I)
_CLEAR_INDEX_LENGTH = 5  # a shorter 0,5 1,5 2,5 may be numbers with decimal commas


class _Cell(NamedTuple):
    line: int
    text: str


class _Wanted(NamedTuple):
    count: int
    what: str
    owners: str
    names: Sequence[str] = ()  # of the owners, if they have any

    @property
    def numbers_only(self) -> bool:
        return self.what == "weights"


def read_groups(path: Path, n_features: int, names: Sequence[str]) -> Array | Sequence[object]:
    if _is_numpy(path):
        return read_numpy_vector(path, "groups")
    cells, _ = _read_cells(path, _Wanted(n_features, "group labels", "columns", names))
    for line, text in cells:
        if is_missing(text) or text.lower() == "nan":
            raise ContentError(f"the label is {quoted(text)}; every column needs a group", line)
    # 1 and 1.0 are one group, but 1.1 and 1.10 may be two.
    return [re.sub(r"^(-?\d+)[.,]0+$", r"\1", normalize("NFC", text)) for _, text in cells]


def read_weights(path: Path, count: int, key: str) -> Array | Sequence[float]:
    if _is_numpy(path):
        return read_numpy_vector(path, key)
    owners = "rows" if key == "sample_weights" else "blocks"
    cells, delimiter = _read_cells(path, _Wanted(count, "weights", owners))
    weights = []
    try:
        numbers = NumberReader(find_decimal(cells, delimiter))
        values = [numbers.read(text, line) for line, text in cells]
        numbers.finish()
    except ContentError as error:
        cause = str(error).partition(". Set ")[0]  # dataset.decimal is not for this file
        advice = "Save the weights with decimal points and no separators"
        raise ContentError(f"{cause}. {advice}", error.line) from None
    for (line, text), value in zip(cells, values, strict=True):
        if value is None or not 0 <= value < float("inf"):
            cause = "is negative" if value and value < 0 else "is not a finite number"
            raise ContentError(f"the weight {quoted(text)} {cause}", line)
        weights.append(value)
    return weights


def _is_numpy(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(6).startswith((b"\x93NUMPY", b"PK\x03\x04"))


def _read_cells(path: Path, wanted: _Wanted) -> tuple[list[_Cell], str]:
    """Exactly the wanted number of cells, and the delimiter that stood between them."""
    refuse_other_formats(path, "text, .npy and .npz")
    lines = [
        line.strip(" ")
        for piece in read_lines(path)
        for line in split_lines(piece._replace(content=piece.content.removesuffix(b"\n")))
    ]
    lines = ["" if line.startswith("#") and not is_missing(line) else line for line in lines]
    written = [line for line in lines if line.strip(",;\t")]
    if not written:
        raise ContentError("the file is empty, or holds only comments")
    if written[0].startswith("[") and written[-1].endswith("]"):  # JSON, or a printed array
        words = re.compile(r'"([^"]*)"|\'([^\']*)\'|([^\s,\[\]]+)')
        found = ((i, word) for i, line in enumerate(lines, 1) for word in words.findall(line))
        return _counted([_Cell(i, "".join(word)) for i, word in found], wanted), ","
    delimiter = _delimiter(written, wanted)
    return _values(list(split_rows(lines, 1, delimiter)), wanted), delimiter


def _delimiter(lines: Sequence[str], wanted: _Wanted) -> str:
    """A tab stands for none: a space or a comma may be part of a label or a number."""
    last = re.sub(r'"[^"]*"', "x", lines[-1])
    for mark in "\t;|":
        if mark in last or (len(lines) > 1 and mark in lines[-2]):
            return mark
    if wanted.numbers_only and _is_column_of_numbers(lines, wanted.count):
        return "\t"
    spaced_numbers = " " in last and all(map(is_number, last.split()))  # as in 0,5 1,5
    if "," in last and not spaced_numbers:
        return ","
    words = [line.split() for line in lines[-wanted.count :]]
    keyed = all(len(pair) == 2 for pair in words) and len({pair[0] for pair in words}) == len(words)
    in_rows = len(lines) <= 2 < wanted.count or len(lines) == 1 < wanted.count
    return SPACES if keyed or in_rows or all(map(is_value, last.split())) else "\t"


def _is_column_of_numbers(lines: Sequence[str], count: int) -> bool:
    """Whether 0,5 on a line is one number, and not an index and a number, or two numbers."""
    numbers = [line for line in lines if is_number(line) and " " not in line and line != ",0"]
    if 2 * len(numbers) < len(lines) or len(lines) == 1 < count:
        return False
    firsts = [line.partition(",")[0] if "," in line else "" for line in numbers]
    if len(firsts) < 2 or not all(map(str.isdigit, firsts)) or int(firsts[0]) > 1:
        return True
    if any(int(b) != int(a) + 1 for a, b in pairwise(firsts)):
        return True
    if len(firsts) < _CLEAR_INDEX_LENGTH and len(numbers) == len(lines):
        raise ContentError(
            f"{quoted(numbers[0])} may be one number, or an index and a number. "
            "Save the weights alone, with decimal points"
        )
    return len(firsts) < _CLEAR_INDEX_LENGTH and "," not in lines[0]


def _values(rows: list[Row], wanted: _Wanted) -> list[_Cell]:
    for row in rows:
        while not row.cells[-1]:  # a delimiter at the end of the line
            row.cells.pop()
    last = rows[-1].cells
    if len(rows) == 1 or (len(rows) <= 3 < len(last)) or len(rows) < wanted.count == len(last):
        return _values_in_a_row(rows, wanted)
    width = Counter(len(row.cells) for row in rows[::-1]).most_common(1)[0][0]
    everything = [_Cell(row.line, text) for row in rows for text in row.cells]
    if width > 2 and len(everything) == wanted.count and all(is_value(c.text) for c in everything):
        return everything  # several to a line
    start = _first_data_row(rows, width, wanted)
    body = rows[start:]
    for row in body:
        if len(row.cells) != width:
            raise ContentError(f"expected {width} cells, but found {len(row.cells)}", row.line)
    hint = f" (line {rows[start - 1].line} is read as a header)" if start else ""
    if len(body) == wanted.count + 1 and not start:
        hint = f". If line {body[0].line} is a header, remove it"
    cells = _counted([_Cell(row.line, row.cells[-1]) for row in body], wanted, hint)
    return cells if width == 1 else [cells[i] for i in _order(body, wanted)]


def _values_in_a_row(rows: Sequence[Row], wanted: _Wanted) -> list[_Cell]:
    """One row, perhaps under a title or the columns' names, or a few lines of several values."""
    everything = [_Cell(row.line, text) for row in rows for text in row.cells]
    cells = everything[-len(rows[-1].cells) :]
    if len(everything) == wanted.count or (len(cells) != wanted.count and len(rows) == 1):
        return _counted(everything, wanted)
    above = rows[-2].cells
    if wanted.names and len(cells) == len(above) == wanted.count and not any(map(is_value, above)):
        pairs = [Row(rows[-2].line, [name, ""]) for name in above]
        return [cells[i] for i in _order(pairs, wanted)]
    numbered = above == [str(i) for i in range(len(above))]
    if all(map(is_value, above)) and not numbered:
        return _counted(everything, wanted)
    return _counted(cells, wanted)


def _first_data_row(rows: Sequence[Row], width: int, wanted: _Wanted) -> int:
    """How many rows are a title or a header. One that may be a value is never taken for either."""
    values = [row.cells[-1] for row in rows]
    start = next(i for i, row in enumerate(rows) if len(row.cells) == width)
    for i in range(start, min(start + 3, len(rows) - 1)):
        rest, value = values[i + 1 :], values[i]
        is_word = not is_value(value) and not is_missing(value)
        if (
            (width > 1 and not rows[i].cells[0])  # pandas and R give their index no name
            or (is_word and _HEADER.fullmatch(value) and value not in rest)
            or (is_word and (wanted.numbers_only or all(map(is_value, rest))) and is_value(rest[0]))
            or (value in ("0", "x") and len(rest) == wanted.count and _differs(value, rest))
            or (width > 1 and len(rest) == wanted.count and _names_keys(rows[i:], wanted))
        ):
            start = i + 1
    return start


def _differs(default_header: str, values: Sequence[str]) -> bool:
    """Whether the name that pandas (0) or R (x) gives a column is unlike all of its values."""
    if default_header == "x":
        return all(len(value) > 1 for value in values)
    return not any(value.isdigit() for value in values)


def _names_keys(rows: Sequence[Row], wanted: _Wanted) -> bool:
    """Whether the first row's first cell is a heading over an index or the columns' names."""
    heading, *keys = (row.cells[0] for row in rows)
    return not heading.isdigit() and (all(map(str.isdigit, keys)) or {*keys} == {*wanted.names})


def _order(rows: Sequence[Row], wanted: _Wanted) -> Sequence[int]:
    """Which row belongs to each owner, going by the index or the names beside the values."""
    keys = [normalize("NFC", row.cells[-2]) for row in rows]
    place = {key: i for i, key in enumerate(keys)}
    if list(wanted.names) != keys and place.keys() == {*wanted.names} and len(place) == len(keys):
        return [place[name] for name in wanted.names]
    counts_up = all(map(str.isdigit, keys)) and all(int(a) < int(b) for a, b in pairwise(keys))
    if counts_up or list(wanted.names) == keys:
        return range(len(rows))
    if wanted.names and (absent := [name for name in wanted.names if name not in place]):
        raise ContentError(f"it has no line for the column {listed(absent)}")
    raise ContentError(
        f"{listed(keys, most=3)} beside the {wanted.what} are not an index that counts up, nor "
        f"names that the {wanted.owners} have. Give the {wanted.what} alone, in order",
        rows[0].line,
    )


def _counted(cells: list[_Cell], wanted: _Wanted, hint: str = "") -> list[_Cell]:
    if len(cells) != wanted.count:
        raise wrong_length(len(cells), wanted.count, wanted.what, wanted.owners, hint)
    return cells
