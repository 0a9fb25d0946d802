"""From a store of runs to a conclusion: xarray in, xarray out."""

from .output.export import save_table
from .output.figures import plot_curves, plot_profile, save_figure
from .output.report import save_report
from .output.styles import style
from .output.summary import print_summary
from .runs.grid import coefficients, load, to_grid, to_runs
from .runs.measures import progress, suboptimality
from .runs.old_keys import AnalysisError, AnalysisWarning
from .runs.stores import open_runs
from .statistics.convergence import curves
from .statistics.costs import cost_to_reach, performance_profile
from .statistics.gains import sampling_gain, speedup

__all__ = [
    "AnalysisError",
    "AnalysisWarning",
    "coefficients",
    "cost_to_reach",
    "curves",
    "load",
    "open_runs",
    "performance_profile",
    "plot_curves",
    "plot_profile",
    "print_summary",
    "progress",
    "sampling_gain",
    "save_figure",
    "save_report",
    "save_table",
    "speedup",
    "style",
    "suboptimality",
    "to_grid",
    "to_runs",
]
