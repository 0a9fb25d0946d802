"""What a worker computes: kernels, references and runs."""

import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import lru_cache
from typing import Any

import numpy as np

from .. import datasets, solvers
from ..errors import ConfigError
from ..machine import cache_folder, describe_machine
from ..planning.specs import MethodSpec, Outcome, ProblemSpec, Reference, Run
from ..planning.user_code import describe, load_on_worker
from ..solvers.working_set.optimum import find_optimum
from ..solvers.working_set.solver import WorkingSet
from ..solving import relative_C
from ..store.columns import TRACES

_RESULT_COLUMNS = (
    *("status", "epochs", "seconds", "cpu_seconds", "setup_seconds", "mean_step", "backtracks"),
    *("final_objective", "final_stationarity", "final_nonzeros", "final_work"),
)


class Abandoned(BaseException):
    """The driver no longer wants this task."""


def compile_kernels(cases: Sequence[tuple[ProblemSpec, MethodSpec | None]]) -> None:
    """Fill the disk cache that other workers then load from. No method means the one for F*."""
    for spec, method in cases:
        with suppress(Exception):  # the run itself will report it
            problem = _problem(spec, 1.0)
            solver = _solver(method) if method else WorkingSet()
            if solver.skip_reason(problem) is None:
                solvers.warm_up(solver, problem)


def compute_reference(spec: ProblemSpec, max_seconds: float) -> Reference | Outcome:
    """The problem's reference; failing that, the outcome that all its runs share."""
    try:
        C = spec.settings.get("C")
        if C is None:
            C = relative_C(_problem(spec, 1.0), spec.settings["C_ratio"])
        problem = _problem(spec, C)
        ratio, work = solvers.sampling_theory(problem)
        reference = Reference(C, lipschitz_ratio=float(ratio), lipschitz_work=float(work))
        if not problem.convex:
            return reference
        f_star, gap, certified = find_optimum(problem, max_seconds)
        return reference._replace(
            f_star=float(f_star), f_star_gap=float(gap), f_star_certified=bool(certified)
        )
    except ConfigError as error:
        return ended("skipped", str(error))
    except Exception as error:
        return ended("failed", f"while computing F*: {describe(error)}")


def compute_run(
    run: Run, reference: Reference, save_x: bool, on_epoch: Callable[[], None]
) -> Outcome:
    try:
        result = solvers.run(
            _solver(run.method),
            _problem(run.problem, reference.C),
            **run.stopping._asdict(),
            f_star=_target(reference),
            on_epoch=on_epoch,
        )
    except (Exception, SystemExit) as error:
        return ended("failed", describe(error))
    outcome = ended(result.status, result.message)
    outcome.update((name, getattr(result, name)) for name in _RESULT_COLUMNS)
    outcome["trace"] = np.array([result.trace[name] for name in TRACES], dtype=float)
    if save_x and result.status != "skipped":
        support = np.flatnonzero(result.x)
        outcome["x"] = support, result.x[support]
    return outcome


def ended(status: str, message: str) -> Outcome:
    outcome = {"status": status, "error": message, "epochs": 0, "finished_at": time.time()}
    return outcome | describe_machine()


def _target(reference: Reference) -> float | None:
    """An uncertified F* may be too high, so runs must get near its lower bound to converge."""
    if reference.f_star_certified:
        return reference.f_star
    lower = reference.f_star * (1 - reference.f_star_gap)
    return lower if lower > 0 else None


def _solver(method: MethodSpec) -> solvers.Solver:
    solver: solvers.Solver = load_on_worker(method.code)(**method.arguments)
    return solver


def _problem(spec: ProblemSpec, C: float) -> solvers.Problem:
    settings = {key: value for key, value in spec.settings.items() if key != "C_ratio"} | {"C": C}
    return _open_problem(spec.data, **settings)


@lru_cache(maxsize=4)
def _open_problem(data: datasets.DataRef, **settings: Any) -> solvers.Problem:
    A, _ = datasets.open_data(cache_folder(), data.digest)
    loss: Any = solvers.LOSSES[settings["loss"]]
    b, _ = datasets.targets(cache_folder(), data, loss.classification)
    return solvers.Problem(A, b, **settings)
