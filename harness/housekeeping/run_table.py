"""A store's runs as a table, with a row for each run and no traces."""

import csv
import json
from collections.abc import Sequence
from pathlib import Path

import pandas as pd
import xarray as xr

from ..analysis.runs.builds import version_names
from ..analysis.runs.data_sets import implied_options
from ..analysis.runs.history import HISTORY
from ..analysis.runs.names import without_formula
from ..analysis.runs.selection import matching
from ..store.columns import BY_RUN, COLUMNS, FILLS, INTEGER, TEXT
from ..store.store import Store
from .access import exported_file

SUFFIXES = (".csv", ".tsv", ".json")


def read_table(store: Store, terms: Sequence[str] = (), *, strict: bool = False) -> pd.DataFrame:
    """The runs that meet the terms, with the keys first. A blank is a missing value."""
    columns = {k: c for k, c in (COLUMNS | store.columns).items() if c.dimensions == BY_RUN}
    values = {name: store.read(name) for name in columns if name not in ("x_start", "x_count")}
    values |= implied_options(values)
    table = {}
    for name in sorted(values, key=lambda name: not columns[name].role):
        dtype = columns[name].dtype
        cells = pd.Series(values[name].tolist(), dtype={INTEGER: "Int64", TEXT: object}.get(dtype))
        table[name] = cells.mask(cells == FILLS[dtype])
        if columns[name].flag:
            table[name] = table[name].astype("boolean")
    runs = pd.DataFrame(table)
    has_versions = bool(store.attributes.get(HISTORY, {}).get("parts"))
    if runs.empty or not (terms or has_versions):
        return runs
    variables = {
        name: ("run", array.tolist(), columns[name].attributes) for name, array in values.items()
    }
    dataset = xr.Dataset(variables, attrs=store.attributes)
    if has_versions:
        names = pd.Series(version_names(dataset), dtype=object)
        runs = pd.concat([runs, names.mask(names == "").rename("code_versions")], axis=1)
    return runs[matching(dataset, terms, strict=strict)]


def write_table(runs: pd.DataFrame, path: Path) -> None:
    with exported_file(path) as file:
        file.write(as_text(runs, path.suffix.lower()).encode(errors="backslashreplace"))


def as_text(runs: pd.DataFrame, suffix: str) -> str:
    """The table in the format of that suffix. Numbers keep every digit."""
    if suffix == ".json":
        rows = ({k: _for_json(v) for k, v in row.items()} for row in runs.to_dict("records"))
        return "[\n" + ",\n".join(json.dumps(row, ensure_ascii=False) for row in rows) + "\n]\n"
    texts = {
        k: runs[k].map(without_formula, na_action="ignore") for k in runs if runs[k].dtype == object
    }
    # Quoted, so that a spreadsheet which splits at semicolons cannot start a cell within a label.
    return str(
        runs.assign(**texts).to_csv(
            sep="\t" if suffix == ".tsv" else ",",
            index=False,
            quoting=csv.QUOTE_NONNUMERIC,
            lineterminator="\n",
        )
    )


def _for_json(value: object) -> object:
    """JSON has no NaN and no infinity."""
    if pd.isna(value):
        return None
    return str(value) if value in (float("inf"), float("-inf")) else value
