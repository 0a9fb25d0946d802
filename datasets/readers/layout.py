"""Working out a table's layout from its first lines: title, header, label and feature columns."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from ..errors import ContentError, listed, quoted
from ..options import File, as_list
from .cells import Row, find_delimiter, is_missing, split_rows
from .numbers import find_decimal, is_number, is_value

_LABEL_NAMES = ("label", "target", "class", "y")  # in order of preference: x, y, class is common


class Layout(NamedTuple):
    delimiter: str
    decimal: str
    header_line: int  # 0 without a header
    first_line: int  # of the data
    width: int
    names: list[str]  # empty without a header
    label: int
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
    header, body = _header_and_body(rows, options)
    if not body:
        raise ContentError("there are no rows of data")
    width = _usual_width(body)
    names = _names(header, width, body) if header else []
    width = len(names) or width
    ignored = {_column(key, names, width) for key in as_list(options.ignore_columns)}
    label, weight = (
        None if key is None else _column(key, names, width)
        for key in (options.label_column, options.weight_column)
    )
    notes = []
    if names and 0 not in (label, weight) and _holds_row_names(names, body):
        ignored.add(0)
        notes.append("column 0 has no name and numbers or names the rows, so it is left out")
    columns = [column for column in range(width) if column not in ignored and column != weight]
    if label is None:
        label = _default_label(names, columns)
    if label == weight:
        raise ContentError(f"column {label} cannot hold both the labels and the weights")
    features = [column for column in columns if column != label]
    if not features:
        raise ContentError("a table needs a label column and at least one feature", body[0].line)
    categorical = _categorical(options, names, width, features, body)
    numeric = [column for column in (*features, weight) if column not in (None, *categorical)]
    decimal = {"point": ".", "comma": ","}.get(options.decimal)
    decimal = decimal or find_decimal(_number_cells(body, numeric, label, delimiter), delimiter)
    layout = Layout(
        delimiter=delimiter,
        decimal=decimal,
        header_line=header.line if header else 0,
        first_line=body[0].line,
        width=width,
        names=names,
        label=label,
        features=features,
        categorical=categorical,
        weight=weight,
        text_labels=not _mostly(body, label, numbers_only=True),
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
    notes = [f"labels are in {layout.describe(layout.label)}; {', '.join(facts)}"]
    if layout.weight is not None:
        notes.append(f"weights are in {layout.describe(layout.weight)}, for sample_weights=dataset")
    return notes


def _categorical(
    options: File, names: Sequence[str], width: int, features: Sequence[int], body: Sequence[Row]
) -> list[int]:
    chosen: set[int] = set()
    for key in as_list(options.categorical):
        if key is True or (key == "auto" and key not in names):
            chosen.update(column for column in features if not _mostly(body, column))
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


def _number_cells(
    body: Sequence[Row], columns: Sequence[int | None], label: int, delimiter: str
) -> list[tuple[int, str]]:
    """The cells that show the decimal mark, with their lines. A label 1,2 may be two labels."""
    wanted = {*columns}
    return [
        (line, cell)
        for line, cells in body
        for column, cell in enumerate(cells)
        if column in wanted or (column == label and (delimiter == ";" or "." in cell))
    ]


def _header_and_body(rows: list[Row], options: File) -> tuple[Row | None, list[Row]]:
    """Whatever stands above both is a title. A row that may be data is never taken for one."""
    plain = [row for row in rows if not row.is_comment]
    if not plain:
        return None, []
    width = _usual_width(plain)
    numeric = [column for column in range(width) if _mostly(plain[1:][-20:], column)]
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
        header = named[-1] if named else wordy[-1] if wordy else None
        if header is None and (options.header or _counts_columns(start)):
            header = next((row for row in wide[::-1] if not row.is_comment), start)
    if header:
        return header, [row for row in plain if row.line > header.line]
    first = next((row for row in plain if _may_be_data(row, width)), start)
    return None, [row for row in plain if row.line >= first.line]


def _header_and_body_of_text(
    rows: list[Row], width: int, options: File
) -> tuple[Row | None, list[Row]]:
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


def _usual_width(rows: Sequence[Row]) -> int:
    """The usual number of cells, less those that a delimiter at each line's end would add."""
    rows = [row for row in rows if any(map(is_value, row.cells))] or rows
    width = Counter(len(row.cells) for row in rows).most_common(1)[0][0]
    while width > 1 and not any(row.cells[width - 1] for row in rows if len(row.cells) >= width):
        width -= 1
    return width


def _mostly(rows: Sequence[Row], column: int, numbers_only: bool = False) -> bool:
    """Whether at least half of the column's cells, missing ones aside, are values."""
    cells = [row.cells[column] for row in rows if column < len(row.cells)]
    cells = [cell for cell in cells if not is_missing(cell)]
    return 2 * sum(map(is_number if numbers_only else is_value, cells)) >= len(cells)


def _has_values(row: Row, numeric: Sequence[int]) -> bool:
    cells = [row.cells[column] for column in numeric if column < len(row.cells)]
    return any(is_value(cell) or (cell and is_missing(cell)) for cell in cells)


def _is_data(row: Row, numeric: Sequence[int], width: int) -> bool:
    values = sum(is_value(row.cells[column]) for column in numeric if column < len(row.cells))
    return len(row.filled) >= width - 1 and values > 0 and 2 * values >= len(numeric)


def _may_be_data(row: Row, width: int) -> bool:
    return len(row.filled) >= width or 2 * sum(map(is_value, row.cells)) >= len(row.filled)


def _names_label(row: Row, body: Sequence[Row], options: File) -> bool:
    wanted = {*_LABEL_NAMES}
    if isinstance(options.label_column, str):
        wanted.add(options.label_column.lower())
    for column, cell in enumerate(row.cells):
        if (name := cell.lstrip("# ").lower()) in wanted:
            others = (other for other in body if other is not row and column < len(other.cells))
            below = {other.cells[column].lower() for other in others}
            if name != "y" or not ("y" in below or below == {"n"}):  # y may be an answer
                return not row.is_comment or len(row.filled) <= len(body[0].cells) + 1
    return False


def _counts_columns(row: Row) -> bool:
    """pandas names columns 0, 1, 2, ... by default. In a narrow table that may well be data."""
    return len(row.filled) >= 5 and row.filled == [str(i) for i in range(len(row.filled))]


def _names(header: Row, width: int, body: Sequence[Row]) -> list[str]:
    names = [header.cells[0].lstrip("# "), *header.cells[1:]]
    if header.cells[0] == "#" and len(header.filled) > width:
        names = names[1:]
    while len(names) > width and not names[-1]:
        names.pop()
    if len(names) == width - 1 and _holds_row_names([""], body):  # as R writes them
        names = ["", *names]
    if len(names) < width:
        raise ContentError(
            f"the header has {len(names)} cells, but the rows have {width}", header.line
        )
    return names


def _holds_row_names(names: Sequence[str], body: Sequence[Row]) -> bool:
    """Whether column 0 is an index written by pandas or R."""
    cells = [row.cells[0] for row in body]
    unnamed = names[0] in ("", "Unnamed: 0")
    distinct = len(set(cells)) == len(cells)
    return unnamed and distinct and all(cell.isdigit() or not is_number(cell) for cell in cells)


def _default_label(names: Sequence[str], columns: Sequence[int]) -> int:
    for wanted in _LABEL_NAMES if names else ():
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
