"""Data sets: found, downloaded, parsed or generated once, then memory-mapped from a cache."""

from .arrays.matrix import column_names_of
from .arrays.normalising import farthest_from_centre
from .errors import DataError
from .groups_and_weights import (
    as_groups,
    as_weights,
    by_column,
    columns_kept,
    group_names,
    groups_of,
    narrowed,
    open_array,
    own_block_names,
    penalty_weights_of,
    sample_weights_of,
)
from .options import SCHEMAS, Arrays, check, count_folds, stratified
from .preparation import feature_names, prepare
from .records import ArrayRef, DataRef
from .sources.arrays import save_arrays
from .sources.bundled import with_all_classes
from .storage.arranged import open_arranged
from .storage.cache import has_data, open_data
from .storage.transfer import DataPiece, read_pieces, write_piece
from .targeting import (
    Many,
    Needs,
    checked_arrays,
    checked_split,
    count_outputs,
    open_test,
    outputs,
    targets,
)

__all__ = [
    "SCHEMAS",
    "ArrayRef",
    "Arrays",
    "DataError",
    "DataPiece",
    "DataRef",
    "Many",
    "Needs",
    "as_groups",
    "as_weights",
    "by_column",
    "check",
    "checked_arrays",
    "checked_split",
    "column_names_of",
    "columns_kept",
    "count_folds",
    "count_outputs",
    "farthest_from_centre",
    "feature_names",
    "group_names",
    "groups_of",
    "has_data",
    "narrowed",
    "open_arranged",
    "open_array",
    "open_data",
    "open_test",
    "outputs",
    "own_block_names",
    "penalty_weights_of",
    "prepare",
    "read_pieces",
    "sample_weights_of",
    "save_arrays",
    "stratified",
    "targets",
    "with_all_classes",
    "write_piece",
]
