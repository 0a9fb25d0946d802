"""The command's options. It imports nothing slow, so that --help answers at once."""

import argparse
import re
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .output.export import Table

_TERM = re.compile(r"[\w.]+!?=")
FIGURES = {
    "figure": "convergence curves, as .pdf, .svg, .png or .pgf",
    "profile": "performance profiles, likewise",
    "path": "time, nonzeros, measures and coefficients against C, likewise",
    "tuning": "cost against each key of --best, likewise",
    "scaling": "cost along the key of --along, with its exponent, likewise",
}
TABLES: dict[str, tuple["Table", str]] = {
    "comparison": ("comparison", "methods by problems, winners in bold, as .csv, .md or .tex"),
    "leaderboard": ("leaderboard", "the methods across all problems, likewise"),
    "table": ("ranking", "each problem's ranking, with speed-ups, likewise"),
    "theory": ("theory", "Lipschitz sampling's predicted and measured gains, likewise"),
}


def parser() -> argparse.ArgumentParser:
    made = argparse.ArgumentParser(
        prog="python -m harness.analysis",
        description="Print a sweep's table, and write a report that opens with no network.",
    )
    add = made.add_argument
    add(
        "stores",
        nargs="+",
        metavar="STORE",
        help="a folder, a .zip file or a URL; several are combined",
    )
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
        help="compare each method at its best value of KEY on each problem; may be repeated",
    )
    add("--baseline", metavar="METHOD", help="for speed-ups, by its name in the table")
    add("--keep-old", action="store_true", help="also show results of earlier data or solver code")
    add("--version", action="version", version=f"bcd-harness {version('bcd-harness')}")

    add = made.add_argument_group("for papers (each FILE option may be repeated)").add_argument
    for flag, content in (FIGURES | {flag: text for flag, (_, text) in TABLES.items()}).items():
        add(f"--{flag}", action="append", default=[], metavar="FILE", help=content)
    add(
        "--against",
        default="epoch,time",
        metavar="COSTS",
        help="the figures' panels, from epoch, time, cpu and work; --comparison, --leaderboard and "
        "--best use time if it is among them, or else the first (default: %(default)s)",
    )
    add("--along", metavar="KEY", help="for --scaling: a numeric key, such as dataset.n_features")
    add("--bound", action="store_true", help="draw the paper's guarantees in --figure")
    add("--linear", action="store_true", help="a linear horizontal axis in --figure")
    add("--measure", metavar="NAME", help="draw this, such as test_error, in --figure")
    add("--width", type=_width, help="of figures: column, page, or inches")
    add("--columns", type=int, metavar="N", help="of panels in a figure")
    add(
        "--rename",
        action="append",
        nargs=2,
        default=[],
        metavar=("OLD", "NEW"),
        help="a method, a problem or a data set, in figures and exported tables; may be repeated",
    )
    add("--order", metavar="A,B", help="the methods that come first there")
    return made


def parse(arguments: list[str] | None = None) -> argparse.Namespace:
    """-s may have several terms, as in harness.store, which argparse takes for stores."""
    options = parser().parse_intermixed_args(arguments)
    if options.select:
        terms = [x for x in options.stores[1:] if _TERM.match(x) and not Path(x).exists()]
        options.stores = [store for store in options.stores if store not in terms]
        options.select += terms
    return options


def _width(text: str) -> str | float:
    return text if text in ("column", "page") else float(text)
