"""Builds the problem, solver and measures that a run's specs describe, on a worker."""

from collections.abc import Callable, Mapping
from dataclasses import replace

from .. import datasets, solvers
from ..config.schema import Value
from ..machine import cache_folder
from .specs import MeasureSpec, MethodSpec, PartSpec, PathPoint, ProblemSpec
from .user_code import load_on_worker


def open_problem(spec: ProblemSpec, C: float | None = None) -> solvers.Problem:
    """The problem on the cache's memory maps, at `C` if that is given.

    Otherwise C follows from the keys, which raises NotApplicable where they have no meaning.
    """
    if C is None and spec.on_all_rows:
        C = open_problem(replace(spec.on_all_rows, path=spec.path)).C
    cache, arguments = cache_folder(), _made(spec.arguments)
    if C is not None:
        arguments.pop("C_ratio", None)
        arguments["C"] = C
    b, _ = datasets.targets(cache, spec.data, *spec.needs)
    groups = arguments.get("groups")
    order = None if groups is None else solvers.column_order(groups)
    A = datasets.open_arranged(cache, spec.data.digest, order, arguments.get("intercept", False))
    problem = solvers.Problem(A, b, **arguments, arranged=True)
    solvers.try_parts(problem, problem.loss_part, problem.penalty_part)
    if C is None and spec.path:
        return problem.with_C(C_on_path(start_of_path(problem), problem.C, spec.path))
    return problem


def start_of_path(problem: solvers.Problem) -> float:
    if problem.free.all():
        raise solvers.NotApplicable("a path has no start here: no block has a penalty")
    if (smallest := problem.smallest_C()) == 0:
        raise solvers.NotApplicable("a path has no start here: every C has a nonzero solution")
    return smallest


def C_on_path(smallest: float, last: float, point: PathPoint) -> float:
    if not smallest < last:
        raise solvers.NotApplicable(
            f"a path starts at the smallest C with a nonzero solution, {smallest:.6g}, "
            f"so it cannot end at C={last:.6g}"
        )
    if point.number == point.length:
        return last
    return float(smallest * (last / smallest) ** (point.number / point.length))


def make_solver(method: MethodSpec) -> solvers.Solver:
    arguments = _made(method.arguments)
    solver: solvers.Solver = load_on_worker(method.code)(**arguments)
    if method.settings.get("form") == solvers.DUAL and not solvers.takes_form(type(solver)):
        return solvers.WithoutDual(method.name)
    return solver


def make_parts(method: MethodSpec) -> list[solvers.Part]:
    """Those of the method's parts that are the user's own."""
    own = {name: value for name, value in method.arguments.items() if isinstance(value, PartSpec)}
    return list(_made(own).values())


def make_measure(measure: MeasureSpec) -> str | Callable[..., float]:
    """A built-in measure's name, or the user's function."""
    if measure.code is None:
        return measure.name
    function: Callable[..., float] = load_on_worker(measure.code)
    return function


def _made(arguments: Mapping[str, object]) -> dict[str, Value]:
    made = dict(arguments)
    for name, value in arguments.items():
        if isinstance(value, PartSpec):
            made[name] = load_on_worker(value.code)(**value.arguments)
        elif isinstance(value, datasets.ArrayRef):
            made[name] = datasets.open_array(cache_folder(), value)
    return made
