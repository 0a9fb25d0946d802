"""A data set from a caller's arrays. It is saved to a file, which a bundle can carry."""

import json
import zipfile
from pathlib import Path

import numpy as np
from scipy import sparse

from ...files import whole_file
from ..arrays.matrix import as_data, from_arrays
from ..arrays.vectors import sample_weights
from ..errors import ContentError, blamed_on
from ..records import CachedData, Data, Description
from ..storage.checksums import text_digest
from ..storage.recipes import keep, once, reopen
from .function import as_data_set

_SPARSE = ("data", "indices", "indptr")
_NAMES = ("classes", "feature_names", "output_names")


def save_arrays(given: object, name: str, cache: Path) -> Path:
    """Check what a data function might return, and save it under a digest of its content.

    Gaps are kept, since `dataset.missing` is not known yet.
    """
    with blamed_on(f"dataset={name}", cache):
        data = as_data_set(given, "it must be", allow_missing=True)
        cached = keep(cache, data)
        path = cache / "data" / "given" / f"{_digest(cached)}.npz"
        if not path.exists():
            _write(path, data)
        once(cache, path.name, lambda: cached)  # so the file need not be read here
    return path


def cached_arrays(path: Path, cache: Path, allow_missing: bool) -> CachedData:
    def build() -> CachedData:
        try:
            cached = keep(cache, _read(path))
        except (ValueError, KeyError, EOFError, zipfile.BadZipFile) as error:
            raise ContentError(f"{path} is damaged: {error}") from None
        if _digest(cached) != path.stem:
            raise ContentError(f"{path} does not hold the arrays that were saved under its name")
        return cached

    def checked_complete() -> CachedData:
        data = reopen(cache, cached)
        as_data(data.A, data.b)
        if data.weights is not None:
            sample_weights(data.weights, len(data.b))
        return cached

    cached = once(cache, path.name, build)
    return cached if allow_missing else once(cache, [path.name, "without gaps"], checked_complete)


def _digest(cached: CachedData) -> str:
    names = [getattr(cached.about, name) for name in _NAMES]
    return text_digest(json.dumps([cached.digest, cached.groups, cached.weights, names]))


def _write(path: Path, data: Data) -> None:
    names = json.dumps({name: getattr(data.about, name) for name in _NAMES})
    arrays = {"b": data.b, "groups": data.groups, "weights": data.weights, "names": np.array(names)}
    if sparse.issparse(data.A):
        arrays |= {name: getattr(data.A, name) for name in (*_SPARSE, "shape")}
    else:
        arrays["A"] = data.A
    with whole_file(path) as file:
        np.savez(file, **{k: v for k, v in arrays.items() if v is not None})  # type: ignore[arg-type]


def _read(path: Path) -> Data:
    with np.load(path) as file:
        if "A" in file:
            A = file["A"]
        else:
            A = sparse.csc_array(tuple(file[name] for name in _SPARSE), shape=file["shape"])
        names = json.loads(file["names"].item())
        about = Description()._replace(**{name: tuple(names[name]) for name in _NAMES})  # type: ignore[arg-type]
        b = file["b"]
        A = from_arrays(A, b, allow_missing=True).A
        return Data(A, b, about, file.get("groups"), file.get("weights"))
