"""Solvers for F(x) = C * sum_j loss(a_j.x, b_j) + sum_i psi(x_i)."""

from .bcd.sampling import SAMPLINGS
from .bcd.solver import BCD, METRICS
from .fista import FISTA
from .numerics.jit import kernel_folder, source_digest
from .problem.lipschitz import sampling_theory
from .problem.problem import Problem
from .running.conformance import check_solver
from .running.runner import Result, recorded_epochs, run, warm_up
from .running.solver import Iterate, Solver
from .terms.losses import LOSSES
from .terms.penalties import PENALTIES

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
