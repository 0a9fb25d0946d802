"""Solvers for F(x) = C * sum_j loss(a_j.x, b_j) + sum_i psi(x_i)."""

from .bcd import BCD, METRICS
from .conformance import check_solver
from .driver import Result, recorded_epochs, run, warm_up
from .fista import FISTA
from .jit import kernel_folder, source_digest
from .lipschitz import sampling_theory
from .losses import LOSSES
from .penalties import PENALTIES
from .problem import Problem
from .sampling import SAMPLINGS
from .solver import Iterate, Solver

__all__ = [
    "BCD",
    "FISTA",
    "LOSSES",
    "METRICS",
    "PENALTIES",
    "SAMPLINGS",
    "Iterate",
    "Problem",
    "Result",
    "Solver",
    "check_solver",
    "kernel_folder",
    "recorded_epochs",
    "run",
    "sampling_theory",
    "source_digest",
    "warm_up",
]
