"""CSV, TSV and the like. pandas parses each piece; we look closer only if it objects."""

import io
import math
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple
from unicodedata import normalize

import numpy as np

from ..arrays.builder import matrix_builder
from ..arrays.labels import encode_labels, order_is_known
from ..arrays.vectors import sample_weights
from ..errors import ON_MISSING, ContentError, quoted
from ..limits import check_outputs
from ..options import File
from ..records import Categorical, Data, Description, Vector
from .cells import SPACES, TextRow, is_missing, is_missing_number, split_lines, split_rows
from .columns import advice_on_text
from .layout import Marks, TableLayout, check_not_hidden, find_layout
from .numbers import SWAP_MARKS, NumberReader, is_number
from .text import Lines, is_utf8, read_lines

_WHOLE_NUMBER = re.compile(r"([+-]?\d+)[.,]0")


class _ParsedLines(NamedTuple):
    values: Vector  # a row for each line: its features, then its weight if it has one
    labels: list[float | str]  # row by row, if there are several columns of them


def read_table(
    path: Path, head: Sequence[str], options: File, cache: Path, marks: Marks | None = None
) -> Data:
    """A categorical column stays one column, of positions in its list of categories."""
    layout, notes = find_layout(head, options, marks)
    parser = _Parser(
        layout, NumberReader(layout.decimal, options.decimal != "auto"), options.missing
    )
    n_features, all_utf8 = len(layout.features), True
    labels: list[float | str] = []
    weights: list[float] = []
    with matrix_builder(cache) as builder:
        for lines in _body(path, layout.first_line, options.encoding):
            piece = parser.parse(lines)
            if piece.labels:
                values = piece.values + 0.0  # pandas keeps the sign of -0 only now and then
                builder.add(values[:, :n_features])
                weights += values[:, n_features:].ravel().tolist()
                labels += piece.labels
                all_utf8 = all_utf8 and is_utf8(lines.content)
        parser.numbers.finish()
        A = builder.assemble(n_features)
    outputs = layout.labels if len(layout.labels) > 1 else []
    cells = np.array(labels, dtype=object)
    if outputs:
        cells = cells.reshape(-1, len(outputs))
        check_outputs(len(cells), n_features, len(outputs))
    b, classes = encode_labels(cells, options.allows_missing)
    names = [normalize("NFC", layout.names[column]) for column in layout.features if layout.names]
    about = Description(
        classes=classes,
        notes=tuple(notes),
        feature_names=tuple(names),
        categorical=tuple(
            Categorical(layout.features.index(column), column, tuple(categories))
            for column, categories in parser.categories.items()
        ),
        class_order_known=all_utf8 or order_is_known(classes),
        output_names=tuple(normalize("NFC", layout.names[k]) for k in outputs if layout.names),
    )
    groups = np.arange(n_features, dtype=np.int64)
    checked = sample_weights(weights, len(b), options.allows_missing) if weights else None
    return Data(A, b, about, groups, checked)


def _body(path: Path, first_line: int, encoding: str | None) -> Iterator[Lines]:
    for lines in read_lines(path, encoding=encoding):
        skip = max(first_line - lines.first, 0)
        parts = lines.content.split(b"\n", skip)
        if len(parts) > skip:
            yield Lines(lines.first + skip, parts[-1])


class _Parser:
    """Parses a table's pieces in turn, and gathers the categories that it meets."""

    def __init__(self, layout: TableLayout, numbers: NumberReader, missing: str) -> None:
        self.layout, self.numbers, self._missing = layout, numbers, missing
        self.categories: dict[int, dict[str, int]] = {column: {} for column in layout.categorical}
        self._columns = layout.features + ([] if layout.weight is None else [layout.weight])

    def parse(self, lines: Lines) -> _ParsedLines:
        with suppress(ValueError):
            return self._parse_clean(lines.content)
        values, labels = [], []
        for row in split_rows(split_lines(lines), lines.first, self.layout.delimiter):
            check_not_hidden(row, self.layout)
            if not row.is_comment:
                try:
                    values.append(self._values(row))
                    labels += [self._label(row.cells[k], k, row.line) for k in self.layout.labels]
                except ContentError as error:
                    raise ContentError(f"{error}{self._header_hint(row)}", row.line) from None
        return _ParsedLines(np.array(values), labels)

    def _parse_clean(self, content: bytes) -> _ParsedLines:
        """The fast way, which raises ValueError at anything out of the ordinary."""
        import pandas as pd

        layout = self.layout
        if b"\0" in content or content.startswith(b"#") or b"\n#" in content:
            raise ValueError("a comment, or a zero byte, at which pandas would end the cell")
        marks = SWAP_MARKS if layout.decimal == "," else {}
        rounds_loosely = tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)  # off by an ulp
        frame = pd.read_csv(
            io.StringIO(content.decode("utf-8").translate(marks)),
            sep=r"\s+" if layout.delimiter == SPACES else layout.delimiter.translate(marks),
            header=None,
            dtype=dict.fromkeys([*layout.labels, *layout.categorical], str),
            na_filter=False,
            skipinitialspace=True,
            low_memory=False,
            **({"float_precision": "round_trip"} if rounds_loosely else {}),
        )
        if frame.shape[1] < layout.width or (frame.iloc[:, layout.width :] != "").any(axis=None):
            raise ValueError("rows of the wrong width")
        if (frame[layout.width - 1] == "").any() and layout.width - 1 in self.categories:
            raise ValueError("pandas fills up a row that is cut off")
        for column in layout.categorical:
            positions, cells = pd.factorize(frame[column])
            codes = [self._category(cell.translate(marks).strip(), column) for cell in cells]
            frame[column] = np.array(codes)[positions]
        numeric = frame[self._columns]
        if any(dtype.kind not in "bif" for dtype in numeric.dtypes):
            raise ValueError("cells that are not numbers")
        values = numeric.to_numpy(dtype=np.float64)
        if not np.isfinite(values).all() or (layout.weight is not None and values[:, -1].min() < 0):
            raise ValueError("cells that are out of range")
        cells = frame[layout.labels].to_numpy(dtype=object).ravel().tolist()
        if not layout.text_labels and any("," in cell for cell in set(cells)):
            raise ValueError("thousands separators, which are read with their lines")
        first = layout.labels[0]  # a fault is met again, in its place, on the slow way
        labels = {cell: self._label(cell.translate(marks).strip(), first, 0) for cell in set(cells)}
        return _ParsedLines(values, [labels[cell] for cell in cells])

    def _values(self, row: TextRow) -> list[float]:
        layout, cells = self.layout, row.cells
        if len(cells) < layout.width or any(cells[layout.width :]):
            cut = "; is it cut off?" if len(cells) < layout.width else ""
            raise ContentError(f"expected {layout.width} cells, but found {len(cells)}{cut}")
        values = [
            self._category(cells[column], column)
            if column in self.categories
            else self._number(cells[column], column, row.line)
            for column in self._columns
        ]
        if layout.weight is not None and values[-1] < 0:
            raise ContentError(
                f"{layout.describe(layout.weight)} is {quoted(cells[layout.weight])}, "
                "but a weight cannot be negative"
            )
        return values

    def _header_hint(self, row: TextRow) -> str:
        wordy = not all(is_number(cell) or is_missing_number(cell) for cell in row.cells)
        may_be_header = wordy and row.line == self.layout.first_line and not self.layout.names
        return ". If this line is a header, set dataset.header=true" if may_be_header else ""

    def _category(self, cell: str, column: int) -> float:
        _check_one_line("category", cell)
        cell = cell.rstrip("\0")  # fixed-width exports pad with these
        if self._missing == "drop" and is_missing(cell):
            return math.nan
        if self._missing == "mean" and is_missing(cell):
            cell = ""  # the gaps are one category, however they are written
        whole = _WHOLE_NUMBER.fullmatch(cell)  # pandas writes 3 as 3.0 in a column with gaps
        name = whole[1] if whole else normalize("NFC", cell)
        known = self.categories[column]
        return float(known.setdefault(name, len(known)))

    def _label(self, cell: str, column: int, line: int) -> float | str:
        not_finite = cell.lower().lstrip("+-") in ("nan", "inf")
        if not self.layout.text_labels or is_missing(cell) or not_finite:
            return self._number(cell, column, line)
        _check_one_line("label", cell)
        return cell

    def _number(self, cell: str, column: int, line: int) -> float:
        value = self.numbers.read(cell, line)
        is_absent = is_missing_number(cell) if value is None else math.isnan(value)
        if is_absent and self._missing != "refuse":
            return math.nan
        if value is None:
            raise ContentError(
                f"{self.layout.describe(column)} {_fault(cell, column, self.layout)}"
            )
        if not math.isfinite(value):
            raise ContentError(
                f"{self.layout.describe(column)} is {quoted(cell)}; "
                f"NaN and infinity are not allowed{f'; {ON_MISSING}' * is_absent}"
            )
        return value


def _check_one_line(what: str, cell: str) -> None:
    if "\n" in cell:
        raise ContentError(f"the {what} {quoted(cell)} runs over lines; is a quote left open?")


def _fault(cell: str, column: int, layout: TableLayout) -> str:
    if not cell:
        return f"is empty; {ON_MISSING}"
    if is_missing_number(cell):
        return f"is {quoted(cell)}; {ON_MISSING}"
    if is_number(cell.translate(str.maketrans("", "", ",.' "))):
        mark = "comma" if layout.decimal == "," else "point"
        several = "; multi-label rows need a column for each label" * (column in layout.labels)
        return (
            f"is {quoted(cell)}, which is not a number with a decimal {mark}. dataset.decimal "
            f"sets the mark{several}"
        )
    if column in layout.labels:
        return f"is {quoted(cell)}, but the other labels are numbers"
    if column == layout.weight:
        return f"is {quoted(cell)}, but a weight must be a number"
    return f"is {quoted(cell)}, which is not a number. {advice_on_text(column, layout.names)}"
