"""Finding the values in a file of groups or weights: among a header, an index or names."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple
from unicodedata import normalize

from ..arrays.indexes import is_count, only_counts, refuse_if_ambiguous
from ..arrays.vectors import wrong_length
from ..errors import ContentError, listed, quoted
from .cells import SPACES, TextRow, is_missing
from .numbers import is_number, is_value

_HEADER = re.compile(r"(\w+[ _])?(group|block|label|weight)s?([ _]?(id|name|label))?", re.I)
_CLEAR_INDEX_LENGTH = 5  # a shorter 0,5 1,5 2,5 may be numbers with decimal commas
_AN_INDEX = 1  # what `_merit_as_keys` gives an index


class TextCell(NamedTuple):
    line: int
    text: str


class ExpectedList(NamedTuple):
    """What a file should hold: `length` values of `what`, one for each of the `owners`."""

    length: int
    what: str
    owners: str
    names: Sequence[str] = ()  # of the owners, if they have any

    @property
    def numbers_only(self) -> bool:
        return self.what == "weights"


def list_delimiter(lines: Sequence[str], wanted: ExpectedList) -> str:
    """The file's delimiter.

    A tab also means that lines are not split, since a space or a comma may be part of a label or a
    number.
    """
    last = re.sub(r'"[^"]*"', "x", lines[-1])
    for mark in "\t;|":
        if mark in last or (len(lines) > 1 and mark in lines[-2]):
            return mark
    if wanted.numbers_only and _is_column_of_numbers(lines, wanted.length):
        return "\t"
    spaced_numbers = " " in last and all(map(is_number, last.split()))  # as in 0,5 1,5
    if "," in last and not spaced_numbers:
        return ","
    words = [line.split() for line in lines[-wanted.length :]]
    keyed = all(len(pair) == 2 for pair in words) and len({pair[0] for pair in words}) == len(words)
    in_rows = len(lines) <= 2 < wanted.length or len(lines) == 1 < wanted.length
    return SPACES if keyed or in_rows or all(map(is_value, last.split())) else "\t"


def _is_column_of_numbers(lines: Sequence[str], count: int) -> bool:
    """Whether 0,5 on a line is one number, and not an index and a number, or two numbers."""
    if re.search(r"[^\W\d],\w", lines[0]) and all("," in line for line in lines):
        return False  # a header such as id,weight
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


def find_values(rows: list[TextRow], wanted: ExpectedList) -> list[TextCell]:
    if cells := _values_under_a_heading(rows, wanted):
        return cells
    for row in rows:
        while not row.cells[-1]:  # a delimiter at the end of the line
            row.cells.pop()
    last = rows[-1].cells
    if len(rows) == 1 or (len(rows) <= 3 < len(last)) or len(rows) < wanted.length == len(last):
        return _values_in_a_row(rows, wanted)
    width = Counter(len(row.cells) for row in rows[::-1]).most_common(1)[0][0]
    everything = [TextCell(row.line, text) for row in rows for text in row.cells]
    if width > 2 and len(everything) == wanted.length and all(is_value(c.text) for c in everything):
        return everything  # several to a line
    start = _first_data_row(rows, width, wanted)
    body = rows[start:]
    for row in body:
        if len(row.cells) != width:
            raise ContentError(f"expected {width} cells, but found {len(row.cells)}", row.line)
    hint = f" (line {rows[start - 1].line} is read as a header)" if start else ""
    if len(body) == wanted.length + 1 and not start:
        hint = f". If line {body[0].line} is a header, remove it"
    cells = counted([TextCell(row.line, row.cells[-1]) for row in body], wanted, hint)
    if width == 1:
        return cells
    keys = _best_keys(body, range(width - 2, -1, -1), wanted)
    if _merit_as_keys(keys, wanted) <= _AN_INDEX:  # it does not show that the last column is ours
        keys = [row.cells[-2] for row in body]
    return [cells[i] for i in _order(keys, body[0].line, wanted)]


def _values_under_a_heading(rows: Sequence[TextRow], wanted: ExpectedList) -> list[TextCell] | None:
    """In a wider table, the column that is headed as the weights or groups, if there is one."""
    if not 0 < len(rows) - wanted.length <= 3:
        return None
    header, *body = rows[-wanted.length - 1 :]
    word = "weight" if wanted.numbers_only else "group|block"
    ours = [
        j for j, c in enumerate(header.cells) if _HEADER.fullmatch(c) and re.search(word, c, re.I)
    ]
    if len(ours) != 1 or len(header.filled) < 2:
        return None
    for row in body:
        if len(row.cells) <= ours[0] or any(row.cells[len(header.cells) :]):
            raise ContentError(f"expected {len(header.cells)} cells, as in the header", row.line)
    cells = [TextCell(row.line, row.cells[ours[0]]) for row in body]
    others = [j for j in range(min(len(row.cells) for row in body)) if j != ours[0]]
    if not others or not _merit_as_keys(keys := _best_keys(body, others, wanted), wanted):
        return cells
    return [cells[i] for i in _order(keys, body[0].line, wanted)]


def _best_keys(body: Sequence[TextRow], places: Sequence[int], wanted: ExpectedList) -> list[str]:
    """Of the columns at these places, the first that best says whose each value is."""
    columns = ([row.cells[j] for row in body] for j in places)
    return max(columns, key=lambda column: _merit_as_keys(column, wanted))


def _merit_as_keys(column: Sequence[str], wanted: ExpectedList) -> int:
    """How surely a column says whose each value is.

    It is 4 or 3 if it has the owners' names, as text or as numbers, 2 for other names of blocks, 1
    for an index, and otherwise 0.
    """
    keys = {normalize("NFC", text) for text in column}
    if not keys & {*wanted.names} and wanted.owners == "blocks":
        keys = {key.removesuffix(".0") for key in keys}
    is_text = not any(map(is_value, keys))
    has_ours = {*map(str.casefold, keys)} & {*map(str.casefold, wanted.names)}
    if has_ours and (is_text or len(keys) == len(column)):
        return 4 if is_text else 3
    if len(keys) < len(column):
        return 0
    if is_text and wanted.owners == "blocks":  # a row's name means nothing to us, but this might
        return 2
    return _AN_INDEX * (keys - {"0", str(len(column))} == set(map(str, range(1, len(column)))))


def _values_in_a_row(rows: Sequence[TextRow], wanted: ExpectedList) -> list[TextCell]:
    """One row, perhaps under a title or the columns' names, or a few lines of several values."""
    everything = [TextCell(row.line, text) for row in rows for text in row.cells]
    cells = everything[-len(rows[-1].cells) :]
    if len(everything) == wanted.length or (len(cells) != wanted.length and len(rows) == 1):
        return counted(everything, wanted)
    above = rows[-2].cells
    numbered = above == [str(i) for i in range(len(above))]
    is_named = (wanted.names or wanted.owners == "blocks") and not any(map(is_value, above))
    is_keyed = is_named or numbered or {*above} == {*wanted.names}
    if is_keyed and len(cells) == len(above) == wanted.length:
        return [cells[i] for i in _order(above, rows[-2].line, wanted)]
    if all(map(is_value, above)) and not numbered:
        return counted(everything, wanted)
    return counted(cells, wanted)


def _first_data_row(rows: Sequence[TextRow], width: int, wanted: ExpectedList) -> int:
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
            or (value in ("0", "x") and len(rest) == wanted.length and _differs(value, rest))
            or (width > 1 and len(rest) == wanted.length and _names_keys(rows[i:], wanted))
        ):
            start = i + 1
            if _HEADER.fullmatch(value):  # what follows is a value, however it looks
                break
    return start


def _differs(default_header: str, values: Sequence[str]) -> bool:
    """Whether the name that pandas (0) or R (x) gives a column is unlike all of its values."""
    if default_header == "x":
        return all(len(value) > 1 for value in values)
    return not any(value.isdigit() for value in values)


def _names_keys(rows: Sequence[TextRow], wanted: ExpectedList) -> bool:
    """Whether the first row's first cell is a heading over an index or the columns' names."""
    heading, *keys = (row.cells[0] for row in rows)
    return not heading.isdigit() and (all(map(str.isdigit, keys)) or {*keys} == {*wanted.names})


def _order(keys: Sequence[str], line: int, wanted: ExpectedList) -> Sequence[int]:
    """Which value belongs to each owner, going by the index or the names beside the values."""
    keys = [normalize("NFC", key) for key in keys]
    if not {*keys} & {*wanted.names}:
        keys = [key.removesuffix(".0") for key in keys]
    place = {key: i for i, key in enumerate(keys)}
    if is_count(keys) and wanted.owners == "blocks":
        refuse_if_ambiguous(keys, wanted.names)
    if list(wanted.names) != keys and place.keys() == {*wanted.names} and len(place) == len(keys):
        return [place[name] for name in wanted.names]
    if only_counts(keys, wanted.names) or list(wanted.names) == keys:
        return range(len(keys))
    if wanted.names and (absent := [name for name in wanted.names if name not in place]):
        raise ContentError(f"it has no line for the {wanted.owners[:-1]} {listed(absent)}")
    raise ContentError(
        f"{listed(keys, most=3)} beside the {wanted.what} are not an index that counts up, nor "
        f"names that the {wanted.owners} have. Give the {wanted.what} alone, in order",
        line,
    )


def counted(cells: list[TextCell], wanted: ExpectedList, hint: str = "") -> list[TextCell]:
    """The cells, if there are as many as expected."""
    if len(cells) != wanted.length:
        raise wrong_length(len(cells), wanted.length, wanted.what, wanted.owners, hint)
    return cells
