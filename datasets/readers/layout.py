"""Working out a table's layout from its first lines: title, header, label and feature columns."""

import re
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

from ..errors import ContentError, listed, quoted
from ..options import File
from .cells import TextRow, find_delimiter, split_rows
from .columns import TooFewColumns, assign_roles, describe, named_or_first
from .header import column_names, header_and_body, holds_row_names, mostly, usual_width
from .numbers import find_decimal

_WITH_UNIT = re.compile(r"[-+]?[$€£¥]? ?[-+]?\d[\d.,' ]*\D{0,8}")
_AMOUNT = re.compile(r"[$€£¥%]|\d[.,]\d")


class Marks(NamedTuple):
    """The delimiter and decimal mark of a table that we wrote, which need no guessing."""

    delimiter: str
    decimal: str


class TableLayout(NamedTuple):
    delimiter: str
    decimal: str
    header_line: int  # 0 without a header
    first_line: int  # of the data
    width: int
    names: list[str]  # empty without a header
    labels: list[int]  # a column for each output
    features: list[int]
    categorical: list[int]  # those of the features that hold categories
    weight: int | None
    text_labels: bool

    def describe(self, column: int) -> str:
        return describe(column, self.names)


def find_layout(
    lines: Sequence[str], options: File, marks: Marks | None = None
) -> tuple[TableLayout, list[str]]:
    """The layout, and what the user should be told about it."""
    delimiter = marks.delimiter if marks else find_delimiter(lines)
    rows = list(split_rows(lines, 1, delimiter))
    header, body = header_and_body(rows, options)
    if not body:
        raise ContentError("there are no rows of data")
    width = usual_width(body)
    names = column_names(header, width, body) if header else []
    width = len(names) or width
    index = [0] if names and holds_row_names(names, body) else []
    try:
        labels, features, categorical, weight, notes = assign_roles(
            options, names, width, index, partial(named_or_first, names), partial(_holds_text, body)
        )
    except TooFewColumns as error:
        raise ContentError(str(error), body[0].line) from None
    numeric = [column for column in (*features, weight) if column not in (None, *categorical)]
    decimal = marks.decimal if marks else {"point": ".", "comma": ","}.get(options.decimal)
    decimal = decimal or find_decimal(_number_cells(body, numeric, labels, delimiter), delimiter)
    of_text = [column for column in labels if not mostly(body, column, numbers_only=True)]
    layout = TableLayout(
        delimiter=delimiter,
        decimal=decimal,
        header_line=header.line if header else 0,
        first_line=body[0].line,
        width=width,
        names=names,
        labels=labels,
        features=features,
        categorical=categorical,
        weight=weight,
        text_labels=bool(of_text),
    )
    if 0 < len(of_text) < len(labels):
        raise ContentError(
            f"{layout.describe(of_text[0])} holds text, but other columns of labels hold numbers"
        )
    for row in rows:
        check_not_hidden(row, layout)
    return layout, [_summary(layout), *notes]


def check_not_hidden(row: TextRow, layout: TableLayout) -> None:
    """A category such as #FF0000 must not turn its row into a comment."""
    looks_like_data = len(row.cells) == layout.width and not row.cells[0].startswith("# ")
    below_header = row.line > layout.header_line
    if row.is_comment and 0 in layout.categorical and looks_like_data and below_header:
        raise ContentError(
            f"{quoted(row.cells[0])} may start a comment or be a category. Put a space after a "
            "comment's #, or move the column from the first place",
            row.line,
        )


def _summary(layout: TableLayout) -> str:
    facts = [f"header on line {layout.header_line}" if layout.header_line else "no header"]
    facts += [f"data from line {layout.first_line}"] + ["decimal commas"] * (layout.decimal == ",")
    places = listed([layout.describe(column) for column in layout.labels])
    return f"labels are in {places}; {', '.join(facts)}"


def _holds_text(rows: Sequence[TextRow], column: int) -> bool:
    """Amounts such as $3 or 1.5 kg are neither numbers nor categories, and so are refused."""
    cells = [row.cells[column] for row in rows if column < len(row.cells)]
    return not mostly(rows, column) and not (
        all(map(_WITH_UNIT.fullmatch, cells)) and any(map(_AMOUNT.search, cells))
    )


def _number_cells(
    body: Sequence[TextRow], columns: Sequence[int | None], labels: Sequence[int], delimiter: str
) -> list[tuple[int, str]]:
    """The cells that show the decimal mark, with their lines. A label 1,2 may be two labels."""
    wanted = {*columns}
    return [
        (line, cell)
        for line, cells in body
        for column, cell in enumerate(cells)
        if column in wanted or (column in labels and (delimiter == ";" or "." in cell))
    ]
