"""What the commands print about a store's runs."""

import time
from collections import Counter

import pandas as pd

from ..analysis.runs.frames import natural
from ..analysis.runs.names import counted
from ..config.schema import as_key, as_typed
from ..store.progress import duration, read_progress
from ..store.store import Store
from .run_table import read_table
from .sweeps import sweeps_of

_MOST_LINES = 20


def status(store: Store) -> list[str]:
    runs = read_table(store)
    problems = counted(runs["problem_id"].nunique(), "problem")
    size = sum(file.stat().st_size for file in store.path.rglob("*") if _is_kept(file.name))
    lines = [
        f"{store.path}: {counted(len(runs), 'run')} on {problems}, {size / 1e6:,.1f} MB, "
        f"format {store.attributes['format_version']}"
    ]
    if not runs.empty:
        last = time.strftime("%Y-%m-%d %H:%M", time.localtime(runs["finished_at"].max()))
        spent = duration(runs["seconds"].sum())
        lines += [f"The solvers took {spent} in all, and the last run ended at {last}.", ""]
        lines += [*tally(runs), *_versions(runs), *_warnings(runs, store)]
    lines += ["", "Sweeps"]
    lines += [f"  {n}. {plain(x.command)}" for n, x in enumerate(sweeps_of(store), 1)]
    if progress := read_progress(store.path):
        return [*lines, "", "A sweep is running.", *map(plain, progress.lines())]
    return [*lines, "", "No sweep is running."]


def tally(runs: pd.DataFrame) -> list[str]:
    """How the runs of each solver on each data set ended."""
    counts = pd.crosstab([runs["dataset"].map(plain), runs["solver"].map(plain)], runs["status"])
    table = counts.rename_axis(columns=None).reset_index()
    return [f"  {line}" for line in table.to_string(index=False).splitlines()]


def some_runs(runs: pd.DataFrame, store: Store) -> list[str]:
    """A line for each of the first few runs, with the keys in which the runs differ."""
    keys = [name for name, column in store.columns.items() if column.role and name in runs]
    named = ("dataset", "solver")
    shown = [*named, *(k for k in keys if k not in named and runs[k].nunique(dropna=False) > 1)]
    lines = [
        " ".join(
            f"{as_key(name)}={as_typed(value)}" for name, value in row.items() if pd.notna(value)
        )
        for row in runs[shown].head(_MOST_LINES).to_dict("records")
    ]
    more = [f"and {len(runs) - _MOST_LINES:,} more"] * (len(runs) > _MOST_LINES)
    return [f"  {plain(line)}" for line in (*lines, *more)]


def _versions(runs: pd.DataFrame) -> list[str]:
    if "code_versions" not in runs:
        return []
    counts = runs["code_versions"].value_counts()
    names = sorted(counts.index, key=natural)
    lines = [f"  {plain(name)}: {counted(int(counts[name]), 'run')}" for name in names]
    return ["", "Versions of your code", *lines] if lines else []


def _warnings(runs: pd.DataFrame, store: Store) -> list[str]:
    lines = []
    failures = Counter(runs["error"][runs["status"] == "failed"].fillna(""))
    for error, count in failures.most_common(5):
        lines.append(f"{counted(count, 'run')} failed with: {plain(error)}")
    doubtful = (runs["f_star_certified"] == 0) & runs["f_star"].notna()
    if count := runs["problem_id"][doubtful].nunique():
        lines.append(f"F* is not certified for {counted(count, 'problem')}.")
    for kind, current in store.attributes.get("current", {}).items():
        digests = runs[f"{kind}_digest"].dropna()
        if len(old := digests[~digests.isin(list(current.values()))]):
            what = {"code": "solver code", "data": "data"}.get(kind, "a loss, penalty or weights")
            lines.append(
                f"{counted(len(old), 'run')} used an earlier version of {what}; "
                f"`drop -s {kind}_digest={','.join(sorted(set(old)))}` would remove them."
            )
    return ["", *lines] if lines else []


def _is_kept(name: str) -> bool:
    """Whether a file counts in the store's size. A temporary one may vanish as we look."""
    return not name.endswith(".partial") and not name.startswith("journal")


def plain(text: str) -> str:
    """Escape control characters, so that a label in another's store cannot drive the terminal."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)
