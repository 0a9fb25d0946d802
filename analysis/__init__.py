"""From a store of runs to a conclusion: xarray in, xarray out."""

from .grid import coefficients, load, to_grid, to_runs
from .keys import AnalysisError, AnalysisWarning
from .measures import progress, suboptimality
from .stores import open_runs
from .summary import print_summary

__all__ = [
    "AnalysisError",
    "AnalysisWarning",
    "coefficients",
    "load",
    "open_runs",
    "print_summary",
    "progress",
    "suboptimality",
    "to_grid",
    "to_runs",
]
