"""python -m harness.analysis STORE: print the table and write the report."""

import argparse
import sys
import warnings
from pathlib import Path
from typing import Any

import xarray as xr
from rich.console import Console
from rich.text import Text

from .output.export import TABLE_SUFFIXES, checked_path, save_table
from .output.figures import FIGURE_SUFFIXES, plot_curves, plot_profile, save_figure
from .output.report import REPORT_SUFFIXES, save_report
from .output.summary import print_ranking, print_summary
from .runs.names import printable
from .runs.old_keys import AnalysisError, AnalysisWarning, select
from .runs.stores import open_runs


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="python -m harness.analysis",
        description="Print a sweep's table, and write a report that opens with no network.",
    )
    add = parser.add_argument
    add("stores", nargs="+", type=Path, metavar="STORE", help="several are combined")
    add("-o", "--output", metavar="FILE", help="the report (default: beside the store, as .html)")
    add(
        "-s",
        "--select",
        action="append",
        default=[],
        metavar="KEY=A,B",
        help="keep runs with one of these values; may be repeated",
    )
    add("--tol", type=float, help="rank by the cost to reach this (default: the sweep's own)")
    add("--baseline", metavar="METHOD", help="for speed-ups, by its name in the table")
    add("--keep-old", action="store_true", help="also show results of earlier data or solver code")

    add = parser.add_argument_group("for papers (each FILE option may be repeated)").add_argument
    for flag, content in [
        ("--figure", "convergence curves, as .pdf, .svg or .png"),
        ("--profile", "performance profiles, likewise"),
        ("--table", "the ranking, as .csv, .md or .tex"),
        ("--theory", "Lipschitz sampling's predicted and measured gains, likewise"),
    ]:
        add(flag, action="append", default=[], metavar="FILE", help=content)
    add(
        "--against",
        default="epoch,time",
        metavar="COSTS",
        help="the figures' panels, from epoch, time and work (default: %(default)s)",
    )
    add("--linear", action="store_true", help="a linear horizontal axis in --figure")
    return parser


def _narrow(runs: xr.Dataset, term: str) -> xr.Dataset:
    """Apply one --select, reading its values as the type of the store's column."""
    key, equals, text = term.partition("=")
    if not equals:
        raise AnalysisError(f"--select takes KEY=VALUE, not {term!r}")
    values: list[Any] = text.split(",")
    if key in runs and runs[key].dtype.kind in "if":
        try:
            values = [float({"true": 1, "false": 0}.get(value, value)) for value in values]
        except ValueError:
            raise AnalysisError(f"{key} takes numbers, not {text!r}") from None
    elif key in runs and text in runs[key].values.tolist():
        values = [text]  # a label may itself hold commas
    return select(runs, {key: values})


def _beside(stores: list[Path]) -> Path:
    first, *others = (store.expanduser() for store in stores)
    first = first.resolve() if first.name in ("", "..") else first
    return first.with_name(f"{first.name.removesuffix('.zarr')}{'-combined' * bool(others)}.html")


def _analyse(options: argparse.Namespace, console: Console) -> list[Path]:
    for paths, suffixes in [
        ([options.output] if options.output else [], REPORT_SUFFIXES),
        (options.figure + options.profile, FIGURE_SUFFIXES),
        (options.table + options.theory, TABLE_SUFFIXES),
    ]:
        for path in paths:
            checked_path(path, suffixes)
    runs = open_runs(*options.stores, keep_old=options.keep_old)
    for term in options.select:
        runs = _narrow(runs, term)

    tol, baseline, against = options.tol, options.baseline, options.against.split(",")
    if tol is None and baseline is None:
        print_summary(runs, console)
    else:
        print_ranking(runs, tol, baseline, console)
    report = options.output or _beside(options.stores)
    written = [save_report(runs, report, tol=tol, baseline=baseline)]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", AnalysisWarning)  # the table above has given them
        for path in options.figure:
            written.append(save_figure(plot_curves(runs, against, log_x=not options.linear), path))
        for path in options.profile:
            written.append(save_figure(plot_profile(runs, against, tol=tol), path))
        written += [save_table(runs, path, tol=tol, baseline=baseline) for path in options.table]
        written += [save_table(runs, path, "theory", tol=tol) for path in options.theory]
    return written


def main(arguments: list[str] | None = None) -> int:
    options = _parser().parse_intermixed_args(arguments)
    console, errors = Console(), Console(stderr=True, soft_wrap=True)

    def show(message: Warning | str, *_: Any, **__: Any) -> None:
        errors.print(Text(f"Warning: {printable(str(message))}", "yellow"))

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", AnalysisWarning)
            warnings.showwarning = show
            written = _analyse(options, console)
    except (AnalysisError, OSError) as error:
        errors.print(Text(f"Error: {printable(str(error))}", "red"))
        return 1
    for path in written:
        console.print(Text(f"Wrote {printable(str(path))}"), soft_wrap=True)
    return 0


if __name__ == "__main__":
    sys.exit(main())
