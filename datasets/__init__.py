"""Data sets: found, downloaded, parsed or generated once, then memory-mapped from a cache."""

from .cache import has_data, open_data
from .errors import DataError
from .labels import targets
from .options import SCHEMAS, check
from .preparation import prepare
from .records import DataRef
from .transfer import Piece, read_pieces, write_piece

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
