"""One run in this process, on the caller's own arrays."""

import functools
import sys
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from importlib.resources import files
from typing import get_args, overload

import numpy as np
from numpy.typing import ArrayLike
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException
from threadpoolctl import ThreadpoolController

from . import advice, datasets, solvers
from .config.schema import (
    KEYS,
    PARTS,
    VECTOR_RULES,
    Value,
    check_value,
    config_schema,
    keys_for,
)
from .errors import ConfigError, first_line, offer_choices
from .planning.classes import parameters_of
from .planning.instances import C_on_path, start_of_path
from .planning.methods import keys_taken
from .planning.sources import Code
from .planning.specs import PathPoint
from .planning.user_code import Imports
from .posing import pose
from .solvers import Problem, Result, Solver
from .solvers.numerics.arrays import DataMatrix
from .solvers.working_set.optimum import find_optimum

_METHOD_KEYS = keys_for("method", "seed")
_KEYS = (*keys_for("problem", "method", "seed", "stopping", "measuring"), "path", "warm_start")
_ARGUMENTS = "solver", "f_star", "x0", "test"


@overload
def solve(A: DataMatrix, b: ArrayLike, *, path: int, **keys: Value) -> list[Result]: ...
@overload
def solve(A: DataMatrix, b: ArrayLike, **keys: Value) -> Result: ...


def solve(
    A: DataMatrix,
    b: ArrayLike,
    *,
    solver: str | Solver = "bcd",
    f_star: float | None = None,
    x0: ArrayLike | Result | None = None,
    test: float | tuple[DataMatrix, ArrayLike] | None = None,
    **keys: Value,
) -> Result | list[Result]:
    """Minimise C * sum_j w_j loss(a_j.x + c, b_j) + sum_i v_i psi(x_i).

    Args:
        A: Dense or sparse, of shape (rows, n).
        b: The targets or labels, of shape (rows,), or (rows, K) for K outputs.
        solver: A built-in one's name, or an instance.
        f_star: The optimal value. Without it, `tol` applies to the relative duality gap.
        x0: The start: n or n x K coefficients, or an earlier result, with its intercept.
        test: The rows for `test_loss` and `test_error`: a share to hold out, or a pair (A, b).
        **keys: The config's keys for the problem, the method, stopping and measuring, with the
            same defaults. A part may be an instance, a file an array, and a measure a function.

    Returns:
        The result; with `path=N`, a list of N.
    """
    config = _checked(keys)
    name, solver = solver, _chosen(solver, config, keys)
    try:
        problem, test_rows = pose(A, b, test, {key: config[key] for key in keys_for("problem")})
        parts = [value for value in solver.settings().values() if isinstance(value, solvers.Part)]
        solvers.try_parts(
            problem, problem.loss_part, problem.penalty_part, *parts, method=solver.settings()
        )
        problems = _along_path(problem, config["path"]) if config["path"] else [problem]
        measures = [_measures(config["measures"], each, test_rows) for each in problems]
    except solvers.NotApplicable as error:
        raise ConfigError(str(error)) from None
    if f_star is not None and config["path"]:
        raise ConfigError("f_star is one number, and a path has an optimum for each point.")
    names = datasets.column_names_of(A)
    if x0 is not None:
        problems[0] = problems[0].starting_at(_start(problem, x0, names))
    notices = list(advice.on_unused_keys(config, solver))
    for part in parts:
        if caveat := solvers.uncounted_reads(part):
            notices.append(f"{type(part).__name__} {caveat}")
    if isinstance(test, tuple | list) and not {*measures[0]} & {*solvers.NEED_TEST}:
        notices.append("test has no effect without the measure test_loss or test_error.")
    if f_star is not None and not problem.convex:
        notices.append("f_star has no effect on a problem that is not convex.")
    for notice in *notices, *advice.on_problem(problem, name, names):
        warnings.warn(notice, stacklevel=2)
    with _thread_pools(len(sys.modules)).limit(limits=1):
        results = solvers.run_path(
            solver,
            problems,
            warm_start=bool(config["path"] and config["warm_start"]),
            f_stars=[f_star] * len(problems),
            measures=measures,
            **{key: config[key] for key in (*keys_for("stopping"), "repeats")},
        )
    if problems[0].start().any() and results[0].start == "zero":
        warnings.warn(f"x0 has no effect on {type(solver).__name__}.", stacklevel=2)
    return results if config["path"] else results[0]


def _checked(keys: Mapping[str, Value]) -> dict[str, Value]:
    """Every key's value, converted and checked as a sweep's would be."""
    values = {key: KEYS[key].default for key in _KEYS}
    for key, value in keys.items():
        if key in ("folds", "dataset.folds"):
            raise ConfigError(
                "solve() takes no folds, since it solves one problem. Give the arrays to "
                'harness.sweep(["dataset.folds=5"], dataset=(A, b), ...), and its runs to '
                "analysis.cross_validation."
            )
        if key not in _KEYS:
            choices = offer_choices(key, (*_ARGUMENTS, *_KEYS), "keys")
            raise ConfigError(f"solve() has no key {key}. {choices}")
        if key in PARTS and not isinstance(value, str):
            values[key] = _checked_part(key, value)
        elif key in VECTOR_RULES or key == "measures":
            values[key] = value
        else:
            values[key] = _converted(key, value.item() if isinstance(value, np.generic) else value)
            check_value(KEYS[key], values[key])
    return values


def _converted(key: str, value: Value) -> Value:
    """The value in the key's type. OmegaConf is slower than a small solve, so it comes last."""
    kinds = get_args(KEYS[key].type) or (KEYS[key].type,)
    if type(value) in kinds:
        return value
    if type(value) is int and float in kinds and abs(value) < 2**53:
        return float(value)
    config = OmegaConf.structured(config_schema())
    try:
        config[key] = value
        return config[key]
    except OmegaConfBaseException as error:
        raise ConfigError(f"{key}={value}: {first_line(error)}.") from None


def _checked_part(kind: str, part: object) -> solvers.Part:
    if not (isinstance(part, solvers.Part) and part.kind == kind):
        base = f"harness.{solvers.PART_BASES[kind].__name__}"
        raise ConfigError(f"{kind} must be a name, or an instance of a {base}; got {part!r:.60}.")
    solvers.check_part(part)
    return part


def _chosen(
    solver: str | Solver, config: Mapping[str, Value], given: Mapping[str, Value]
) -> Solver:
    if not isinstance(solver, str):
        if misplaced := [key for key in _METHOD_KEYS if key in given]:
            raise ConfigError(f"Give {', '.join(misplaced)} to the solver's own constructor.")
        return solver
    cls, taken = _built_in(solver)
    if config["form"] == solvers.DUAL and "form" not in taken:
        return solvers.WithoutDual(solver)
    return cls(**{key: config[key] for key in taken})


@functools.cache
def _built_in(name: str) -> tuple[Callable[..., Solver], Iterable[str]]:
    """The solver's class, and the keys that it takes."""
    folder = files("harness.conf") / "solver"
    configs = {file.name.removesuffix(".yaml"): file for file in folder.iterdir()}
    if name not in configs:
        choices = offer_choices(name, sorted(configs))
        raise ConfigError(f"solver={name}: no such solver. {choices}")
    code = Code(OmegaConf.select(OmegaConf.create(configs[name].read_text()), "_target_"))
    cls = Imports().load(code)
    return cls, tuple(keys_taken(cls, parameters_of(cls, Solver, code)))


@functools.lru_cache(maxsize=1)
def _thread_pools(n_modules: int) -> ThreadpoolController:
    """Cached by the number of modules: the search is slow, and only an import adds a pool."""
    return ThreadpoolController()


def _start(problem: Problem, x0: ArrayLike | Result, names: Sequence[str]) -> solvers.Floats:
    if isinstance(x0, Result):
        return problem.join(x0.x, x0.intercept)
    return problem.join(datasets.by_column(x0, names, "x0"))


def _along_path(last: Problem, length: int) -> list[Problem]:
    smallest = start_of_path(last)
    points = (PathPoint("", number, length) for number in range(1, length + 1))
    return [last.with_C(C_on_path(smallest, last.C, point)) for point in points]


def _measures(
    wanted: Value, problem: Problem, test: tuple[DataMatrix, ArrayLike] | None
) -> dict[str, solvers.Measure]:
    wanted = [wanted] if isinstance(wanted, str) or callable(wanted) else list(wanted)
    minimiser = None
    if problem.convex and any(measure in solvers.NEED_MINIMISER for measure in wanted):
        minimiser = find_optimum(problem).x
    found = {}
    for measure in wanted:
        name = getattr(measure, "__name__", "measure") if callable(measure) else measure
        if name in found:
            raise ConfigError(f"measures: two of them are called {name}. Rename one.")
        found[name] = (
            measure if callable(measure) else solvers.make_measure(name, problem, test, minimiser)
        )
    return found
