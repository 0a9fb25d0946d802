"""python -m harness.analysis STORE: print the table and write the report."""

import argparse
import sys
import warnings
from collections.abc import Callable
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr
from rich.console import Console
from rich.text import Text

from .output import figures
from .output.export import TABLE_SUFFIXES, Table, checked_path, save_table
from .output.naming import Naming
from .output.page import beside
from .output.report import REPORT_SUFFIXES, save_report
from .output.summary import print_ranking, print_summary
from .runs.errors import AnalysisError, AnalysisWarning
from .runs.names import printable
from .runs.selection import matching
from .runs.stores import open_runs
from .statistics.samples import Against, Samples
from .statistics.tuning import best

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FIGURES = {
    "figure": "convergence curves, as .pdf, .svg, .png or .pgf",
    "profile": "performance profiles, likewise",
    "path": "time, nonzeros, measures and coefficients against C, likewise",
    "tuning": "cost against each key of --best, likewise",
}
_TABLES: dict[str, tuple[Table, str]] = {
    "comparison": ("comparison", "methods by problems, winners in bold, as .csv, .md or .tex"),
    "leaderboard": ("leaderboard", "the methods across all problems, likewise"),
    "table": ("ranking", "each problem's ranking, with speed-ups, likewise"),
    "theory": ("theory", "Lipschitz sampling's predicted and measured gains, likewise"),
}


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
        help="keep runs with one of these values, or with KEY!=A,B drop them; may be repeated",
    )
    add("--tol", type=float, help="rank by the cost to reach this (default: the sweep's own)")
    add(
        "--best",
        action="append",
        default=[],
        metavar="KEY",
        help="make each method one, at its best value of KEY on each problem; may be repeated",
    )
    add("--baseline", metavar="METHOD", help="for speed-ups, by its name in the table")
    add("--keep-old", action="store_true", help="also show results of earlier data or solver code")
    add("--version", action="version", version=f"bcd-harness {version('bcd-harness')}")

    add = parser.add_argument_group("for papers (each FILE option may be repeated)").add_argument
    for flag, content in (_FIGURES | {flag: text for flag, (_, text) in _TABLES.items()}).items():
        add(f"--{flag}", action="append", default=[], metavar="FILE", help=content)
    add(
        "--against",
        default="epoch,time",
        metavar="COSTS",
        help="the figures' panels, from epoch, time, cpu and work; --comparison, --leaderboard and "
        "--best use time if it is among them, or else the first (default: %(default)s)",
    )
    add("--linear", action="store_true", help="a linear horizontal axis in --figure")
    add("--measure", metavar="NAME", help="draw this, such as test_error, in --figure")
    add("--width", type=_width, help="of figures: column, page, or inches")
    add("--columns", type=int, metavar="N", help="of panels in a figure")
    add(
        "--rename",
        action="append",
        nargs=2,
        default=[],
        metavar=("METHOD", "NAME"),
        help="in figures and exported tables; may be repeated",
    )
    add("--order", metavar="A,B", help="the methods that come first there")
    return parser


def _width(text: str) -> str | float:
    return text if text in ("column", "page") else float(text)


def _runs(options: argparse.Namespace) -> xr.Dataset:
    runs = open_runs(*options.stores, keep_old=options.keep_old)
    if options.select:
        if not (kept := matching(runs, options.select)).any():
            raise AnalysisError(f"no run matches all of {' '.join(options.select)}")
        runs = runs.isel(run=np.flatnonzero(kept))
    return runs


def _analyse(options: argparse.Namespace, console: Console) -> list[Path]:
    given = vars(options)
    for paths, suffixes in [
        ([options.output] if options.output else [], REPORT_SUFFIXES),
        *((given[flag], figures.FIGURE_SUFFIXES) for flag in _FIGURES),
        *((given[flag], TABLE_SUFFIXES) for flag in _TABLES),
    ]:
        for path in paths:
            checked_path(path, suffixes)
    if options.tuning and not options.best:
        raise AnalysisError("--tuning draws the keys of --best: name one, such as --best t")
    runs, tol, baseline = _runs(options), options.tol, options.baseline
    against = options.against.split(",")
    cost: Against = "time" if "time" in against else against[0]
    names = {"rename": dict(options.rename), "order": options.order and options.order.split(",")}

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", AnalysisWarning)  # the table gives them
        if options.best:
            runs = best(runs, options.best, tol, cost)
        Naming(Samples(runs), **names)  # a mistake is named before anything is written
        if tol is None and baseline is None and not options.best:
            print_summary(runs, console)
        else:
            print_ranking(runs, tol, baseline, console)
        report = options.output or beside(*options.stores)
        written = [save_report(runs, report, tol=tol, baseline=baseline)]
        plots: dict[str, Callable[..., Figure]] = {
            "figure": partial(
                figures.plot_curves,
                runs,
                against,
                log_x=not options.linear,
                measure=options.measure,
            ),
            "profile": partial(figures.plot_profile, runs, against, tol=tol),
            "path": partial(figures.plot_path, runs, tol=tol),
            "tuning": partial(figures.plot_tuning, runs),
        }
        for flag, plot in plots.items():
            for path in given[flag]:
                figure = plot(width=options.width, columns=options.columns, **names)
                written.append(figures.save_figure(figure, path))
        for flag, (table, _) in _TABLES.items():
            for path in given[flag]:
                saved = save_table(
                    runs, path, table, tol=tol, baseline=baseline, against=cost, **names
                )
                written.append(saved)
    return written


def main(arguments: list[str] | None = None) -> int:
    options = _parser().parse_intermixed_args(arguments)
    console, errors = Console(), Console(stderr=True, soft_wrap=True)

    def show(message: Warning | str, *_: object, **__: object) -> None:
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
