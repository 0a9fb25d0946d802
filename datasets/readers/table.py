"""CSV, TSV and the like. pandas parses each piece; we look closer only if it objects."""

import io
import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays.assembly import row_blocks
from ..arrays.labels import encode_labels
from ..errors import ContentError, quoted
from ..options import File
from ..records import Data, Vector
from .cells import BOOLEANS, SPACES, Row, is_missing, is_number, split_lines, split_rows
from .layout import Layout, find_layout
from .text import Lines, read_lines

# Swapping the marks, rather than replacing one, makes the 1.234 of a decimal-comma file an error.
_SWAP_MARKS = str.maketrans(",.", ".,")


def read_table(path: Path, head: Sequence[str], options: File, cache: Path) -> Data:
    layout, notes = find_layout(head, options)
    labels: list[Any] = []
    with row_blocks(cache) as blocks:
        for lines in _body(path, layout.first_line):
            block, piece_labels = _parse(lines, layout)
            if piece_labels:
                blocks.add(block + 0.0)  # pandas keeps the sign of -0 only now and then
                labels += piece_labels
        A = blocks.assemble(len(layout.features))
    b, classes = encode_labels(np.array(labels, dtype=object))
    return Data(A, b, classes, notes)


def _body(path: Path, first_line: int) -> Iterator[Lines]:
    for lines in read_lines(path):
        skip = max(first_line - lines.first, 0)
        parts = lines.content.split(b"\n", skip)
        if len(parts) > skip:
            yield Lines(lines.first + skip, parts[-1])


def _parse(lines: Lines, layout: Layout) -> tuple[Vector, list[Any]]:
    with suppress(ValueError):
        return _parse_clean(lines.content, layout)
    rows = split_rows(split_lines(lines), lines.first, layout.delimiter)
    parsed = [_parse_row(row, layout) for row in rows if not row.is_comment]
    return np.array([values for values, _ in parsed]), [label for _, label in parsed]


def _parse_clean(content: bytes, layout: Layout) -> tuple[Vector, list[Any]]:
    """The fast way, which raises ValueError at anything out of the ordinary."""
    import pandas as pd

    if b"\0" in content or content.startswith(b"#") or b"\n#" in content:
        raise ValueError("a comment, or a zero byte, at which pandas would end the cell")
    marks = _SWAP_MARKS if layout.decimal == "," else {}
    rounds_loosely = tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)  # off by an ulp
    frame = pd.read_csv(
        io.StringIO(content.decode("utf-8").translate(marks)),
        sep=r"\s+" if layout.delimiter == SPACES else layout.delimiter.translate(marks),
        header=None,
        dtype={layout.label: str},
        na_filter=False,
        skipinitialspace=True,
        low_memory=False,
        **({"float_precision": "round_trip"} if rounds_loosely else {}),
    )
    if frame.shape[1] < layout.width or (frame.iloc[:, layout.width :] != "").any(axis=None):
        raise ValueError("rows of the wrong width")
    features = frame[layout.features]
    if any(dtype.kind not in "bif" for dtype in features.dtypes):
        raise ValueError("cells that are not numbers")
    block = features.to_numpy(dtype=np.float64)
    if not np.isfinite(block).all():
        raise ValueError("cells that are not finite")
    cells = frame[layout.label].tolist()
    labels = {cell: _label(cell.translate(marks).strip(), layout) for cell in set(cells)}
    return block, [labels[cell] for cell in cells]


def _parse_row(row: Row, layout: Layout) -> tuple[list[float], float | str]:
    try:
        if len(row.cells) < layout.width or any(row.cells[layout.width :]):
            cut = "; is it cut off?" if len(row.cells) < layout.width else ""
            raise ContentError(f"expected {layout.width} cells, but found {len(row.cells)}{cut}")
        values = [_number(row.cells[column], column, layout) for column in layout.features]
        return values, _label(row.cells[layout.label], layout)
    except ContentError as error:
        wordy = not all(is_number(cell) or is_missing(cell) for cell in row.cells)
        may_be_header = wordy and row.line == layout.first_line and not layout.names
        hint = ". If this line is a header, set dataset.header=true" if may_be_header else ""
        raise ContentError(f"{error}{hint}", row.line) from None


def _label(cell: str, layout: Layout) -> float | str:
    if not layout.text_labels or is_missing(cell) or cell.lower().lstrip("+-") in ("nan", "inf"):
        return _number(cell, layout.label, layout)
    if "\n" in cell:
        raise ContentError(f"the label {quoted(cell)} runs over lines; is a quote left open?")
    return cell


def _number(cell: str, column: int, layout: Layout) -> float:
    text = cell.translate(_SWAP_MARKS) if layout.decimal == "," else cell
    try:
        value = float(text.replace("_", "?"))  # Python would read 1_0 as ten
    except ValueError:
        if cell.lower() in BOOLEANS:
            return BOOLEANS[cell.lower()]
        raise ContentError(f"{layout.describe(column)} {_fault(cell, column, layout)}") from None
    if not math.isfinite(value):
        raise ContentError(
            f"{layout.describe(column)} is {quoted(cell)}; NaN and infinity are not allowed"
        )
    return value


def _fault(cell: str, column: int, layout: Layout) -> str:
    if not cell:
        return "is empty; fill in or remove missing values"
    if is_missing(cell):
        return f"is {quoted(cell)}; fill in or remove missing values"
    if is_number(cell.translate(str.maketrans("", "", ",.' "))):
        mark = "comma" if layout.decimal == "," else "point"
        several = "multi-label rows and " if column == layout.label else ""
        return (
            f"is {quoted(cell)}, which is not a number with a decimal {mark}. dataset.decimal "
            f"sets the mark; {several}thousands separators are not supported"
        )
    if column == layout.label:
        return f"is {quoted(cell)}, but the other labels are numbers"
    return (
        f"is {quoted(cell)}, which is not a number. dataset.label_column names the labels, "
        "and dataset.ignore_columns leaves columns out"
    )
