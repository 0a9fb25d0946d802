"""LIBSVM (svmlight) text. scikit-learn parses each piece; we look closer only if it objects."""

import io
import math
import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy import sparse

from ..arrays.builder import matrix_builder
from ..arrays.labels import faults
from ..errors import ON_MISSING, ContentError, quoted
from ..limits import MAX_FEATURES
from ..options import File
from ..records import Data, Description, Matrix, Vector
from .text import Lines, read_lines, readable

_COMMENT = re.compile(rb"#[^\n]*")
_INDEX = re.compile(rb"[+-]?\d{1,100}")


def read_libsvm(path: Path, options: File, cache: Path) -> Data:
    labels, zero_occurs = [], False
    with matrix_builder(cache) as builder:
        for lines in read_lines(path):
            batch, b = _parse(lines, options)
            if len(b):
                zero_occurs = zero_occurs or bool((batch.indices == 0).any())
                builder.add(_without_zeros(batch))
                labels.append(b)
        first_index = 0 if options.zero_based or zero_occurs else 1
        n_features = options.n_features or builder.width - first_index
        if builder.width - first_index > n_features:
            # The last index was in range until a 0 turned up. Read again to name its line.
            return read_libsvm(path, replace(options, zero_based=True), cache)
        A = builder.assemble(n_features, first_index)
    detected = zero_occurs and options.zero_based is None
    notes = ("index 0 occurs, so indices are read as starting from 0",) if detected else ()
    return Data(A, np.concatenate(labels) + 0.0, Description(notes=notes, first_index=first_index))


def _without_zeros(batch: Matrix) -> Matrix:
    """The batch as if its explicit zeros had not been written: they do not widen it either."""
    batch.eliminate_zeros()
    shape = (batch.shape[0], int(batch.indices.max(initial=-1)) + 1)
    parts = (batch.data, batch.indices.astype(np.int32), batch.indptr.astype(np.int32))
    return sparse.csr_array(parts, shape=shape)


def _parse(lines: Lines, options: File) -> tuple[Matrix, Vector]:
    content = _COMMENT.sub(b"", lines.content) if b"#" in lines.content else lines.content
    allowed = _allowed_indices(options)
    if b"_" not in content:  # Python would read 1_0 as ten
        with suppress(ValueError, OverflowError):
            batch, b = _load(content)
            ends = (batch.indices.min(), batch.indices.max()) if batch.nnz else ()
            finite = not any(faults(part, options.allows_missing).any() for part in (batch.data, b))
            if finite and all(int(index) in allowed for index in ends):
                return batch, b
    tidied = []
    for number, line in enumerate(content.split(b"\n"), lines.first):
        try:
            tidied.append(_tidy(line, options, allowed))
        except ContentError as error:
            raise ContentError(str(error), number) from None
    return _load(b"\n".join(tidied))


def _load(content: bytes) -> tuple[Matrix, Vector]:
    from sklearn.datasets import load_svmlight_file

    batch, b = load_svmlight_file(io.BytesIO(content), zero_based=True)
    return batch, b


def _allowed_indices(options: File) -> range:
    count = options.n_features or MAX_FEATURES
    return range(int(options.zero_based is False), count + (not options.zero_based))


def _tidy(line: bytes, options: File, allowed: range) -> bytes:
    """The line with its entries in order of index, or a ContentError that says what is wrong."""
    if not (words := line.split()):
        return b""
    label, *rest = words
    if b":" in label:
        raise ContentError(f"the row has no label: it starts with {_shown(label)}")
    if b"," in label:
        raise ContentError(
            f"the label {_shown(label)} has a comma: multi-label rows are not supported, "
            "and numbers need a decimal point"
        )
    _check_number(label, "the label", options)
    entries: dict[int, bytes] = {}
    for word in rest:
        index_text, _, value = word.partition(b":")
        if not value:
            raise ContentError(f"the entry {_shown(word)} is cut off: expected index:value")
        if index_text == b"qid":
            continue
        if not _INDEX.fullmatch(index_text):
            raise ContentError(f"the index {_shown(index_text)} is not a whole number")
        index = int(index_text)
        if index not in allowed:
            raise ContentError(_why_not_allowed(index, options))
        if index in entries:
            raise ContentError(f"index {index} is repeated")
        _check_number(value, f"the value at index {index}", options)
        entries[index] = word
    return b" ".join([label, *(entries[index] for index in sorted(entries))])


def _why_not_allowed(index: int, options: File) -> str:
    if index < 0:
        return f"index {index} is negative"
    if index == 0:
        return "index 0 occurs, but dataset.zero_based=false"
    if options.n_features is None:
        return f"index {index} is past the limit of {MAX_FEATURES:,} columns"
    counting = ", with indices from 0" if options.zero_based else ""
    return f"index {index} is past dataset.n_features={options.n_features}{counting}"


def _check_number(word: bytes, what: str, options: File) -> None:
    try:
        value = float(word.replace(b"_", b"?"))
    except ValueError:
        raise ContentError(f"{what} is {_shown(word)}, which is not a number") from None
    if math.isinf(value) or (math.isnan(value) and not options.allows_missing):
        advice = f"; {ON_MISSING}" * math.isnan(value)
        raise ContentError(f"{what} is {_shown(word)}; NaN and infinity are not allowed{advice}")


def _shown(word: bytes) -> str:
    return quoted(readable(word))
