"""One run in this process, on the caller's own arrays."""

import dataclasses
import math
from importlib.resources import files
from typing import Any

import numpy as np
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException
from threadpoolctl import threadpool_limits

from . import solvers
from .config.schema import KEYS, check_value, config_schema, keys_for
from .errors import ConfigError, first_line, offer_choices
from .planning.sources import Code
from .planning.user_code import Imports

PROBLEM_KEYS, METHOD_KEYS = keys_for("problem"), keys_for("method", "seed")
STOPPING_KEYS = keys_for("stopping")
_KEYS = (*PROBLEM_KEYS, *METHOD_KEYS, *STOPPING_KEYS)


def solve(
    A: Any,
    b: Any,
    *,
    solver: str | solvers.Solver = "bcd",
    f_star: float | None = None,
    **keys: Any,
) -> solvers.Result:
    """Minimise C * sum_j loss(a_j.x, b_j) + sum_i psi(x_i), from x = 0.

    A is dense or sparse, of shape (rows, n), and b has shape (rows,). `keys` are the config's keys
    for the problem, the method and stopping, with the same defaults. `solver` is a built-in one's
    name, or an instance of your own. With no `f_star`, `tol` applies to the relative duality gap.
    """
    config = _checked(keys)
    if isinstance(solver, str):
        kind = _built_in(solver)
        names = {field.name for field in dataclasses.fields(kind)}
        solver = kind(**{key: config[key] for key in METHOD_KEYS if key in names})
    elif given := [key for key in METHOD_KEYS if key in keys]:
        raise ConfigError(f"Give {', '.join(given)} to the solver's own constructor.")
    assert not isinstance(solver, str)

    settings = {key: config[key] for key in PROBLEM_KEYS if key != "C_ratio"}
    problem = solvers.Problem(A, b, **settings)
    if config["C_ratio"] is not None:
        settings["C"] = relative_C(problem, config["C_ratio"])
        problem = solvers.Problem(problem.A, problem.b, **settings)
    with threadpool_limits(1):
        return solvers.run(
            solver, problem, f_star=f_star, **{key: config[key] for key in STOPPING_KEYS}
        )


def relative_C(problem: solvers.Problem, ratio: float) -> float:
    smallest = problem.smallest_C()
    if not 0 < smallest < math.inf:
        which = "every" if smallest == 0 else "no"
        raise ConfigError(f"C_ratio has no meaning here: {which} C has a nonzero solution")
    return float(ratio * smallest)


def _checked(keys: dict[str, Any]) -> dict[str, Any]:
    config = OmegaConf.structured(config_schema())
    for key, value in keys.items():
        if key not in _KEYS:
            choices = offer_choices(key, ("solver", "f_star", *_KEYS), "keys")
            raise ConfigError(f"solve() has no key {key}. {choices}")
        try:
            config[key] = value.item() if isinstance(value, np.generic) else value
        except OmegaConfBaseException as error:
            raise ConfigError(f"{key}={value}: {first_line(error)}.") from None
    values = {key: config[key] for key in _KEYS}
    for key, value in values.items():
        check_value(KEYS[key], value)
    return values


def _built_in(name: str) -> Any:
    configs = {
        f.name.removesuffix(".yaml"): f for f in (files("harness.conf") / "solver").iterdir()
    }
    if name not in configs:
        raise ConfigError(f"solver={name}: no such solver. {offer_choices(name, sorted(configs))}")
    node: Any = OmegaConf.create(configs[name].read_text())
    return Imports().load(Code(node["_target_"]))
