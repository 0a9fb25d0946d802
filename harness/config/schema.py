"""The config's keys: their types, defaults, valid values and help."""

import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple

from omegaconf import MISSING

from ..errors import ConfigError, offer_choices
from ..solvers import LOSSES, METRICS, PENALTIES, SAMPLINGS


class Bounds(NamedTuple):
    text: str
    holds: Callable[[float], bool]


POSITIVE = Bounds("a finite number above 0", lambda v: 0 < v < math.inf)
NOT_NEGATIVE = Bounds("a finite number, 0 or more", lambda v: 0 <= v < math.inf)
FRACTION = Bounds("above 0 and below 1", lambda v: 0 < v < 1)
SHARE = Bounds("from 0 to 1", lambda v: 0 <= v <= 1)
COUNT = Bounds("a whole number from 1 to 10^15", lambda v: 1 <= v <= 10**15)
INDEX = Bounds("a whole number from 0 to 10^15", lambda v: 0 <= v <= 10**15)


def key(default: Any, text: str, valid: Bounds | Collection[str] | None = None) -> Any:
    return field(default=default, metadata={"help": text, "valid": valid})


@dataclass
class Config:
    dataset: Any = key(MISSING, "the data set; its options are dataset.*")
    loss: str = key("squared_hinge", "the loss", LOSSES)
    penalty: str = key("group", "the penalty", PENALTIES)
    block_size: int | None = key(None, "columns to a block; null: 5 for group, else 1", COUNT)
    l1_ratio: float = key(0.5, "elastic_net: the share of the 1-norm", SHARE)
    C: float = key(1.0, "the weight of the loss", POSITIVE)
    C_ratio: float | None = key(
        None, "if set, C is this times the smallest C with a nonzero solution", POSITIVE
    )

    solver: Any = key(MISSING, "the solver; the parameters of your own are solver.*")
    metric: str = key("variable", "bcd: the quadratic term", METRICS)
    t: int = key(10, "bcd, variable or fixed: SpaRSA iterations to a block update", COUNT)
    sampling: str = key("uniform", "bcd: how blocks are drawn", SAMPLINGS)
    sampling_power: float = key(0.5, "sampling=power: p_i goes as L_i to this", NOT_NEGATIVE)
    seed: int = key(0, "fixes a randomised run", INDEX)
    beta: float = key(0.5, "bcd, variable: the line search's shrinking factor", FRACTION)
    gamma: float = key(1e-4, "bcd, variable: the line search's sufficient decrease", FRACTION)
    damping: float = key(1e-10, "bcd, variable: the metric's least eigenvalue", POSITIVE)
    restart: bool = key(False, "fista: adaptive restart")
    backtracking: bool = key(False, "fista: search for the step, in place of 1/L")

    tol: float = key(1e-6, "stop at this relative progress; 0 runs to a limit", NOT_NEGATIVE)
    max_epochs: int = key(1000, "stop after this many epochs", INDEX)
    max_seconds: float | None = key(None, "stop after this much solver time", POSITIVE)

    store: str = key("results/sweep.zarr", "where the results go")
    save_x: bool = key(False, "also store each run's final coefficients")
    force: bool = key(False, "compute again the runs that the store already holds")
    dry_run: bool = key(False, "print what would run and what is already there, and stop")
    f_star_seconds: float = key(300.0, "the time allowed to certify each F*", POSITIVE)
    cluster: Any = key(MISSING, "where the runs go; its options are cluster.*")
    grid: dict[str, Any] = field(
        default_factory=dict, metadata={"help": "an experiment's unions of grids", "valid": None}
    )


PROBLEM_KEYS = ("loss", "penalty", "block_size", "l1_ratio", "C", "C_ratio")
METHOD_KEYS = (
    *("metric", "t", "sampling", "sampling_power", "seed"),
    *("beta", "gamma", "damping", "restart", "backtracking"),
)
STOPPING_KEYS = ("tol", "max_epochs", "max_seconds")
SWEEP_KEYS = ("store", "save_x", "force", "dry_run", "f_star_seconds", "cluster")
KEYS = {entry.name: entry for entry in fields(Config)}


@dataclass
class LocalCluster:
    kind: str = "local"
    workers: int | None = key(None, "processes; null: one to an available core", COUNT)


@dataclass
class ExistingCluster:
    kind: str = "existing"
    address: str | None = key(None, "the scheduler, as tcp://host:8786 or tls://host:8786")
    scheduler_file: str | None = key(None, "in place of the address")
    timeout: float = key(10.0, "seconds to wait for the scheduler", POSITIVE)


@dataclass
class QueueCluster:
    kind: str = MISSING
    workers: int = key(8, "the most workers at once", COUNT)
    cores: int = key(1, "cores, and so workers, to a job", COUNT)
    memory: str = key("4GB", "to a job")
    walltime: str = key("04:00:00", "of a job")
    queue: str | None = key(None, "the queue or partition")
    account: str | None = key(None, "the account or project to charge")
    interface: str | None = key(None, "the network interface, such as ib0")
    prologue: list[str] = field(
        default_factory=list, metadata={"help": "shell lines that start a job", "valid": None}
    )
    options: dict[str, Any] = field(
        default_factory=dict, metadata={"help": "more for dask-jobqueue", "valid": None}
    )


CLUSTERS = {"local": LocalCluster, "existing": ExistingCluster, "queue": QueueCluster}


def check_values(values: Mapping[str, Any], schema: type = Config, prefix: str = "") -> None:
    """Refuse a value that has the right type, but is not a valid one."""
    for name, value in values.items():
        entry = schema.__dataclass_fields__.get(name)  # type: ignore[attr-defined]
        valid = entry and entry.metadata.get("valid")
        if valid is None or value is None:
            continue
        if isinstance(valid, Bounds):
            if not valid.holds(value):
                raise ConfigError(f"{prefix}{name}={value}: {name} must be {valid.text}.")
        elif value not in valid:
            raise ConfigError(f"{name}={value}: no such {name}. {offer_choices(value, valid)}")
