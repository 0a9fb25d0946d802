"""Poses a problem on the caller's arrays, after the checks that a sweep makes on its files."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from . import datasets, solvers
from .config.schema import VECTOR_RULES, Value
from .errors import ConfigError
from .planning.posing import check_rule
from .planning.problems import needs_of
from .solvers.numerics.arrays import DataMatrix


def pose(
    A: DataMatrix, b: ArrayLike, test: object, keys: Mapping[str, Value]
) -> tuple[solvers.Problem, tuple[DataMatrix, ArrayLike] | None]:
    """The problem with these keys, and its test rows."""
    loss = solvers.LOSSES[keys["loss"]] if isinstance(keys["loss"], str) else keys["loss"]
    names, test_rows, is_training = datasets.column_names_of(A), None, None
    given, needs = A, needs_of(loss, solvers.problem_settings(**keys))
    if test is None:
        A, b = datasets.checked_arrays(A, b, *needs)
    else:
        A, b, test_rows, is_training = datasets.checked_split(A, b, test, *needs)
    several = datasets.count_outputs(b, needs.many) > 1
    settings: dict[str, Value] = solvers.problem_settings(several_outputs=several, **keys)
    vectors = {key: keys[key] for key in VECTOR_RULES if _is_vector(key, keys[key])}
    if "groups" in vectors:
        settings["groups"] = datasets.as_groups(vectors["groups"], A.shape[1], names)
        n_blocks = int(settings["groups"].max()) + 1
    else:
        n_blocks = -(-A.shape[1] // settings["block_size"])
    rows = np.ones(A.shape[0], bool) if is_training is None else is_training
    if "penalty_weights" in vectors:
        blocks: Sequence[str] = names if settings.get("block_size") == 1 else []
        if "groups" in vectors:
            blocks = datasets.group_names(vectors["groups"], A.shape[1], names)
        weights = datasets.as_weights(
            vectors["penalty_weights"], n_blocks, "penalty_weights", blocks
        )
        settings["penalty_weights"] = weights
    if "sample_weights" in vectors:
        weights = datasets.as_weights(
            vectors["sample_weights"], len(rows), "sample_weights", (), given
        )
        settings["sample_weights"] = weights[rows]
    return solvers.Problem(A, b, **settings), test_rows


def _is_vector(key: str, value: object) -> bool:
    """Whether it is an array or a file, and not a rule."""
    if not isinstance(value, str):
        return value is not None
    if value == "dataset":
        raise ConfigError(f"{key}=dataset needs a data set. Give solve() an array instead.")
    check_rule(key, value)
    return value not in VECTOR_RULES[key]
