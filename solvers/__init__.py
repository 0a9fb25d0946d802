"""Solvers for F(x, c) = C * sum_j w_j loss(a_j.x + c, b_j) + sum_i v_i psi(x_i)."""

from .approx import APPROX
from .bcd.alias import AliasTable, alias_table
from .bcd.block import Block, Update
from .bcd.line import Line
from .bcd.metric import Metric
from .bcd.metrics import METRICS as _METRICS
from .bcd.oracle import Oracle
from .bcd.sampling import Sampling
from .bcd.samplings import SAMPLINGS as _SAMPLINGS
from .bcd.solver import BCD
from .bcd.step_rule import StepRule
from .certificate.checker import CERTIFIED_GAP
from .certificate.null_model import smallest_C
from .checking.parts import PART_BASES, check_part
from .checking.samplings import uncounted_reads
from .checking.solvers import check_solver
from .checking.trial import try_parts
from .dual.form import DUAL, WithoutDual, takes_form
from .errors import NotApplicable, PartError
from .fista import FISTA
from .inner.forms import Form
from .inner.solver import InnerSolver
from .inner.subproblem import Subproblem
from .keys import Key, keys_of
from .numerics.arrays import Floats
from .numerics.kernel_cache import kernel_folder
from .numerics.parts import Part
from .numerics.randomness import Random
from .numerics.sources import modules_digest, source_digest, without_prose
from .problem.duality import Duality
from .problem.inputs import column_order
from .problem.lipschitz import sampling_theory
from .problem.problem import Problem
from .problem.settings import ProblemKeys, problem_settings
from .running.identity import code_digest
from .running.measures import MEASURES, NEED_MINIMISER, NEED_TEST, Measure, make_measure
from .running.result import Result, recorded_epochs
from .running.runner import RunKeys, run, run_path, starts_warm
from .running.solver import Iterate, Solver
from .running.warming import warm_up
from .terms.joint import JointLoss
from .terms.loss import Loss
from .terms.losses import LOSSES
from .terms.penalties import PENALTIES
from .terms.penalty import Penalty
from .working_set.gaps import track_gaps

Problem.duality = Duality(track_gaps, smallest_C)

METRICS, SAMPLINGS = tuple(_METRICS), tuple(_SAMPLINGS)  # the built-in ones' names
KEYS = keys_of(ProblemKeys, BCD, FISTA, APPROX, RunKeys)

__all__ = [
    "APPROX",
    "BCD",
    "CERTIFIED_GAP",
    "DUAL",
    "FISTA",
    "KEYS",
    "LOSSES",
    "MEASURES",
    "METRICS",
    "NEED_MINIMISER",
    "NEED_TEST",
    "PART_BASES",
    "PENALTIES",
    "SAMPLINGS",
    "AliasTable",
    "Block",
    "Floats",
    "Form",
    "InnerSolver",
    "Iterate",
    "JointLoss",
    "Key",
    "Line",
    "Loss",
    "Measure",
    "Metric",
    "NotApplicable",
    "Oracle",
    "Part",
    "PartError",
    "Penalty",
    "Problem",
    "ProblemKeys",
    "Random",
    "Result",
    "RunKeys",
    "Sampling",
    "Solver",
    "StepRule",
    "Subproblem",
    "Update",
    "WithoutDual",
    "alias_table",
    "check_part",
    "check_solver",
    "code_digest",
    "column_order",
    "kernel_folder",
    "keys_of",
    "make_measure",
    "modules_digest",
    "problem_settings",
    "recorded_epochs",
    "run",
    "run_path",
    "sampling_theory",
    "source_digest",
    "starts_warm",
    "takes_form",
    "try_parts",
    "uncounted_reads",
    "warm_up",
    "without_prose",
]
