"""Working out a table's layout from its first lines: title, header, label and feature columns."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from ..errors import ContentError, listed, quoted
from ..options import File, as_list
from .cells import Row, find_delimiter, split_rows
from .header import LABEL_NAMES, column_names, header_and_body, holds_row_names, mostly, usual_width
from .numbers import find_decimal

_WITH_UNIT = re.compile(r"[-+]?[$€£¥]? ?[-+]?\d[\d.,' ]*\D{0,8}")
_AMOUNT = re.compile(r"[$€£¥%]|\d[.,]\d")


class Layout(NamedTuple):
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
        name = self.names[column] if self.names else ""
        return f"column {column} ({quoted(name)})" if name else f"column {column}"


def find_layout(lines: Sequence[str], options: File) -> tuple[Layout, list[str]]:
    """The layout, and what the user should be told about it."""
    delimiter = find_delimiter(lines)
    rows = list(split_rows(lines, 1, delimiter))
    header, body = header_and_body(rows, options)
    if not body:
        raise ContentError("there are no rows of data")
    width = usual_width(body)
    names = column_names(header, width, body) if header else []
    width = len(names) or width
    ignored = {_column(key, names, width) for key in as_list(options.ignore_columns)}
    labels = [_column(key, names, width) for key in as_list(options.label_column)]
    weight = None if options.weight_column is None else _column(options.weight_column, names, width)
    notes = []
    if names and 0 not in (*labels, weight) and holds_row_names(names, body):
        ignored.add(0)
        notes.append("column 0 has no name and numbers or names the rows, so it is left out")
    columns = [column for column in range(width) if column not in ignored and column != weight]
    labels = labels or [_default_label(names, columns)]
    if weight in labels:
        raise ContentError(f"column {weight} cannot hold both the labels and the weights")
    if twice := [column for column in labels if labels.count(column) > 1]:
        raise ContentError(f"dataset.label_column names column {twice[0]} twice")
    features = [column for column in columns if column not in labels]
    if not features:
        raise ContentError("a table needs a label column and at least one feature", body[0].line)
    categorical = _categorical(options, names, width, features, body)
    numeric = [column for column in (*features, weight) if column not in (None, *categorical)]
    decimal = {"point": ".", "comma": ","}.get(options.decimal)
    decimal = decimal or find_decimal(_number_cells(body, numeric, labels, delimiter), delimiter)
    of_text = [column for column in labels if not mostly(body, column, numbers_only=True)]
    layout = Layout(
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
    return layout, [*_summary(layout), *notes]


def check_not_hidden(row: Row, layout: Layout) -> None:
    """A category such as #FF0000 must not turn its row into a comment."""
    looks_like_data = len(row.cells) == layout.width and not row.cells[0].startswith("# ")
    below_header = row.line > layout.header_line
    if row.is_comment and 0 in layout.categorical and looks_like_data and below_header:
        raise ContentError(
            f"{quoted(row.cells[0])} may start a comment or be a category. Put a space after a "
            "comment's #, or move the column from the first place",
            row.line,
        )


def _summary(layout: Layout) -> list[str]:
    facts = [f"header on line {layout.header_line}" if layout.header_line else "no header"]
    facts += [f"data from line {layout.first_line}"] + ["decimal commas"] * (layout.decimal == ",")
    places = listed([layout.describe(column) for column in layout.labels])
    notes = [f"labels are in {places}; {', '.join(facts)}"]
    if layout.weight is not None:
        notes.append(f"weights are in {layout.describe(layout.weight)}, for sample_weights=dataset")
    return notes


def _categorical(
    options: File, names: Sequence[str], width: int, features: Sequence[int], body: Sequence[Row]
) -> list[int]:
    chosen: set[int] = set()
    for key in as_list(options.categorical):
        if key is True or (key == "auto" and key not in names):
            chosen.update(column for column in features if _holds_text(body, column))
        elif key == "all" and key not in names:
            chosen.update(features)
        elif key is not False:
            if (column := _column(key, names, width)) not in features:
                raise ContentError(
                    f"dataset.categorical names {key!r}, which holds the labels or the weights, "
                    "or is left out"
                )
            chosen.add(column)
    return sorted(chosen)


def _holds_text(rows: Sequence[Row], column: int) -> bool:
    """Amounts such as $3 or 1.5 kg are neither numbers nor categories, and so are refused."""
    cells = [row.cells[column] for row in rows if column < len(row.cells)]
    return not mostly(rows, column) and not (
        all(map(_WITH_UNIT.fullmatch, cells)) and any(map(_AMOUNT.search, cells))
    )


def _number_cells(
    body: Sequence[Row], columns: Sequence[int | None], labels: Sequence[int], delimiter: str
) -> list[tuple[int, str]]:
    """The cells that show the decimal mark, with their lines. A label 1,2 may be two labels."""
    wanted = {*columns}
    return [
        (line, cell)
        for line, cells in body
        for column, cell in enumerate(cells)
        if column in wanted or (column in labels and (delimiter == ";" or "." in cell))
    ]


def _default_label(names: Sequence[str], columns: Sequence[int]) -> int:
    for wanted in LABEL_NAMES if names else ():
        for column in columns:
            if names[column].lower() == wanted:
                return column
    return columns[0] if columns else 0


def _column(key: str | int, names: Sequence[str], width: int) -> int:
    if isinstance(key, int) and -width <= key < width:
        return key % width
    matches = [i for i, name in enumerate(names) if name == str(key)]
    matches = matches or [i for i, name in enumerate(names) if name.lower() == str(key).lower()]
    if len(matches) == 1:
        return matches[0]
    problem = "there is more than one column" if matches else "there is no column"
    choices = f", or a name: {listed(names, most=20)}" if names else " (the table has no header)"
    raise ContentError(f"{problem} {key!r}. Give a number from 0 to {width - 1}{choices}")
