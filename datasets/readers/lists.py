"""Files of groups, weights or labels: a value for each column, row or block, however it was saved.

The values stand in a column or a row, perhaps under a header and beside an index or names.
"""

import re
from collections.abc import Sequence
from pathlib import Path
from unicodedata import normalize

import numpy as np

from ..errors import ON_MISSING, ContentError, quoted
from ..records import Array
from .cells import is_missing, is_missing_number, split_lines, split_rows
from .formats import refuse_other_formats
from .list_layout import ExpectedList, TextCell, counted, find_values, list_delimiter
from .npz import read_numpy_vector
from .numbers import NumberReader, find_decimal, is_number
from .text import read_lines


def read_groups(path: Path, n_features: int, names: Sequence[str]) -> Array | Sequence[object]:
    if _is_numpy(path):
        return read_numpy_vector(path, "groups")
    cells, _ = _read_cells(path, ExpectedList(n_features, "group labels", "columns", names))
    for line, text in cells:
        if is_missing(text) or text.lower() == "nan":
            raise ContentError(f"the label is {quoted(text)}; every column needs a group", line)
    # 1 and 1.0 are one group, but 1.1 and 1.10 may be two.
    return [re.sub(r"^(-?\d+)[.,]0+$", r"\1", normalize("NFC", text)) for _, text in cells]


def read_weights(
    path: Path, count: int, key: str, names: Sequence[str] = ()
) -> Array | Sequence[float]:
    if _is_numpy(path):
        return read_numpy_vector(path, key)
    owners = "rows" if key == "sample_weights" else "blocks"
    cells, delimiter = _read_cells(path, ExpectedList(count, "weights", owners, names))
    weights = []
    try:
        numbers = NumberReader(find_decimal(cells, delimiter))
        values = [numbers.read(text, line) for line, text in cells]
        numbers.finish()
    except ContentError as error:
        cause = str(error).partition(". Set ")[0]  # dataset.decimal is not for this file
        advice = "Save the weights with decimal points and no separators"
        raise ContentError(f"{cause}. {advice}", error.line) from None
    for (line, text), value in zip(cells, values, strict=True):
        if value is None or not 0 <= value < float("inf"):
            cause = "is negative" if value and value < 0 else "is not a finite number"
            raise ContentError(f"the weight {quoted(text)} {cause}", line)
        weights.append(value)
    return weights


def read_labels(path: Path, n_rows: int, allow_missing: bool) -> Array:
    if _is_numpy(path):
        return read_numpy_vector(path, "labels")
    cells, _ = _read_cells(path, ExpectedList(n_rows, "labels", "rows"))
    of_text = 2 * sum(is_number(text) or is_missing_number(text) for _, text in cells) < len(cells)
    numbers = NumberReader(".")
    labels: list[float | str] = []
    for line, text in cells:
        if is_missing(text) or text.lower() == "nan" or (is_missing_number(text) and not of_text):
            if not allow_missing:
                raise ContentError(f"the label is {quoted(text)}; {ON_MISSING}", line)
            labels.append(np.nan)
        elif of_text:
            labels.append(text)
        elif "," not in text and (value := numbers.read(text, line)) is not None:
            labels.append(value)
        else:
            raise ContentError(
                f"the label {quoted(text)} is not a number with a decimal point", line
            )
    return np.array(labels, dtype=object)


def _is_numpy(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(6).startswith((b"\x93NUMPY", b"PK\x03\x04"))


def _read_cells(path: Path, wanted: ExpectedList) -> tuple[list[TextCell], str]:
    """Exactly the wanted number of cells, and the delimiter that stood between them."""
    refuse_other_formats(path, "text, .npy and .npz")
    lines = [
        line.strip(" ")
        for piece in read_lines(path)
        for line in split_lines(piece._replace(content=piece.content.removesuffix(b"\n")))
    ]
    lines = ["" if line.startswith("#") and not is_missing(line) else line for line in lines]
    written = [line for line in lines if line.strip(",;\t")]
    if not written:
        raise ContentError("the file is empty, or holds only comments")
    if written[0].startswith("[") and written[-1].endswith("]"):  # JSON, or a printed array
        words = re.compile(r'"([^"]*)"|\'([^\']*)\'|([^\s,\[\]]+)')
        found = ((i, word) for i, line in enumerate(lines, 1) for word in words.findall(line))
        return counted([TextCell(i, "".join(word)) for i, word in found], wanted), ","
    delimiter = list_delimiter(written, wanted)
    return find_values(list(split_rows(lines, 1, delimiter)), wanted), delimiter
