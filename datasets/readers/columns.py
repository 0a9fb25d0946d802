"""Which of a file's columns are its labels, its weights, its features and its categories."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from ..errors import ContentError, listed, quoted
from ..options import File, as_list

LABEL_NAMES = ("label", "target", "class", "y")  # in order of preference: x, y, class is common
_ROW_NAMES = ("rownames", "row.names")  # what R's users call the column that names the rows


class TooFewColumns(ContentError):
    """Often the sign of a wrong delimiter, so a table of text adds its first line."""


class Roles(NamedTuple):
    labels: list[int]  # a column for each output
    features: list[int]
    categorical: list[int]  # those of the features that dataset.categorical covers
    weight: int | None
    notes: list[str]


def assign_roles(
    options: File,
    names: Sequence[str],
    width: int,
    index: Sequence[int],
    default_labels: Callable[[list[int]], list[int]],
    holds_text: Callable[[int], bool],
) -> Roles:
    """`index` lists the columns that name the rows. `default_labels` picks among those left."""
    ignored = {find_column(key, names, width) for key in as_list(options.ignore_columns)}
    labels = [find_column(key, names, width) for key in as_list(options.label_column)]
    weight = None
    if options.weight_column is not None:
        weight = find_column(options.weight_column, names, width)
    of_r = [column for column, name in enumerate(names) if name.lower() in _ROW_NAMES]
    index = sorted({*index, *of_r} - {*labels, weight})
    notes = [f"{describe(k, names)} numbers or names the rows, so it is left out" for k in index]
    taken = {*ignored, *index, weight}
    columns = [column for column in range(width) if column not in taken]
    labels = labels or default_labels(columns)
    if weight in labels:
        raise ContentError(f"column {weight} cannot hold both the labels and the weights")
    if twice := [column for column in labels if labels.count(column) > 1]:
        raise ContentError(f"dataset.label_column names column {twice[0]} twice")
    of_labels = {*labels}
    features = [column for column in columns if column not in of_labels]
    if not features:
        raise TooFewColumns("a table needs a label column and at least one feature")
    if weight is not None:
        notes.insert(0, f"weights are in {describe(weight, names)}, for sample_weights=dataset")
    categorical = _categorical(options, names, width, features, holds_text)
    return Roles(labels, features, categorical, weight, notes)


def describe(column: int, names: Sequence[str]) -> str:
    name = names[column] if names else ""
    return f"column {column} ({quoted(name)})" if name else f"column {column}"


def named_label(
    names: Sequence[str], columns: Sequence[int], wanted: Sequence[str] = LABEL_NAMES
) -> list[int]:
    """The column with the best of these names, if there is one."""
    found = (k for name in (wanted if names else ()) for k in columns if names[k].lower() == name)
    return next(([column] for column in found), [])


def named_or_first(names: Sequence[str], columns: list[int]) -> list[int]:
    return named_label(names, columns) or columns[:1]


def advice_on_text(column: int, names: Sequence[str]) -> str:
    name = names[column] if names else ""
    key = name if name.isascii() and name.isidentifier() else column
    return (
        f"dataset.categorical={key} turns it into indicator columns, and dataset.categorical=auto "
        "does so with every column of text. dataset.label_column names the labels, and "
        "dataset.ignore_columns leaves columns out"
    )


def _categorical(
    options: File,
    names: Sequence[str],
    width: int,
    features: Sequence[int],
    holds_text: Callable[[int], bool],
) -> list[int]:
    chosen: set[int] = set()
    for key in as_list(options.categorical):
        if key is True or (key == "auto" and key not in names):
            chosen.update(filter(holds_text, features))
        elif key == "all" and key not in names:
            chosen.update(features)
        elif key is not False:
            if (column := find_column(key, names, width)) not in features:
                raise ContentError(
                    f"dataset.categorical names {key!r}, which holds the labels or the weights, "
                    "or is left out"
                )
            chosen.add(column)
    return sorted(chosen)


def find_column(key: str | int, names: Sequence[str], width: int) -> int:
    if isinstance(key, int) and -width <= key < width:
        return key % width
    matches = [i for i, name in enumerate(names) if name == str(key)]
    matches = matches or [i for i, name in enumerate(names) if name.lower() == str(key).lower()]
    if len(matches) == 1:
        return matches[0]
    problem = "there is more than one column" if matches else "there is no column"
    choices = f", or a name: {listed(names, most=20)}" if names else " (the table has no header)"
    raise ContentError(f"{problem} {key!r}. Give a number from 0 to {width - 1}{choices}")
