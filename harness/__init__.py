"""Benchmarks of block-coordinate descent: Hydra grids, run on Dask, stored in Zarr.

The names in `__all__`, here and in `harness.analysis`, are public. All else is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .analysis import load
    from .api import sweep
    from .errors import HarnessError
    from .solvers import (
        AliasTable,
        Block,
        Floats,
        Form,
        InnerSolver,
        Iterate,
        JointLoss,
        Line,
        Loss,
        Metric,
        Oracle,
        PartError,
        Penalty,
        Problem,
        Random,
        Result,
        Sampling,
        Solver,
        StepRule,
        Subproblem,
        Update,
        alias_table,
        check_part,
        check_solver,
    )
    from .solving import solve

__all__ = [
    "AliasTable",
    "Block",
    "Floats",
    "Form",
    "HarnessError",
    "InnerSolver",
    "Iterate",
    "JointLoss",
    "Line",
    "Loss",
    "Metric",
    "Oracle",
    "PartError",
    "Penalty",
    "Problem",
    "Random",
    "Result",
    "Sampling",
    "Solver",
    "StepRule",
    "Subproblem",
    "Update",
    "alias_table",
    "check_part",
    "check_solver",
    "load",
    "solve",
    "sweep",
]

# Imported on first use: a worker needs no xarray, and a notebook no Numba.
_HOMES = {"load": "analysis", "solve": "solving", "sweep": "api", "HarnessError": "errors"}


def __getattr__(name: str) -> object:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES.get(name, 'solvers')}", __name__), name)


def __dir__() -> list[str]:
    return sorted(__all__)
