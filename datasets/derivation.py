"""From the data as it was read to the data that is solved: split, filled in, expanded and scaled.

This starts from the stored arrays, so no file is parsed again. Whatever is learnt from the features
is learnt from the training rows.
"""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from .arrays.categories import with_indicators
from .arrays.holdout import divided, matched
from .arrays.labels import choose_positive
from .arrays.matrix import densified
from .arrays.missing import usable_rows, with_means
from .arrays.monomials import monomials, with_monomials
from .arrays.normalising import normalised, standardised
from .errors import ContentError, listed
from .options import Bundled, Common, as_list
from .records import CachedData, Data, Description
from .sources.bundled import positive_classes
from .storage.cache import cache_data, cache_vector
from .storage.recipes import keep, once, reopen


def derived(
    original: CachedData, test_file: CachedData | None, options: Common, cache: Path
) -> CachedData:
    positive = (
        positive_classes(options) if isinstance(options, Bundled) else as_list(options.positive)
    )
    if not positive:
        _check_order(original.about)
    share = options.test if isinstance(options.test, float) else None
    scale, seed, degree = str(options.scale), options.test_seed or 0, options.degree
    folds = (options.fold, options.folds) if options.fold and options.folds else None
    is_expanded = original.about.categorical or degree > 1
    is_changed = positive or share or folds or test_file or is_expanded or options.allows_missing
    if not is_changed and scale == "none":
        return original

    def build() -> CachedData:
        data, test = reopen(cache, original), None
        kept = np.ones(len(data.b), dtype=bool)
        if options.allows_missing:
            data, kept = usable_rows(data, options.missing)
        if test_file:
            test = _matched_file(reopen(cache, test_file), data, options)
            data = data.noted(*(f"{options.test.name}: {note}" for note in test.about.notes))
        if positive:
            data, test = _relabelled(data, test, positive)
        if share or folds:
            data, test, chosen = divided(data, share, seed, options.stratify, folds)
            kept[np.flatnonzero(kept)] = chosen
        is_training = "" if kept.all() else cache_vector(cache, kept)
        if options.missing == "mean":
            data, test = with_means(data, test)
        full_columns = np.zeros(data.A.shape[1], dtype=bool)
        if data.about.categorical:
            was_dense = not sparse.issparse(data.A)
            data, test, indicators = with_indicators(data, test)
            full_columns = ~indicators & was_dense
        if degree > 1:
            data = with_monomials(data, degree)
            test = test and test._replace(A=monomials(test.A, degree))
            # A monomial is as full as the emptiest of its factors.
            full_columns = monomials(full_columns[None, :].astype(float), degree)[0] > 0
        if scale != "none":
            data, test = _scaled(data, test, scale, full_columns, has_constant=degree > 1)
        test_digest = cache_data(cache, test.A, test.b) if test else ""
        return keep(cache, data)._replace(test=test_digest, is_training=is_training)

    test_name = options.test.name if test_file else None
    recipe = [original, test_file, test_name, share, seed, scale, positive, degree]
    return once(cache, [*recipe, folds, options.stratify, options.missing], build)


def _check_order(about: Description) -> None:
    if not about.class_order_known:
        raise ContentError(
            "it is not UTF-8, and which class becomes +1 depends on its encoding (in Windows-1252 "
            f"the labels are {listed(about.classes)}). Name that, as in dataset.encoding=cp932 or "
            "dataset.encoding=cp1252, or save the file as UTF-8"
        )


def _matched_file(test: Data, training: Data, options: Common) -> Data:
    try:
        if options.allows_missing:
            test, _ = usable_rows(test, options.missing)
        return matched(test, training)
    except ContentError as error:
        raise error.within(options.test) from None


def _relabelled(data: Data, test: Data | None, positive: list[object]) -> tuple[Data, Data | None]:
    labels = np.concatenate([data.b, test.b]) if test else data.b
    signs, classes = choose_positive(labels, data.about.classes, positive)
    own, others = np.split(signs, [len(data.b)])
    return data._replace(b=own).described(classes=classes), test and test._replace(b=others)


def _scaled(
    data: Data, test: Data | None, scale: str, full_columns: NDArray[np.bool_], has_constant: bool
) -> tuple[Data, Data | None]:
    """Of a sparse matrix only the `full_columns` are centred: centring fills a column.

    The constant among monomials is not centred, which would remove it.
    """
    may_centre = np.arange(len(full_columns)) >= has_constant
    full_columns = full_columns & may_centre
    matrices = [data.A, test.A] if test else [data.A]
    if scale == "standard_dense":
        matrices = [densified(A) for A in matrices]
    if not scale.startswith("standard"):
        matrices = normalised(matrices, scale)
    elif sparse.issparse(matrices[0]):
        matrices = standardised(matrices, full_columns)
        which = "indicator columns" if full_columns.any() else "columns"
        data = data.noted(
            f"the {which} are scaled but not centred, which keeps them sparse. intercept=true "
            "makes up for that, and dataset.scale=standard_dense centres them",
        )
    else:
        matrices = standardised(matrices, may_centre)
    return data._replace(A=matrices[0]), test and test._replace(A=matrices[1])
