"""MATLAB's files: through SciPy up to version 7, and through h5py for 7.3, which is HDF5."""

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..errors import ContentError
from ..limits import check_memory, check_size
from ..records import Array, Matrix
from .formats import library, library_faults
from .variables import Variables

_MAT = "a MATLAB file"


class _Variable(NamedTuple):
    shape: tuple[int, ...]
    is_sparse: bool
    load: Callable[[], Any]


class _Loaded(Mapping[str, Matrix]):
    """Loads a variable when it is asked for, once its declared size has been checked."""

    def __init__(self, variables: dict[str, _Variable]) -> None:
        self._variables = variables

    def __getitem__(self, name: str) -> Matrix:
        shape, is_sparse, load = self._variables[name]
        if is_sparse:
            check_size(shape[0], shape[1], 0)
        else:
            check_memory(8 * math.prod(shape))
        with library_faults(_MAT):
            value = load()
            if sparse.issparse(value):
                value = sparse.csc_array(value)
                value.check_format(full_check=True)  # SciPy's conversions trust the indices
                return value
            return _plain(np.asarray(value))

    def __iter__(self) -> Iterator[str]:
        return iter(self._variables)

    def __len__(self) -> int:
        return len(self._variables)


@contextmanager
def opened_mat(path: Path) -> Iterator[Variables]:
    """The variables by name. A field of a structure is named as in `Problem.A`."""
    from scipy.io.matlab import matfile_version

    with library_faults(_MAT), path.open("rb") as file:
        is_hdf5 = matfile_version(file)[0] == 2
    if not is_hdf5:
        with library_faults(_MAT):
            found = dict(_classic_variables(path))
        yield _variables(found)
        return
    h5py = library("h5py", "MATLAB's version 7.3")
    with library_faults(_MAT):
        root = h5py.File(path, "r")
    with root:
        with library_faults(_MAT):
            found = dict(_hdf5_variables(root))
        yield _variables(found)


def _variables(found: dict[str, _Variable]) -> Variables:
    # MATLAB has no vectors, only matrices of one row or column.
    shapes = {name: tuple(n for n in one.shape if n != 1) for name, one in found.items()}
    return Variables(_Loaded(found), shapes)


def _plain(value: Array) -> Array:
    """Cells of one text or number each, as an array of those. Rows of text lose their padding."""
    if value.dtype == object:
        cells = [np.asarray(cell) for cell in value.flat]
        if all(cell.size <= 1 and cell.dtype.kind in "biufU" for cell in cells):
            items = [cell.item() if cell.size else np.nan for cell in cells]
            return np.array(items, dtype=object).reshape(value.shape)
        raise ContentError("a cell array must hold one number or text in each cell")
    if value.dtype.kind == "V":
        raise ContentError("a variable holds complex numbers, or an object such as a table")
    return np.char.rstrip(value) if value.dtype.kind == "U" else value


def _classic_variables(path: Path) -> Iterator[tuple[str, _Variable]]:
    from scipy import io

    def load(name: str) -> Any:
        with path.open("rb") as file:
            return io.loadmat(file, variable_names=[name])[name]

    with path.open("rb") as file:
        declared = io.whosmat(file)
    for name, shape, kind in declared:
        if kind == "struct" and shape == (1, 1):
            structure = load(name)
            for field in structure.dtype.names or ():
                value = structure[0, 0][field]
                yield (
                    f"{name}.{field}",
                    _Variable(
                        value.shape,
                        sparse.issparse(value),
                        partial(structure[0, 0].__getitem__, field),
                    ),
                )
        elif not name.startswith("__"):
            # SciPy calls a sparse matrix of booleans "logical", as it does a dense one.
            is_sparse = kind == "sparse" or (kind == "logical" and len(shape) == 2)
            yield name, _Variable(shape, is_sparse, partial(load, name))


def _hdf5_variables(group: Any, prefix: str = "") -> Iterator[tuple[str, _Variable]]:
    """HDF5 lists an array's dimensions in the reverse of MATLAB's order."""
    import h5py

    for name in group:
        if name.startswith("#") or not isinstance(group.get(name, getlink=True), h5py.HardLink):
            continue
        node = group[name]
        if "MATLAB_sparse" in node.attrs:
            shape = (int(node.attrs["MATLAB_sparse"]), len(node["jc"]) - 1)
            yield prefix + name, _Variable(shape, True, partial(_hdf5_sparse, node, shape))
        elif isinstance(node, h5py.Dataset):
            is_text = node.attrs.get("MATLAB_class") == b"char"
            extent = node.shape[::-1][:1] if is_text else node.shape[::-1]
            if "MATLAB_empty" not in node.attrs and "MATLAB_object_decode" not in node.attrs:
                yield prefix + name, _Variable(extent, False, partial(_hdf5_dense, node))
        elif not prefix:
            yield from _hdf5_variables(node, f"{name}.")


def _hdf5_sparse(node: Any, shape: tuple[int, int]) -> Matrix:
    if "data" not in node:
        return sparse.csc_array(shape)
    values, rows, starts = (_hdf5_values(node[name]) for name in ("data", "ir", "jc"))
    return sparse.csc_array((values, rows.astype(np.int64), starts.astype(np.int64)), shape=shape)


def _hdf5_dense(node: Any) -> Array:
    if "MATLAB_empty" in node.attrs:
        return np.empty(0)
    values, kind = _hdf5_values(node).T, node.attrs.get("MATLAB_class")
    if kind == b"char":
        return np.array([row.astype("<u2").tobytes().decode("utf-16-le") for row in values])
    if kind == b"cell":
        for place, reference in np.ndenumerate(values):
            values[place] = _hdf5_dense(node.file[reference])
    return values


def _hdf5_values(node: Any) -> Array:
    if node.external or node.is_virtual:
        raise ContentError("a variable's values are in another file")
    check_memory(node.size * max(node.dtype.itemsize, 8))
    return np.asarray(node[()])
