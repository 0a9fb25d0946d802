"""From a store of runs to a conclusion: xarray in, xarray out."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .output.export import save_table
    from .output.figures import (
        plot_curves,
        plot_path,
        plot_profile,
        plot_scaling,
        plot_tuning,
        save_figure,
    )
    from .output.report import save_report
    from .output.styles import style, styles
    from .output.summary import print_summary
    from .runs.coefficients import coefficient_path, coefficients
    from .runs.errors import AnalysisError, AnalysisWarning
    from .runs.grid import load, to_grid, to_runs
    from .runs.measures import progress, suboptimality
    from .runs.stores import open_runs
    from .statistics.convergence import curves, error_within
    from .statistics.costs import cost_to_reach
    from .statistics.cross_validation import cross_validation
    from .statistics.gains import sampling_gain, speedup
    from .statistics.guarantees import bound
    from .statistics.scaling import scaling
    from .statistics.tuning import best
    from .statistics.verdict import leaderboard, performance_profile

__all__ = [
    "AnalysisError",
    "AnalysisWarning",
    "best",
    "bound",
    "coefficient_path",
    "coefficients",
    "cost_to_reach",
    "cross_validation",
    "curves",
    "error_within",
    "leaderboard",
    "load",
    "open_runs",
    "performance_profile",
    "plot_curves",
    "plot_path",
    "plot_profile",
    "plot_scaling",
    "plot_tuning",
    "print_summary",
    "progress",
    "sampling_gain",
    "save_figure",
    "save_report",
    "save_table",
    "scaling",
    "speedup",
    "style",
    "styles",
    "suboptimality",
    "to_grid",
    "to_runs",
]

# Imported on first use, since xarray is slow to load and --help needs none of it.
_HOMES = {
    ".output.export": ("save_table",),
    ".output.figures": (
        "plot_curves",
        "plot_path",
        "plot_profile",
        "plot_scaling",
        "plot_tuning",
        "save_figure",
    ),
    ".output.report": ("save_report",),
    ".output.styles": ("style", "styles"),
    ".output.summary": ("print_summary",),
    ".runs.coefficients": ("coefficient_path", "coefficients"),
    ".runs.errors": ("AnalysisError", "AnalysisWarning"),
    ".runs.grid": ("load", "to_grid", "to_runs"),
    ".runs.measures": ("progress", "suboptimality"),
    ".runs.stores": ("open_runs",),
    ".statistics.convergence": ("curves", "error_within"),
    ".statistics.costs": ("cost_to_reach",),
    ".statistics.cross_validation": ("cross_validation",),
    ".statistics.gains": ("sampling_gain", "speedup"),
    ".statistics.guarantees": ("bound",),
    ".statistics.scaling": ("scaling",),
    ".statistics.tuning": ("best",),
    ".statistics.verdict": ("leaderboard", "performance_profile"),
}


def __getattr__(name: str) -> object:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(module, __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)
