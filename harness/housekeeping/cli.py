"""The command line of `python -m harness.store`."""

import argparse
import shlex
import sys
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path

from ..analysis import AnalysisError
from ..errors import HarnessError
from ..interrupts import Interrupts

_SELECT = "KEY=A,B or KEY!=A,B, such as solver=fista or solver.step=0.1; all the terms must hold"


def main(words: Sequence[str] | None = None) -> int:
    parser = _parser()
    arguments, rest = parser.parse_known_args(words)
    if rest and (arguments.command != "rerun" or any(word.startswith("-") for word in rest)):
        parser.error(f"unrecognized arguments: {shlex.join(rest)}")
    arguments.overrides = [*getattr(arguments, "overrides", []), *rest]
    try:
        with Interrupts().caught():  # so that SIGTERM too leaves no partial file
            from . import commands  # only now, since --help needs none of the store

            return int(getattr(commands, arguments.command)(arguments) or 0)
    except (HarnessError, AnalysisError) as error:
        print(f"Error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt as interrupt:
        return getattr(interrupt, "exit_status", 130)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser("python -m harness.store", description="Looks after a store.")
    parser.add_argument(
        "--version", action="version", version=f"bcd-harness {version('bcd-harness')}"
    )
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    status = commands.add_parser("status", help="what a store holds, and how its sweep is going")
    status.add_argument("store", type=Path)

    verify = commands.add_parser("verify", help="check each certified F* again")
    verify.add_argument("store", type=Path)

    merge = commands.add_parser("merge", help="put the runs of several stores in one")
    merge.add_argument("stores", type=Path, nargs="+")
    merge.add_argument(
        "-o", "--output", type=Path, required=True, help="the store to fill; it may exist already"
    )

    drop = commands.add_parser("drop", help="show some runs, and with --yes remove them")
    drop.add_argument("store", type=Path)
    drop.add_argument("-s", "--select", nargs="+", action="extend", required=True, help=_SELECT)
    drop.add_argument("--yes", action="store_true", help="really remove them")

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

    rerun = commands.add_parser("rerun", help="run a bundle's sweeps, and compare the results")
    rerun.add_argument("bundle", type=Path)
    rerun.add_argument("overrides", nargs="*", help="for each sweep, such as cluster=slurm")
    rerun.add_argument("-o", "--output", type=Path, help="a folder; by default the bundle's name")
    return parser
