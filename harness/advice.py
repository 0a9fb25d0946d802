"""Warnings before a run starts: of a key that has no effect, or a problem that will be slow."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from . import datasets, solvers
from .config.schema import KEYS, Value, as_typed, keys_for
from .machine import cache_folder
from .planning.methods import deciding_settings
from .planning.specs import Run
from .solvers.numerics.arrays import DataMatrix
from .solvers.running.runner import starts_warm

# These crawl when a column is nearly parallel to the intercept, since they update the two
# separately, or with one step length for all columns.
_SLOWED_BY_OFFSETS = ("bcd", "approx", "fista")


def on_runs(runs: Sequence[Run]) -> Iterator[str]:
    slowed = {
        run.problem.data: run.method.name
        for run in reversed(runs)
        if run.problem.arguments.get("intercept") and run.method.name in _SLOWED_BY_OFFSETS
    }
    for data, solver in slowed.items():
        A, _ = datasets.open_data(cache_folder(), data.digest)
        names = datasets.feature_names(cache_folder(), data) or range(data.n_features)
        remedy = f"Centre the columns with dataset.scale=standard{'' if data.dense else '_dense'}"
        yield from (f"{data.label}: {text}" for text in _on_offsets(A, names, solver, remedy))


def on_problem(problem: solvers.Problem, solver: object, names: Sequence[str]) -> Iterator[str]:
    """`names` are those of the caller's columns, if they have any."""
    if problem.intercept and isinstance(solver, str) and solver in _SLOWED_BY_OFFSETS:
        count = problem.n_outputs
        columns = np.arange(problem.n_features - count) // count
        places = problem.join(columns)[::count].astype(int).tolist()
        arranged = [names[place] if names else place for place in places]
        yield from _on_offsets(problem.data, arranged, solver, "Subtract each column's mean")


def _on_offsets(A: DataMatrix, names: Sequence[object], solver: str, remedy: str) -> Iterator[str]:
    if found := datasets.farthest_from_centre(A):
        column, mean, deviation = found
        yield (
            f"column {names[column]!r} has a mean of {mean:.4g} and a standard deviation of "
            f"{deviation:.3g}, so it is nearly parallel to the intercept, and solver={solver} may "
            f"crawl. {remedy}, or use solver=working_set."
        )


def on_unused_keys(config: Mapping[str, Value], solver: solvers.Solver) -> Iterator[str]:
    """Warnings for `solve`. A sweep gives none, since there a key may be meant for another run."""
    used = solvers.problem_settings(**{key: config[key] for key in keys_for("problem")})
    settings, method = solver.settings(), type(solver).__name__
    if deciding := deciding_settings(settings):
        method += f" with {' '.join(deciding)}"
    owners = {key: "this problem" for key in keys_for("problem") if key not in used}
    owners |= {key: method for key in keys_for("method", "seed") if key not in settings}
    if not (config["path"] and starts_warm(solver)):
        owners["warm_start"] = method if config["path"] else "a solve without a path"
    for key, owner in owners.items():
        if config[key] != KEYS[key].default:
            yield f"{key}={as_typed(config[key])} does not apply to {owner}, and has no effect."
