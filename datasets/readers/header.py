"""Telling a table's title and header from its data."""

from collections import Counter
from collections.abc import Sequence

from ..errors import ContentError
from ..options import File, as_list
from .cells import TextRow, is_missing_number
from .columns import LABEL_NAMES
from .numbers import is_number, is_value


def header_and_body(rows: list[TextRow], options: File) -> tuple[TextRow | None, list[TextRow]]:
    """The header, if any, and the rows of data.

    Anything above both is a title, and is dropped, but a row that may be data is never taken for a
    title.
    """
    plain = [row for row in rows if not row.is_comment]
    if not plain:
        return None, []
    width = usual_width(plain)
    numeric = [column for column in range(width) if mostly(plain[1:][-20:], column)]
    if not numeric:
        return _header_and_body_of_text(plain, width, options)
    start = next((row for row in plain if _is_data(row, numeric, width)), plain[-1])
    body = [row for row in plain if row.line >= start.line]
    above = [row for row in rows if row.line < start.line]

    header = None
    if options.header is not False:
        wide = [row for row in above if len(row.filled) >= max(width - 1, 2)]
        # NumPy writes its header as a comment.
        named = [row for row in (*wide, start) if _names_label(row, body, options)]
        wordy = [row for row in wide if not row.is_comment and not _has_values(row, numeric)]
        while len(wordy) > 1 and _lacks_its_numbers(wordy[-1], numeric, body):
            wordy.pop()
        header = named[-1] if named else wordy[-1] if wordy else None
        if header is None and (options.header or _counts_columns(start)):
            header = next((row for row in wide[::-1] if not row.is_comment), start)
    if header:
        return header, [row for row in plain if row.line > header.line]
    first = next((row for row in plain if _may_be_data(row, width)), start)
    return None, [row for row in plain if row.line >= first.line]


def _header_and_body_of_text(
    rows: list[TextRow], width: int, options: File
) -> tuple[TextRow | None, list[TextRow]]:
    """With no numbers to go by, the first full row is a header if none of its words come again."""
    first = next((i for i, row in enumerate(rows) if len(row.filled) >= max(width - 1, 2)), 0)
    top, below = rows[first], rows[first + 1 :]
    is_header = options.header
    if is_header is None:
        recurs = any(
            a == b for row in below for a, b in zip(top.cells, row.cells, strict=False) if a
        )
        is_header = not recurs or _names_label(top, rows[first:], options)
    return (top, below) if is_header else (None, rows[first:])


def usual_width(rows: Sequence[TextRow]) -> int:
    """The usual number of cells, less those that a delimiter at each line's end would add."""
    rows = [row for row in rows if any(map(is_value, row.cells))] or rows
    width = Counter(len(row.cells) for row in rows).most_common(1)[0][0]
    while width > 1 and not any(row.cells[width - 1] for row in rows if len(row.cells) >= width):
        width -= 1
    return width


def mostly(rows: Sequence[TextRow], column: int, numbers_only: bool = False) -> bool:
    """Whether at least half of the column's cells, missing ones aside, are values."""
    cells = [row.cells[column] for row in rows if column < len(row.cells)]
    cells = [cell for cell in cells if not is_missing_number(cell)]
    return 2 * sum(map(is_number if numbers_only else is_value, cells)) >= len(cells)


def _has_values(row: TextRow, numeric: Sequence[int]) -> bool:
    cells = [row.cells[column] for column in numeric if column < len(row.cells)]
    return any(is_value(cell) or (cell and is_missing_number(cell)) for cell in cells)


def _lacks_its_numbers(row: TextRow, numeric: Sequence[int], body: Sequence[TextRow]) -> bool:
    """Whether a row of words is data with missing numbers, and not a header.

    A header leaves no column unnamed, except an index.
    """
    empty = [column for column in numeric if column < len(row.cells) and not row.cells[column]]
    if empty != [0]:
        return bool(empty)
    return not holds_row_names([""], body) or any(
        own == cell
        for other in body
        for own, cell in zip(row.cells[1:], other.cells[1:], strict=False)
    )


def _is_data(row: TextRow, numeric: Sequence[int], width: int) -> bool:
    values = sum(is_value(row.cells[column]) for column in numeric if column < len(row.cells))
    return len(row.filled) >= width - 1 and values > 0 and 2 * values >= len(numeric)


def _may_be_data(row: TextRow, width: int) -> bool:
    return len(row.filled) >= width or 2 * sum(map(is_value, row.cells)) >= len(row.filled)


def _names_label(row: TextRow, body: Sequence[TextRow], options: File) -> bool:
    given = (key.lower() for key in as_list(options.label_column) if isinstance(key, str))
    wanted = {*LABEL_NAMES, *given}
    for column, cell in enumerate(row.cells):
        if (name := cell.lstrip("# ").lower()) in wanted:
            others = (other for other in body if other is not row and column < len(other.cells))
            below = {other.cells[column].lower() for other in others}
            if name != "y" or not ("y" in below or below == {"n"}):  # y may be an answer
                return not row.is_comment or len(row.filled) <= len(body[0].cells) + 1
    return False


def _counts_columns(row: TextRow) -> bool:
    """pandas names columns 0, 1, 2, ... by default. In a narrow table that may well be data."""
    return len(row.filled) >= 5 and row.filled == [str(i) for i in range(len(row.filled))]


def column_names(header: TextRow, width: int, body: Sequence[TextRow]) -> list[str]:
    names = [header.cells[0].lstrip("# "), *header.cells[1:]]
    if header.cells[0] == "#" and len(header.filled) > width:
        names = names[1:]
    while len(names) > width and not names[-1]:
        names.pop()
    if len(names) == width - 1 and holds_row_names([""], body):  # as R writes them
        names = ["", *names]
    if len(names) < width:
        raise ContentError(
            f"the header has {len(names)} cells, but the rows have {width}", header.line
        )
    return names


def holds_row_names(names: Sequence[str], body: Sequence[TextRow]) -> bool:
    """Whether column 0 is an index written by pandas or R."""
    cells = [row.cells[0] for row in body]
    unnamed = names[0] in ("", "Unnamed: 0")
    distinct = len(set(cells)) == len(cells)
    return unnamed and distinct and all(cell.isdigit() or not is_number(cell) for cell in cells)
