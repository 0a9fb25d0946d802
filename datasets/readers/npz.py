"""NumPy's .npy and .npz. A sparse matrix is in the arrays of SciPy's save_npz."""

import math
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from scipy import sparse

from ..errors import ContentError, DataError
from ..limits import check_memory, check_size
from ..records import Array, Matrix
from .variables import Variables


def read_npy(path: Path) -> Array:
    with numpy_faults():
        mapped = np.load(path, mmap_mode="r")  # the map checks the size that it claims
        check_memory(mapped.nbytes)
        return np.array(mapped)


def read_numpy_vector(path: Path, key: str) -> Array:
    """An .npy file's array, or the one in an .npz file that is alone or named after the key."""
    if not zipfile.is_zipfile(path):
        return read_npy(path)
    with opened_npz(path) as file:
        names = (key, key.removesuffix("s"), key.rpartition("_")[2])
        name = next(iter(file.shapes)) if len(file.shapes) == 1 else file.find(names, None, key)
        return np.asarray(file.arrays[name])


@contextmanager
def opened_npz(path: Path) -> Iterator[Variables]:
    with numpy_faults():
        with zipfile.ZipFile(path) as archive:
            shapes = _checked_shapes(archive)
        with np.load(path, allow_pickle=False) as arrays:
            yield Variables(arrays, shapes)


@contextmanager
def numpy_faults() -> Iterator[None]:
    try:
        yield
    except DataError:
        raise
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError) as error:  # OSError: a bad seek
        raise ContentError(f"the archive is cut off or damaged ({error})") from None
    except (ValueError, TypeError, KeyError, OverflowError, RuntimeError) as error:
        if "allow_pickle" in str(error) or "Python objects" in str(error):
            raise ContentError(
                "it holds pickled Python objects, which are never loaded. Save plain arrays: "
                "text with astype(str), a sparse matrix as its data, indices and indptr"
            ) from None
        raise ContentError(f"its arrays are not valid ({error})") from None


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
            "it is a zip archive, but not an .npz or .xlsx file; unpack it or save it as CSV"
        )
    return shapes


def sparse_matrix(arrays: Mapping[str, Array]) -> Matrix:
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


def _whole(*indices: Array) -> tuple[Array, ...]:
    if any(array.dtype.kind not in "iu" for array in indices):
        raise ContentError("its arrays are not valid (indices must be integers)")
    return indices
