"""What each command of `python -m harness.store` does. It returns its exit status, or None."""

import argparse
from pathlib import Path

from ..analysis.runs.names import counted
from ..errors import ConfigError
from ..store import rewriting
from . import bundle, listing, run_table
from .access import existing_store


def status(arguments: argparse.Namespace) -> None:
    print("\n".join(listing.status(existing_store(arguments.store))))


def verify(arguments: argparse.Namespace) -> int:
    from .verify import verify as check

    return check(existing_store(arguments.store))


def merge(arguments: argparse.Namespace) -> None:
    count = rewriting.merge(arguments.stores, arguments.output)
    print(f"{arguments.output} holds {counted(count, 'run')}.")


def drop(arguments: argparse.Namespace) -> None:
    store = existing_store(arguments.store)
    runs = run_table.read_table(store, arguments.select, strict=True)
    share = f"{len(runs):,} of {counted(len(store), 'run')}"
    if runs.empty:
        print("No run meets all of the terms, so there is nothing to remove.")
    elif arguments.yes:
        rewriting.drop(arguments.store, runs["run_id"].tolist())
        print("\n".join([f"Removed {share}:", *listing.tally(runs)]))
    else:
        lines = [
            f"Would remove {share}:",
            *listing.tally(runs),
            "",
            *listing.some_runs(runs, store),
        ]
        print("\n".join([*lines, "Nothing has been removed. Add --yes to remove them."]))


def export(arguments: argparse.Namespace) -> None:
    store, output = existing_store(arguments.store), arguments.output.expanduser()
    suffix = output.suffix.lower()
    if output.resolve().is_relative_to(store.path):
        raise ConfigError(f"{output} is inside the store. Choose another place.")
    if suffix == ".zip":
        if arguments.select:
            raise ConfigError("A bundle holds whole sweeps: choose them with --sweeps, not -s.")
        bundle.write(store, output, arguments.sweeps, with_data=not arguments.no_data)
    elif suffix not in run_table.SUFFIXES:
        endings = ", ".join(run_table.SUFFIXES)
        raise ConfigError(f"{output} must end in {endings} for a table, or .zip for a bundle.")
    elif arguments.sweeps or arguments.no_data:
        raise ConfigError("--sweeps and --no-data are for a bundle, whose name ends in .zip.")
    else:
        runs = run_table.read_table(store, arguments.select or [])
        run_table.write_table(runs, output)
        print(f"Wrote {counted(len(runs), 'run')} to {output}")


def rerun(arguments: argparse.Namespace) -> int:
    from .rerun import rerun as run_again  # it alone needs Dask

    folder = arguments.output or Path(arguments.bundle.stem)
    return run_again(arguments.bundle.expanduser(), folder.expanduser(), arguments.overrides)
