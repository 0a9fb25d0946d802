"""Data sets: found, downloaded, parsed or generated once, then memory-mapped from a cache."""

from .arrays.labels import targets
from .errors import DataError
from .options import SCHEMAS, check
from .preparation import prepare
from .records import DataRef
from .storage.cache import has_data, open_data
from .storage.transfer import Piece, read_pieces, write_piece

__all__ = [
    "SCHEMAS",
    "DataError",
    "DataRef",
    "Piece",
    "check",
    "has_data",
    "open_data",
    "prepare",
    "read_pieces",
    "targets",
    "write_piece",
]
