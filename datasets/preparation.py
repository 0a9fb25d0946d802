"""From a data set's options to its place in the cache."""

import json
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from .derivation import derived
from .errors import DataError, blamed_on
from .naming import label_of, label_of_call
from .options import (
    Arrays,
    Bundled,
    Common,
    Equicorrelated,
    File,
    Function,
    Named,
    Synthetic,
    Typed,
    arguments_of,
    own_options,
    read_options,
)
from .readers.files import cached_file
from .records import CachedData, DataRef, Description, Extras, Say
from .sources.arrays import cached_arrays
from .sources.bundled import load_bundled
from .sources.equicorrelated import equicorrelated
from .sources.function import call
from .sources.named import cached_named
from .sources.synthetic import generate
from .storage.cache import cache_vector, open_vector, read_manifest
from .storage.recipes import keep, once


def prepare(
    options: Mapping[str, Typed], cache: Path, say: Say, function: Function | None = None
) -> DataRef:
    """Find, download, parse or generate a data set, unless the cache has it already.

    `function` is a user's `_target_`. It may read files that we cannot see, so it is called every
    time and known by what it returns. With `folds`, the result is the data that they divide.
    """
    checked, arguments = read_options(options, function), arguments_of(function, options)

    def label_with(fold: int | None) -> str:
        named = replace(checked, fold=fold)
        return label_of_call(function, arguments, named) if function else label_of(named)

    label = label_with(None)
    source = str(Path(str(checked.path)).resolve()) if isinstance(checked, File) else ""
    with blamed_on(source or label, cache):
        if function:
            original = keep(cache, call(function, arguments, checked.allows_missing))
        else:
            original = _original(checked, cache, say)
        for note in original.about.notes:
            say(f"{label}: {note}")
        test_file = _test_file(checked, original.about, cache, say)
        cached = derived(original, test_file, replace(checked, fold=None), cache)
        notes, folds = list(cached.about.notes), []
        for fold in [checked.fold] if checked.fold else range(1, (checked.folds or 0) + 1):
            part = derived(original, test_file, replace(checked, fold=fold), cache)
            folds.append(replace(_data_ref(label_with(fold), source, part, cache), fold=fold))
            notes += [note for note in part.about.notes if note not in notes]
        if folds and cached.test:
            notes.append("the rows of dataset.test are set aside: no fold trains or tests on them")
        for note in notes[len(original.about.notes) :]:
            say(f"{label}: {note}")
        ref = replace(_data_ref(label, source, cached, cache), folds=tuple(folds))
    return replace(ref, test_source=str(checked.test)) if test_file else ref


def feature_names(cache: Path, ref: DataRef) -> tuple[str, ...]:
    """A name for each column, or none at all."""
    digest = ref.extras.feature_names
    return tuple(json.loads(open_vector(cache, digest).tobytes())) if digest else ()


def _original(options: Common, cache: Path, say: Say) -> CachedData:
    recipe = own_options(options)
    match options:
        case File():
            return cached_file(Path(str(options.path)), options, cache, say)
        case Arrays():
            return cached_arrays(Path(options.saved_arrays), cache, options.allows_missing)
        case Named():
            return cached_named(options, cache, say)
        case Bundled():
            return once(cache, recipe, lambda: keep(cache, load_bundled(options.loader)))
        case Synthetic():
            return once(cache, recipe, lambda: keep(cache, generate(options)))
        case Equicorrelated():
            return once(cache, recipe, lambda: keep(cache, equicorrelated(options)))
    raise DataError("a data set with a _target_ needs its function")


def _test_file(options: Common, training: Description, cache: Path, say: Say) -> CachedData | None:
    """The test file, read with the training file's options and its categorical columns."""
    if not isinstance(options.test, Path):
        return None
    reading = options if isinstance(options, File) else File(missing=options.missing)
    if reading.test_labels:
        reading = replace(
            reading, labels=reading.test_labels, label_column=None, label_variable=None
        )
    elif training.has_labels_apart:
        reading = replace(reading, labels=None)
    names = training.feature_names
    keys = [(names and names[one.feature]) or one.column for one in training.categorical]
    with blamed_on(options.test, cache):
        return cached_file(options.test, replace(reading, categorical=keys or None), cache, say)


def _data_ref(label: str, source: str, cached: CachedData, cache: Path) -> DataRef:
    about, manifest = cached.about, read_manifest(cache, cached.digest)
    names = np.frombuffer(json.dumps(about.feature_names).encode(), np.uint8)
    return DataRef(
        label=label,
        source=source,
        digest=cached.digest,
        n_rows=manifest["shape"][0],
        n_features=manifest["shape"][1],
        nnz=manifest["nnz"],
        dense=manifest["dense"],
        classes=about.classes,
        output_names=about.output_names,
        first_index=about.first_index,
        test=cached.test,
        n_test_rows=read_manifest(cache, cached.test)["shape"][0] if cached.test else 0,
        extras=Extras(
            feature_names=cache_vector(cache, names) if about.feature_names else "",
            groups=cached.groups,
            weights=cached.weights,
            is_training=cached.is_training,
            groups_fault=about.groups_fault,
            weights_fault=about.weights_fault,
        ),
    )
