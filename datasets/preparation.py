"""From a data set's options to its place in the cache."""

import traceback
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from .arrays.labels import choose_positive, too_many_classes
from .arrays.matrix import from_arrays
from .arrays.scaling import scaled
from .errors import ContentError, DataError
from .naming import label_of, label_of_call
from .options import (
    COMMON,
    Bundled,
    Common,
    File,
    Named,
    Synthetic,
    as_list,
    own_options,
    read_options,
)
from .readers.files import stored_file
from .records import Data, DataRef, Say, Stored
from .sources.bundled import BUNDLED, load_bundled
from .sources.named import stored_named
from .sources.synthetic import generate
from .storage.cache import open_data, read_manifest
from .storage.recipes import keep, once


def prepare(
    options: Mapping[str, Any],
    cache: Path,
    say: Say,
    function: Callable[..., Any] | None = None,
) -> DataRef:
    """Find, download, parse or generate a data set, unless the cache has it already.

    `function` is a user's `_target_`. It may read files that we cannot see, so it is called every
    time and known by what it returns.
    """
    checked = read_options(options)
    arguments = {key: options[key] for key in options if key not in (*COMMON, "_target_")}
    label = label_of_call(function, arguments, checked) if function else label_of(checked)
    source = str(Path(str(checked.path)).resolve()) if isinstance(checked, File) else ""
    try:
        if function:
            stored = keep(cache, _call(function, arguments))
        else:
            stored = _original(checked, cache, say)
        for note in stored.notes:
            say(f"{label}: {note}")
        stored = _adjusted(stored, checked, cache)
    except ContentError as error:
        raise error.within(source or label) from error.__cause__
    except MemoryError:
        raise DataError(f"{source or label}: there is not enough free memory to load it") from None
    except OSError as error:
        hint = "" if error.filename == source else f". The cache is {cache}; HARNESS_CACHE moves it"
        raise DataError(f"{source or label}: {error}{hint}") from None
    manifest = read_manifest(cache, stored.digest)
    n_rows, n_features = manifest["shape"]
    nnz, dense = manifest["nnz"], manifest["dense"]
    return DataRef(label, source, stored.digest, n_rows, n_features, nnz, dense, stored.classes)


def _original(options: Common, cache: Path, say: Say) -> Stored:
    recipe = own_options(options)
    match options:
        case File():
            return stored_file(Path(str(options.path)), options, cache, say)
        case Named():
            return stored_named(options, cache, say)
        case Bundled():
            return once(cache, recipe, lambda: keep(cache, load_bundled(options.loader)))
        case Synthetic():
            return once(cache, recipe, lambda: keep(cache, generate(options)))
    raise DataError("a data set with a _target_ needs its function")


def _call(function: Callable[..., Any], arguments: Mapping[str, Any]) -> Data:
    try:
        result = function(**arguments)
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)[1:]  # none if the call itself is wrong
        place = f" at {frames[0].filename}, line {frames[0].lineno}" if frames else ""
        raise ContentError(f"the function raised {type(error).__name__}{place}: {error}") from error
    if not isinstance(result, tuple | list) or len(result) != 2:
        raise ContentError(f"the function must return a pair (A, b), not {type(result).__name__}")
    return from_arrays(*result)


def _adjusted(original: Stored, options: Common, cache: Path) -> Stored:
    """Scaled and relabelled. This starts from the stored arrays, so no file is parsed again."""
    positive = as_list(options.positive)
    if isinstance(options, Bundled):
        positive = positive or as_list(BUNDLED[options.loader].positive)
    if not positive and len(original.classes) > 2:
        raise ContentError(too_many_classes(original.classes, len(original.classes)))
    if not positive and options.scale == "none":
        return original

    def build() -> Stored:
        A, b = open_data(cache, original.digest)
        classes = original.classes
        if positive:
            b, classes = choose_positive(b, classes, positive)
        if options.scale != "none":
            A = scaled(A, str(options.scale))
        return keep(cache, Data(A, b, classes))

    return once(cache, [original.digest, original.classes, options.scale, positive], build)
