"""Splitting delimited text into cells, and telling its delimiter and decimal mark."""

import csv
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ..errors import ContentError, quoted
from .text import Lines, readable

SPACES = " "  # as a delimiter: any run of spaces and tabs
BOOLEANS = {"true": 1.0, "false": 0.0}

_DELIMITERS = ("\t", ";", ",", "|", SPACES)
_NUMBER = re.compile(r"[+-]?((\d+([.,]\d+|\.)?|[.,]\d+)(e[+-]?\d+)?|nan|inf(inity)?)", re.I)
_MAY_BE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


class Row(NamedTuple):
    line: int
    cells: list[str]

    @property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if cell]

    @property
    def is_comment(self) -> bool:
        """#N/A and its kin are a spreadsheet's missing values, not comments."""
        return self.cells[0].startswith("#") and not is_missing(self.cells[0])


def split_lines(lines: Lines) -> list[str]:
    return [readable(line) for line in lines.content.split(b"\n")]


def split_rows(lines: Sequence[str], first: int, delimiter: str) -> Iterator[Row]:
    """The rows that are not blank, with their cells trimmed."""
    if delimiter == SPACES:
        lines = [line.replace("\t", " ").strip() for line in lines]
    # A stray quote in a comment would swallow the lines below it.
    lines = [line.replace('"', "") if line.startswith("#") else line for line in lines]
    reader = csv.reader((line + "\n" for line in lines), delimiter=delimiter, skipinitialspace=True)
    line = first
    try:
        for cells in reader:
            row = Row(line, [cell.strip() for cell in cells])
            if any(row.cells):
                yield row
            line = first + reader.line_num
    except csv.Error as error:
        raise ContentError(f"cannot split the row; is a quote left open? ({error})", line) from None


def is_number(cell: str) -> bool:
    """With either decimal mark."""
    return _NUMBER.fullmatch(cell) is not None


def is_value(cell: str) -> bool:
    return is_number(cell) or cell.lower() in BOOLEANS


def is_missing(cell: str) -> bool:
    words = ("", "?", "NA", "N/A", "<NA>", "NULL", "#N/A", "#NAME?")
    return cell.upper() in words or (cell.startswith("#") and cell.endswith("!") and cell.isupper())


def find_delimiter(lines: Sequence[str]) -> str:
    """The delimiter that gives rows of one width with the most text in cells that are numbers."""

    def score(delimiter: str) -> int:
        try:
            rows = [row for row in split_rows(lines, 1, delimiter) if not row.is_comment]
        except ContentError:
            return 0
        numbers: Counter[int] = Counter()  # by width, so that a title does not count
        for row in rows:
            if len(row.filled) > 1:
                numbers[len(row.cells)] += sum(map(len, filter(is_value, row.cells)))
        return max(numbers.values(), default=0)

    # Where tabs divide the cells, a space is part of a cell.
    written = [line.strip() for line in lines if line.strip()]
    tabbed = 2 * sum("\t" in line for line in written) > len(written)
    candidates = [mark for mark in _DELIMITERS if mark != SPACES or not tabbed]
    return max(candidates, key=lambda mark: (score(mark), mark in written[-1]))


def find_decimal(rows: Sequence[Row], features: Sequence[int], label: int, delimiter: str) -> str:
    """The decimal mark of these rows. Stops if it may as well be a thousands separator."""
    usual = "," if delimiter == ";" else "."
    marked: dict[str, list[tuple[int, str]]] = {".": [], ",": []}
    for line, cells in rows:
        for column in (*features, label):
            if column < len(cells) and is_number(cell := cells[column]):
                if "." in cell:
                    marked["."].append((line, cell))
                elif "," in cell and (column != label or usual == ","):  # 1,2 may be two labels
                    marked[","].append((line, cell))
    other = "." if usual == "," else ","
    if len(marked[other]) <= len(marked[usual]):
        return usual
    if all(_MAY_BE_THOUSANDS.fullmatch(cell) for _, cell in marked[other]):
        line, cell = marked[other][0]
        raise ContentError(
            f"{quoted(cell)} may hold a decimal mark or a thousands separator. Set "
            f"dataset.decimal={'point' if other == '.' else 'comma'} for the first; "
            "for the second, save the file without separators",
            line,
        )
    return other
