"""Solvers for F(x) = C * sum_j loss(a_j.x, b_j) + sum_i psi(x_i)."""

from .driver import Result, recorded_epochs, run, warm_up
from .jit import kernel_folder, source_digest
from .losses import LOSSES
from .penalties import PENALTIES
from .problem import Problem
from .solver import Iterate, Solver

__all__ = [
    "LOSSES",
    "PENALTIES",
    "Iterate",
    "Problem",
    "Result",
    "Solver",
    "kernel_folder",
    "recorded_epochs",
    "run",
    "source_digest",
    "warm_up",
]
