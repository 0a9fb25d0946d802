"""Solvers for F(x) = C * sum_j loss(a_j.x, b_j) + sum_i psi(x_i)."""

from .bcd.sampling import SAMPLINGS
from .bcd.solver import BCD, METRICS
from .fista import FISTA
from .keys import Key, keys_of
from .numerics.kernel_cache import kernel_folder
from .numerics.sources import modules_digest, source_digest, without_prose
from .problem.lipschitz import sampling_theory
from .problem.problem import Problem
from .problem.settings import ProblemKeys
from .running.conformance import check_solver
from .running.identity import code_digest
from .running.runner import Result, RunKeys, recorded_epochs, run, warm_up
from .running.solver import Iterate, Solver
from .terms.losses import LOSSES
from .terms.penalties import PENALTIES

KEYS = keys_of(ProblemKeys, BCD, FISTA, RunKeys)

__all__ = [
    "BCD",
    "FISTA",
    "KEYS",
    "LOSSES",
    "METRICS",
    "PENALTIES",
    "SAMPLINGS",
    "Iterate",
    "Key",
    "Problem",
    "ProblemKeys",
    "Result",
    "RunKeys",
    "Solver",
    "check_solver",
    "code_digest",
    "kernel_folder",
    "keys_of",
    "modules_digest",
    "recorded_epochs",
    "run",
    "sampling_theory",
    "source_digest",
    "warm_up",
    "without_prose",
]
