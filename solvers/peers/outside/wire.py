"""Messages between two interpreters, whose versions of NumPy cannot read each other's pickles.

A message is a pickle of plain values, followed by the bytes of the arrays among them.
"""

import io
import pickle
from typing import IO

import numpy as np
import scipy.sparse

from .task import Foreign


def send(stream: IO[bytes], message: object) -> None:
    header = io.BytesIO()
    pickler = _ArrayPickler(header)
    pickler.dump(message)
    stream.write(header.tell().to_bytes(8, "little") + header.getvalue())
    for array in pickler.arrays:
        stream.write(array.view(np.uint8).data)
    stream.flush()


def receive(stream: IO[bytes]) -> Foreign:
    """Raises EOFError if the other side has gone."""
    length = int.from_bytes(_read(stream, 8).tobytes(), "little")
    return _ArrayUnpickler(_read(stream, length).tobytes(), stream).load()


def _read(stream: Foreign, n_bytes: int) -> Foreign:
    buffer = np.empty(n_bytes, np.uint8)
    if stream.readinto(buffer.data) < n_bytes:
        raise EOFError
    return buffer


class _ArrayPickler(pickle.Pickler):
    def __init__(self, header: IO[bytes]) -> None:
        super().__init__(header, protocol=4)
        self.arrays: list[Foreign] = []

    def persistent_id(self, value: Foreign) -> object:
        if isinstance(value, np.generic):
            return "plain", value.item()
        if scipy.sparse.issparse(value):
            return "csc", (value.data, value.indices, value.indptr), value.shape
        if isinstance(value, np.ndarray):
            self.arrays.append(np.ravel(value, order="F"))
            return "array", value.dtype.str, value.shape, value.nbytes
        return None


class _ArrayUnpickler(pickle.Unpickler):
    def __init__(self, header: bytes, stream: IO[bytes]) -> None:
        super().__init__(io.BytesIO(header))
        self._stream = stream

    def persistent_load(self, pid: Foreign) -> object:
        kind, *parts = pid
        if kind == "array":
            dtype, shape, n_bytes = parts
            return _read(self._stream, n_bytes).view(dtype).reshape(shape, order="F")
        return scipy.sparse.csc_matrix(*parts) if kind == "csc" else parts[0]
