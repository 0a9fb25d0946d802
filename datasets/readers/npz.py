"""NumPy's .npz: a matrix (dense, or in the arrays of SciPy's save_npz) and its labels."""

import math
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from scipy import sparse

from ..arrays.matrix import from_arrays
from ..arrays.vectors import checked_names, group_labels, sample_weights
from ..errors import ContentError, listed
from ..limits import check_memory, check_size
from ..records import Array, Data, Matrix

_MATRIX_NAMES = ("a", "x", "data", "features")
_LABEL_NAMES = ("b", "y", "label", "labels", "target", "targets")
_WEIGHT_NAMES = ("sample_weights", "sample_weight", "weights")


def read_npz(path: Path) -> Data:
    with _opened(path) as (arrays, shapes):
        if "format" in shapes and "shape" in shapes:
            A = _sparse_matrix(arrays)
            b = arrays[_find(shapes, _LABEL_NAMES, None, "labels (b or y)")]
        else:
            A = arrays[_find(shapes, _MATRIX_NAMES, 2, "matrix (A or X)")]
            b = arrays[_find(shapes, _LABEL_NAMES, 1, "labels (b or y)")]
        return _with_extras(from_arrays(A, b), arrays)


def read_numpy_vector(path: Path, key: str) -> Array:
    """An .npy file's array, or the one in an .npz file that is alone or named after the key."""
    if not zipfile.is_zipfile(path):
        with _numpy_faults():
            return np.array(np.load(path, mmap_mode="r"))  # the map checks the size that it claims
    with _opened(path) as (arrays, shapes):
        names = (key, key.removesuffix("s"), key.rpartition("_")[2])
        return arrays[next(iter(shapes)) if len(shapes) == 1 else _find(shapes, names, None, key)]


def _with_extras(data: Data, arrays: Mapping[str, Array]) -> Data:
    """Arrays of these names may mean something else, so a fault in them spoils only their use."""
    n_rows, n_features = data.A.shape
    named = {name.lower(): name for name in arrays}
    if name := named.get("groups"):
        try:
            with _numpy_faults():
                data = data._replace(groups=group_labels(arrays[name], n_features))
        except ContentError as error:
            data = data.described(groups_fault=f"in its array {name}, {error}")
    if name := next((named[name] for name in _WEIGHT_NAMES if name in named), None):
        try:
            with _numpy_faults():
                data = data._replace(weights=sample_weights(arrays[name], n_rows))
        except ContentError as error:
            data = data.described(weights_fault=f"in its array {name}, {error}")
    owners = {"feature_names": (n_features, "columns"), "output_names": (data.b[0].size, "outputs")}
    for key in (key for key in owners if key in named):
        try:
            with _numpy_faults():
                data = data.described(**{key: checked_names(arrays[named[key]], *owners[key])})
        except ContentError as error:
            note = f"its array {named[key]} is left out: {error}"
            data = data.described(notes=(*data.about.notes, note))
    return data


@contextmanager
def _opened(path: Path) -> Iterator[tuple[Mapping[str, Array], dict[str, tuple[int, ...]]]]:
    with _numpy_faults():
        with zipfile.ZipFile(path) as archive:
            shapes = _checked_shapes(archive)
        with np.load(path, allow_pickle=False) as arrays:
            yield arrays, shapes


@contextmanager
def _numpy_faults() -> Iterator[None]:
    try:
        yield
    except ContentError:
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


def _sparse_matrix(arrays: Mapping[str, Array]) -> Matrix:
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
