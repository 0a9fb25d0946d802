"""Data sets: found, downloaded, parsed or generated once, then memory-mapped from a cache."""

from .arrays.scaling import farthest_from_centre
from .errors import DataError
from .options import SCHEMAS, check
from .posing import (
    as_groups,
    as_weights,
    by_column,
    checked_arrays,
    checked_split,
    group_names,
    groups_of,
    open_array,
    open_test,
    own_block_names,
    penalty_weights_of,
    sample_weights_of,
    targets,
)
from .preparation import feature_names, prepare
from .records import ArrayRef, DataRef
from .storage.arranged import open_arranged
from .storage.cache import has_data, open_data
from .storage.transfer import Piece, read_pieces, write_piece

__all__ = [
    "SCHEMAS",
    "ArrayRef",
    "DataError",
    "DataRef",
    "Piece",
    "as_groups",
    "as_weights",
    "by_column",
    "check",
    "checked_arrays",
    "checked_split",
    "farthest_from_centre",
    "feature_names",
    "group_names",
    "groups_of",
    "has_data",
    "open_arranged",
    "open_array",
    "open_data",
    "open_test",
    "own_block_names",
    "penalty_weights_of",
    "prepare",
    "read_pieces",
    "sample_weights_of",
    "targets",
    "write_piece",
]
