"""Numbers as people write them: with a decimal point or comma, and perhaps in thousands."""

import re
from collections.abc import Iterable

from ..errors import ContentError, quoted

BOOLEANS = {"true": 1.0, "false": 0.0}
# Swapping the marks, rather than replacing one, makes the 1.234 of a decimal-comma file an error.
SWAP_MARKS = str.maketrans(",.", ".,")

_PLAIN = re.compile(r"[+-]?((\d+([.,]\d+|\.)?|[.,]\d+)(e[+-]?\d+)?|nan|inf(inity)?)", re.I)
_IN_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}([, '\u2019\u2009])\d{3}(\1\d{3})*(\.\d+)?")
_MAY_BE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


def is_number(cell: str) -> bool:
    """With either decimal mark."""
    return _PLAIN.fullmatch(cell) is not None or bool(_marks_if_in_thousands(cell))


def is_value(cell: str) -> bool:
    return is_number(cell) or cell.lower() in BOOLEANS


def _marks_if_in_thousands(cell: str) -> list[str]:
    """The decimal marks under which the cell is a number with thousands separators."""
    readings = {".": cell, ",": cell.translate(SWAP_MARKS)}
    return [mark for mark, text in readings.items() if _IN_THOUSANDS.fullmatch(text)]


def find_decimal(cells: Iterable[tuple[int, str]], delimiter: str) -> str:
    """The decimal mark of these cells, given with their lines. Stops if it cannot be told."""
    usual, other = (",", ".") if delimiter == ";" else (".", ",")
    clear = {".": 0, ",": 0}
    unclear: dict[str, list[tuple[int, str]]] = {".": [], ",": []}
    thousands_occur = False
    for line, cell in cells:
        mark = "." if "." in cell else "," if "," in cell else None
        if mark and _MAY_BE_THOUSANDS.fullmatch(cell):
            unclear[mark].append((line, cell))
        elif mark and _PLAIN.fullmatch(cell):
            clear[mark] += 1
        elif mark and (marks := _marks_if_in_thousands(cell)):
            clear[marks[0]] += 1
            thousands_occur = True
    votes = {mark: clear[mark] + (0 if thousands_occur else len(unclear[mark])) for mark in clear}
    if votes[other] <= votes[usual]:
        return usual
    if not clear[other]:
        line, cell = unclear[other][0]
        raise _ambiguous(cell, line)
    return other


def _ambiguous(cell: str, line: int) -> ContentError:
    first, second = ("comma", "point") if "," in cell else ("point", "comma")
    return ContentError(
        f"{quoted(cell)} may hold a decimal mark or a thousands separator. Set "
        f"dataset.decimal={first} for the first, or dataset.decimal={second} for the second",
        line,
    )


class NumberReader:
    """Reads one file's numbers.

    Beside decimal points, 1,234 may be in thousands or be a slip. It stands only if the user named
    the mark, or if a number such as 1,234.5 shows that the file has separators: see `finish`.
    """

    def __init__(self, decimal: str, named_by_user: bool = False) -> None:
        self._swap = SWAP_MARKS if decimal == "," else {}
        self._has_separators = named_by_user
        self._first_unclear: tuple[str, int] | None = None

    def read(self, cell: str, line: int) -> float | None:
        """The cell's value, or None if it has none."""
        text = cell.translate(self._swap)
        try:
            return float(text.replace("_", "?"))  # Python would read 1_0 as ten
        except ValueError:
            if not (match := _IN_THOUSANDS.fullmatch(text)):
                return BOOLEANS.get(cell.lower())
        if _MAY_BE_THOUSANDS.fullmatch(text):
            self._first_unclear = self._first_unclear or (cell, line)
        elif match[1] == ",":
            self._has_separators = True
        return float(text.replace(match[1], ""))

    def finish(self) -> None:
        if self._first_unclear and not self._has_separators:
            raise _ambiguous(*self._first_unclear)
