"""NumPy's .npz: a matrix (dense, or in the arrays of SciPy's save_npz) and its labels."""

import math
import zipfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from ..arrays.matrix import from_arrays
from ..errors import ContentError, listed
from ..limits import check_memory, check_size
from ..records import Data

_MATRIX_NAMES = ("a", "x", "data", "features")
_LABEL_NAMES = ("b", "y", "label", "labels", "target", "targets")


def read_npz(path: Path) -> Data:
    try:
        with zipfile.ZipFile(path) as archive:
            shapes = _checked_shapes(archive)
        with np.load(path, allow_pickle=False) as arrays:
            if "format" in shapes and "shape" in shapes:
                A = _sparse_matrix(arrays)
                b = arrays[_find(shapes, _LABEL_NAMES, None, "labels (b or y)")]
            else:
                A = arrays[_find(shapes, _MATRIX_NAMES, 2, "matrix (A or X)")]
                b = arrays[_find(shapes, _LABEL_NAMES, 1, "labels (b or y)")]
    except ContentError:
        raise
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError) as error:  # OSError: a bad seek
        raise ContentError(f"the archive is cut off or damaged ({error})") from None
    except (ValueError, TypeError, KeyError, OverflowError, RuntimeError) as error:
        if "allow_pickle" in str(error):
            raise ContentError(
                "it holds pickled Python objects, which are never loaded. Save plain arrays: "
                "text labels with astype(str), a sparse matrix as its data, indices and indptr"
            ) from None
        raise ContentError(f"its arrays are not valid ({error})") from None
    return from_arrays(A, b)


def _checked_shapes(archive: zipfile.ZipFile) -> dict[str, tuple[int, ...]]:
    """Each array's shape, from its header: NumPy would allocate whatever a header claims."""
    shapes, n_bytes = {}, 0
    for name in archive.namelist():
        if name.endswith(".npy"):
            with archive.open(name) as member:
                if np.lib.format.read_magic(member) == (1, 0):
                    shape, _, dtype = np.lib.format.read_array_header_1_0(member)
                else:
                    shape, _, dtype = np.lib.format.read_array_header_2_0(member)
            shapes[name.removesuffix(".npy")] = shape
            n_bytes += math.prod(shape) * dtype.itemsize
            check_memory(n_bytes)
    if not shapes:
        raise ContentError(
            "it is a zip archive or a spreadsheet, not an .npz file; unpack it or save it as CSV"
        )
    return shapes


def _find(
    shapes: dict[str, tuple[int, ...]], names: tuple[str, ...], ndim: int | None, what: str
) -> str:
    """The array with one of these names or, failing that, the only one with these dimensions."""
    named = [name for name in shapes if name.lower() in names]
    fitting = [name for name, shape in shapes.items() if len(shape) == ndim]
    for candidates in (named, [name for name in named if name in fitting], fitting):
        if len(candidates) == 1:
            return candidates[0]
    raise ContentError(f"cannot tell the {what} among its arrays: {listed(list(shapes))}")


def _sparse_matrix(arrays: Any) -> Any:
    form = arrays["format"].astype(str).item()
    n_rows, n_features = (int(length) for length in arrays["shape"])
    check_size(n_rows, n_features, 0)
    shape = (n_rows, n_features)
    if form == "coo":
        coordinates = arrays["coords"] if "coords" in arrays else (arrays["row"], arrays["col"])
        A = sparse.coo_array((arrays["data"], _whole(*coordinates)), shape=shape)
    elif form in ("csr", "csc"):
        parts = (arrays["data"], *_whole(arrays["indices"], arrays["indptr"]))
        if (np.diff(parts[2].astype(np.int64)) < 0).any():
            raise ContentError("its arrays are not valid (indptr decreases)")
        A = getattr(sparse, f"{form}_array")(parts, shape=shape)
        A.check_format(full_check=True)  # SciPy's conversions trust the indices
    else:
        raise ContentError(f"the sparse format is {form!r}; save it as csr, csc or coo")
    written = A.nnz
    A.sum_duplicates()
    if A.nnz < written:
        raise ContentError("an index is repeated; call sum_duplicates() before saving")
    return A


def _whole(*indices: Any) -> tuple[Any, ...]:
    if any(array.dtype.kind not in "iu" for array in indices):
        raise ContentError("its arrays are not valid (indices must be integers)")
    return indices
