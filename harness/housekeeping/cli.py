"""The command line of `python -m harness.store`."""

import argparse
import shlex
import sys
from collections.abc import Sequence
from pathlib import Path

from ..analysis import AnalysisError
from ..errors import ConfigError, HarnessError
from ..interrupts import Interrupts
from ..store import rewriting
from . import bundle, listing, table
from .access import existing_store

_SELECT = "KEY=A,B or KEY!=A,B, such as solver=fista or solver.step=0.1; all the terms must hold"


def main(words: Sequence[str] | None = None) -> int:
    parser = _parser()
    arguments, rest = parser.parse_known_args(words)
    if rest and (arguments.action is not _rerun or any(word.startswith("-") for word in rest)):
        parser.error(f"unrecognized arguments: {shlex.join(rest)}")
    arguments.overrides = [*getattr(arguments, "overrides", []), *rest]
    try:
        with Interrupts().caught():  # so that SIGTERM too leaves no partial file
            return int(arguments.action(arguments) or 0)
    except (HarnessError, AnalysisError) as error:
        print(f"Error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt as interrupt:
        return getattr(interrupt, "exit_status", 130)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser("python -m harness.store", description="Looks after a store.")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    status = commands.add_parser("status", help="what a store holds, and how its sweep is going")
    status.add_argument("store", type=Path)
    status.set_defaults(action=_status)

    verify = commands.add_parser("verify", help="check each certified F* again")
    verify.add_argument("store", type=Path)
    verify.set_defaults(action=_verify)

    merge = commands.add_parser("merge", help="put the runs of several stores in one")
    merge.add_argument("stores", type=Path, nargs="+")
    merge.add_argument("-o", "--output", type=Path, required=True, help="a new store, or any other")
    merge.set_defaults(action=_merge)

    drop = commands.add_parser("drop", help="show some runs, and with --yes remove them")
    drop.add_argument("store", type=Path)
    drop.add_argument("-s", "--select", nargs="+", action="extend", required=True, help=_SELECT)
    drop.add_argument("--yes", action="store_true", help="really remove them")
    drop.set_defaults(action=_drop)

    export = commands.add_parser("export", help="write a table of runs, or a bundle to rerun")
    export.add_argument("store", type=Path)
    export.add_argument(
        "-o", "--output", type=Path, required=True, help="a table (.csv, .tsv, .json), or a .zip"
    )
    export.add_argument("-s", "--select", nargs="+", action="extend", help=f"a table: {_SELECT}")
    export.add_argument(
        "--sweeps", type=int, nargs="+", help="a bundle: only these, as `status` numbers them"
    )
    export.add_argument("--no-data", action="store_true", help="a bundle: leave out the data files")
    export.set_defaults(action=_export)

    rerun = commands.add_parser("rerun", help="run a bundle's sweeps, and compare the results")
    rerun.add_argument("bundle", type=Path)
    rerun.add_argument("overrides", nargs="*", help="for each sweep, such as cluster=slurm")
    rerun.add_argument("-o", "--output", type=Path, help="a folder; by default the bundle's name")
    rerun.set_defaults(action=_rerun)
    return parser


def _status(arguments: argparse.Namespace) -> None:
    print("\n".join(listing.status(existing_store(arguments.store))))


def _verify(arguments: argparse.Namespace) -> int:
    from .verify import verify

    return verify(existing_store(arguments.store))


def _merge(arguments: argparse.Namespace) -> None:
    count = rewriting.merge(arguments.stores, arguments.output)
    print(f"{arguments.output} holds {listing.counted(count, 'run')}.")


def _drop(arguments: argparse.Namespace) -> None:
    store = existing_store(arguments.store)
    runs = table.read_table(store, arguments.select, strict=True)
    share = f"{len(runs):,} of {listing.counted(len(store), 'run')}"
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


def _export(arguments: argparse.Namespace) -> None:
    store, output = existing_store(arguments.store), arguments.output.expanduser()
    suffix = output.suffix.lower()
    if output.resolve().is_relative_to(store.path):
        raise ConfigError(f"{output} is inside the store. Choose another place.")
    if suffix == ".zip":
        if arguments.select:
            raise ConfigError("A bundle holds whole sweeps: choose them with --sweeps, not -s.")
        bundle.write(store, output, arguments.sweeps, with_data=not arguments.no_data)
    elif suffix not in table.SUFFIXES:
        raise ConfigError(
            f"{output} must end in {', '.join(table.SUFFIXES)} for a table, or .zip for a bundle."
        )
    elif arguments.sweeps or arguments.no_data:
        raise ConfigError("--sweeps and --no-data are for a bundle, whose name ends in .zip.")
    else:
        runs = table.read_table(store, arguments.select or [])
        table.write_table(runs, output)
        print(f"Wrote {listing.counted(len(runs), 'run')} to {output}")


def _rerun(arguments: argparse.Namespace) -> int:
    from .rerun import rerun  # it alone needs Dask

    folder = arguments.output or Path(arguments.bundle.stem)
    return rerun(arguments.bundle.expanduser(), folder.expanduser(), arguments.overrides)
