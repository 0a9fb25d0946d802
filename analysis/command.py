"""What the command does: print the table, and write the report, figures and tables."""

import argparse
import shlex
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, get_args

from rich.console import Console
from rich.text import Text

from .flags import FIGURES, TABLES, parser
from .output import figures
from .output.export import TABLE_SUFFIXES, checked_path, save_table
from .output.naming import Naming
from .output.page import PROGRAM, beside
from .output.report import REPORT_SUFFIXES, save_report
from .output.summary import print_ranking, print_summary
from .runs.errors import AnalysisError, AnalysisWarning
from .runs.names import printable
from .runs.stores import open_matching
from .runs.urls import without_secrets
from .statistics.samples import Against, Samples
from .statistics.tuning import best

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_WALL_TIME = "The curves show wall time, unlike the tables. --against cpu draws CPU time."


def carry_out(options: argparse.Namespace) -> int:
    """Returns the exit status."""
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


def _as_typed(options: argparse.Namespace) -> str:
    """A command line that gives these options."""
    words, default_of = [*PROGRAM, *map(without_secrets, options.stores)], parser().get_default
    for name, given in vars(options).items():
        if name == "stores" or given == default_of(name):
            continue
        flag = f"--{name.replace('_', '-')}"
        for value in given if isinstance(given, list) else [given]:
            if isinstance(value, bool | list):
                words += [flag] if isinstance(value, bool) else [flag, *value]
            else:
                words += [f"{flag}={value}"] if str(value).startswith("-") else [flag, str(value)]
    return shlex.join(words)


def _analyse(options: argparse.Namespace, console: Console) -> list[Path]:
    given = vars(options)
    for paths, suffixes in [
        ([options.output] if options.output else [], REPORT_SUFFIXES),
        *((given[flag], figures.FIGURE_SUFFIXES) for flag in FIGURES),
        *((given[flag], TABLE_SUFFIXES) for flag in TABLES),
    ]:
        for path in paths:
            checked_path(path, suffixes)
    if options.tuning and not options.best:
        raise AnalysisError("--tuning draws the keys of --best: name one, such as --best t")
    if bool(options.scaling) != bool(options.along):
        raise AnalysisError("--scaling FILE and --along KEY go together, as in --along C")
    if options.bound and not options.figure:
        raise AnalysisError("--bound adds to a figure: name one, as in --figure curves.pdf")
    against = options.against.split(",")
    if unknown := set(against) - set(get_args(Against)):
        raise AnalysisError(f"--against takes epoch, time, cpu and work, not {unknown.pop()!r}")
    if options.measure and not options.figure:
        warnings.warn(
            "--measure applies only to --figure; --table lists every measure",
            AnalysisWarning,
            stacklevel=1,
        )
    runs = open_matching(options.stores, options.select, options.keep_old)
    tol, baseline = options.tol, options.baseline
    cost: Against = "time" if "time" in against else against[0]
    names = {"rename": dict(options.rename), "order": options.order and options.order.split(",")}

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", AnalysisWarning)  # the table gives them
        if options.best:
            runs = best(runs, options.best, tol, cost)
        if any(names.values()):
            Naming(Samples(runs), **names)  # a mistake is named before anything is written
        if tol is None and baseline is None and not options.best:
            print_summary(runs, console)
        else:
            print_ranking(runs, tol, baseline, console)
        report = options.output or beside(*options.stores)
        written = [
            save_report(runs, report, tol=tol, baseline=baseline, command=_as_typed(options))
        ]
        plots: dict[str, Callable[..., Figure]] = {
            "figure": partial(
                figures.plot_curves,
                runs,
                against,
                log_x=not options.linear,
                measure=options.measure,
                bound=options.bound,
            ),
            "profile": partial(figures.plot_profile, runs, against, tol=tol),
            "path": partial(figures.plot_path, runs, tol=tol),
            "scaling": partial(figures.plot_scaling, runs, options.along, against, tol=tol),
            "tuning": partial(figures.plot_tuning, runs),
        }
        for flag, plot in plots.items():
            for path in given[flag]:
                figure = plot(width=options.width, columns=options.columns, **names)
                written.append(figures.save_figure(figure, path))
        if options.figure and "time" in against and Samples(runs).rests_on_cpu.any():
            console.print(Text(_WALL_TIME))
        for flag, (table, _) in TABLES.items():
            for path in given[flag]:
                saved = save_table(
                    runs, path, table, tol=tol, baseline=baseline, against=cost, **names
                )
                written.append(saved)
    return written
