"""Splitting delimited text into cells, and telling its delimiter."""

import csv
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ..errors import ContentError
from .numbers import is_value
from .text import Lines, readable

SPACES = " "  # as a delimiter: any run of spaces and tabs

_DELIMITERS = ("\t", ";", ",", "|", SPACES)


class TextRow(NamedTuple):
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


def split_rows(lines: Sequence[str], first: int, delimiter: str) -> Iterator[TextRow]:
    """The rows that are not blank, with their cells trimmed."""
    if delimiter == SPACES:
        lines = [line.replace("\t", " ").strip() for line in lines]
    # A stray quote in a comment would swallow the lines below it.
    lines = [line.replace('"', "") if line.startswith("#") else line for line in lines]
    reader = csv.reader((line + "\n" for line in lines), delimiter=delimiter, skipinitialspace=True)
    line = first
    try:
        for cells in reader:
            row = TextRow(line, [cell.strip() for cell in cells])
            if any(row.cells):
                yield row
            line = first + reader.line_num
    except csv.Error as error:
        raise ContentError(f"cannot split the row; is a quote left open? ({error})", line) from None


def is_missing(cell: str) -> bool:
    words = ("", "?", "NA", "N/A", "<NA>", "NULL", "#N/A", "#NAME?")
    return cell.upper() in words or (cell.startswith("#") and cell.endswith("!") and cell.isupper())


def is_missing_number(cell: str) -> bool:
    """Whether a cell of a numeric column is missing. SAS and Stata write a full stop for that."""
    return cell == "." or is_missing(cell)


def find_delimiter(lines: Sequence[str]) -> str:
    """The delimiter that gives rows of one width with the most text in cells that are numbers."""
    written = [line.strip() for line in lines if line.strip()]
    scores = {mark: _text_in_numbers(lines, mark) for mark in _DELIMITERS}
    # Where another mark divides the cells, a space is part of a cell: "Room 101,1,0".
    tabbed = 2 * sum("\t" in line for line in written) > len(written)
    marked = 2 * sum(map(_has_mark_in_a_word, written)) > len(written)
    if tabbed or (marked and any(scores[mark] for mark in ";,|")):
        del scores[SPACES]
    return max(scores, key=lambda mark: (scores[mark], mark in written[-1]))


def _text_in_numbers(lines: Sequence[str], delimiter: str) -> int:
    try:
        rows = [row for row in split_rows(lines, 1, delimiter) if not row.is_comment]
    except ContentError:
        return 0
    by_width: Counter[int] = Counter()  # so that a title does not count
    for row in rows:
        if len(row.filled) > 1:
            # Split at its commas, "1 100,5 200,5" would seem to hold thousands.
            cells = [
                cell for cell in row.cells if delimiter != "," or " " not in cell or "." in cell
            ]
            by_width[len(row.cells)] += sum(map(len, filter(is_value, cells)))
    return max(by_width.values(), default=0)


def _has_mark_in_a_word(line: str) -> bool:
    words = re.sub(r'"[^"]*"', "", line).split()
    return any(re.search("[;,|]", word) and not is_value(word) for word in words)
