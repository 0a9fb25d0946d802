"""Weka's ARFF, dense or sparse, through the liac-arff that scikit-learn keeps."""

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import dropwhile, islice
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
from scipy import sparse

from ..arrays.builder import matrix_builder
from ..arrays.labels import order_is_known
from ..errors import ContentError, listed, quoted
from ..options import File
from ..records import Data, Matrix
from .cells import split_lines
from .columns import named_label
from .text import is_utf8, read_lines
from .typed import TypedTable, from_typed

_BATCH_ROWS = 1000
_VOCABULARY = 100  # more attributes than this may be the words of a collection of texts
_LABEL_NAMES = ("class", "label", "target")  # not y, which here is mostly a coordinate
_NAME = r"""('(?:\\.|[^'\\])*'|"(?:\\.|[^"\\])*"|[^\s{]+)"""
_ATTRIBUTE = re.compile(rf"@attribute\s+{_NAME}\s*(.*)", re.I)
_BEFORE_COMMENT = re.compile(r"""(?:'(?:\\.|[^'\\])*'|"(?:\\.|[^"\\])*"|[^%])*""")


def is_arff(path: Path, encoding: str | None) -> bool:
    """Comments may run for hundreds of lines before the first declaration."""
    lines = (
        line.strip() for piece in read_lines(path, 2**16, encoding) for line in split_lines(piece)
    )
    written = (line for line in lines if line and line[0] not in "%#")
    return any(re.match(r"@(relation|attribute)\s", line, re.I) for line in islice(written, 5))


def read_arff(path: Path, options: File, cache: Path) -> Data:
    from sklearn.externals import _arff

    source = _RespeltLines(path, options.encoding)
    below = dropwhile(lambda line: line != "@data", _RespeltLines(path, options.encoding))
    is_sparse = next((line for line in islice(below, 1, None) if line), "").startswith("{")
    try:
        content = _arff.load(source, return_type=_arff.LOD_GEN if is_sparse else _arff.DENSE_GEN)
        table = _table(content["attributes"], content["data"], source, is_sparse, cache)
    except ContentError:
        raise
    except (_arff.ArffException, csv.Error, ValueError, IndexError) as error:
        raise ContentError(source.fault(type(error).__name__), source.line) from None

    def default_labels(columns: list[int]) -> list[int]:
        if options.labels:
            return _listed_labels(Path(options.labels), table.names)
        return _declared_labels(content, len(table.names)) or _usual_label(content, columns)

    data = from_typed(table, options, default_labels)
    return data.described(class_order_known=source.is_utf8 or order_is_known(data.about.classes))


class _RespeltLines:
    """The file's lines, respelt where Weka takes more than the library does."""

    def __init__(self, path: Path, encoding: str | None) -> None:
        self._pieces = read_lines(path, encoding=encoding)
        self.line, self.is_utf8 = 0, True
        self._text, self._in_data = "", False

    def __iter__(self) -> Iterator[str]:
        for piece in self._pieces:
            self.is_utf8 = self.is_utf8 and is_utf8(piece.content)
            lines = split_lines(piece._replace(content=piece.content.removesuffix(b"\n")))
            for number, line in enumerate(lines, piece.first):
                self.line, self._text = number, line.strip()
                yield self._row(self._text) if self._in_data else self._declaration(self._text)

    def _declaration(self, line: str) -> str:
        if line.startswith("%"):
            return line
        if line.lower().startswith("@relation"):
            name = line[len("@relation") :].strip().strip("'\"")
            return f"@relation '{name}'"
        line = _without_comment(line)
        if line.lower().startswith("@data"):
            self._in_data = True
            return "@data"
        if not (match := _ATTRIBUTE.fullmatch(line)):
            return line
        name, kind = match.groups()
        if re.match(r"(integer|real|numeric)\b", kind, re.I):
            kind = "numeric"  # the library would round an integer's 1.5 down, and refuse a range
        elif kind.lower().startswith("date"):
            kind = "string"
        return f"@attribute {name} {kind.expandtabs(1)}"

    def _row(self, line: str) -> str:
        line = _without_comment(line)
        is_spaced = "," not in line and not re.search("['\"{]", line)
        return ",".join(line.split()) if is_spaced else line

    def fault(self, error_name: str) -> str:
        causes = {
            "BadDataFormat": "does not have one value for each attribute; is it cut off?",
            "BadNominalValue": "has a value that its attribute does not declare",
            "BadNumericalValue": "has text where a number is declared",
            "BadAttributeName": "repeats an attribute's name",
            "BadAttributeType": "declares a type other than numeric, nominal, string or date",
        }
        other = "is not a row like the first" if self._in_data else "is out of place or cut off"
        if self._in_data and re.search(r",\s*\{[^{}]*\}$", self._text):
            other = "ends in a weight; give the weights an attribute, for dataset.weight_column"
        return f"{quoted(self._text)} {causes.get(error_name, other)}"


def _without_comment(line: str) -> str:
    match = _BEFORE_COMMENT.match(line) if "%" in line else None
    return match[0].rstrip() if match else line


def _table(
    attributes: Sequence[tuple[str, Any]],
    rows: Iterable[Any],
    source: _RespeltLines,
    is_sparse: bool,
    cache: Path,
) -> TypedTable:
    names = [_unescaped(name) for name, _ in attributes]
    # What a sparse row leaves out is its attribute's first value, so that has position 0.
    positions = {
        j: {word: k for k, word in enumerate(dict.fromkeys([""] if kind == "STRING" else kind))}
        for j, (_, kind) in enumerate(attributes)
        if kind != "NUMERIC"
    }
    lines: list[int] = []

    def numbered(row: Any) -> Any:
        lines.append(source.line)
        for j in positions.keys() & row.keys() if is_sparse else positions:
            if row[j] is not None:
                row[j] = positions[j].setdefault(row[j], len(positions[j]))
        return row

    numbers = map(numbered, rows)
    with matrix_builder(cache) as builder:
        while batch := list(islice(numbers, _BATCH_ROWS)):
            builder.add(_sparse(batch, len(names)) if is_sparse else np.array(batch, dtype=float))
        values = builder.assemble(len(names))
    # Indicators are numbers already: text collections declare each word as {0,1}.
    words = {
        j: [word or "?" for word in own] for j, own in positions.items() if list(own) != ["0", "1"]
    }
    nominal = frozenset(j for j in words if attributes[j][1] != "STRING")
    return TypedTable(values, names, words, nominal, lines=lines)


def _unescaped(name: str) -> str:
    """The library leaves the backslashes in a name, and some of Mulan's XML files copy them."""
    return re.sub(r"""\\(['"%\\])""", r"\1", name)


def _sparse(rows: Sequence[dict[int, Any]], width: int) -> Matrix:
    values = np.array([value for row in rows for value in row.values()], dtype=float)
    columns = np.array([column for row in rows for column in row], dtype=np.int64)
    starts = np.cumsum([0, *map(len, rows)])
    batch = sparse.csr_array((values, columns, starts), shape=(len(rows), width))
    batch.sort_indices()
    batch.eliminate_zeros()
    return batch


def _declared_labels(content: dict[str, Any], width: int) -> list[int]:
    """MEKA counts the labels in the relation's name, and Weka's StatLib files have a comment."""
    own, _, filters = content["relation"].partition("weka.filters")  # which have a -C of their own
    if match := re.search(r":(?:.*\s)?-C\s+(-?\d{1,9})\b", own):
        count = int(match[1])
        if ".attribute." in filters or not 0 < abs(count) < width:
            raise _unclear(f"its relation has -C {count}, but its attributes have changed since")
        return list(range(count) if count > 0 else range(width + count, width))
    if match := re.search(r"^\s*CLASSINDEX: *(\d{1,9}|first)\s*$", content["description"], re.M):
        column = 0 if match[1] == "first" else int(match[1]) - 1
        return [column] if 0 <= column < width else []
    return []


def _usual_label(content: dict[str, Any], columns: list[int]) -> list[int]:
    names, kinds = zip(*content["attributes"], strict=True)
    if named := named_label(names, columns[-1:], _LABEL_NAMES):
        return named
    if named := named_label(names, columns, _LABEL_NAMES):
        is_count = kinds[named[0]] == "NUMERIC" or {*kinds[named[0]]} == {"0", "1"}
        if is_count and named[0] != columns[0] and len(columns) > _VOCABULARY:
            raise _unclear(f"the attribute {quoted(names[named[0]])} may be the label, or a word")
        return named
    if len(columns) > 2 and all({*kinds[j]} == {"0", "1"} for j in columns[-2:]):
        raise _unclear("its last attributes are all {0,1}, so several may be labels")
    return columns[-1:]


def _unclear(cause: str) -> ContentError:
    return ContentError(
        f"{cause}. Name the labels with dataset.label_column (-1 is the last), or give Mulan's "
        "XML file as dataset.labels"
    )


def _listed_labels(path: Path, names: Sequence[str]) -> list[int]:
    """The attributes that Mulan's XML file names."""
    try:
        elements = ElementTree.parse(path).iter()
    except (ElementTree.ParseError, LookupError, ValueError) as error:
        raise ContentError(
            f"for an ARFF file, dataset.labels is Mulan's XML file, but {path} is not XML ({error})"
        ) from None
    wanted = {
        _unescaped(one.get("name", "")) for one in elements if one.tag.rpartition("}")[2] == "label"
    }
    if absent := sorted(wanted - {*names}):
        raise ContentError(f"it has no attribute {listed(absent)}, which {path} names")
    if not wanted:
        raise ContentError(f"{path} names no labels")
    return [j for j, name in enumerate(names) if name in wanted]
