"""From a store of runs to a conclusion: xarray in, xarray out."""

from .convergence import curves
from .costs import cost_to_reach, performance_profile
from .export import save_table
from .figures import plot_curves, plot_profile, save_figure
from .gains import sampling_gain, speedup
from .grid import coefficients, load, to_grid, to_runs
from .keys import AnalysisError, AnalysisWarning
from .measures import progress, suboptimality
from .report import save_report
from .stores import open_runs
from .styles import style
from .summary import print_summary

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
