"""Runs the class Solver of a benchopt solver file, by the strategy that it declares."""

import contextlib
import inspect
import itertools
import math
import sys
import types
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path

import numpy as np

from .serving import Link
from .task import MAX_PASSES, Declined, Floats, Foreign, PeerTask

_GROWTH = 1.25  # of the number of iterations, from one restart to the next
_PATIENCE = 10  # restarts that change nothing
_TIGHTEST = 1e-15

# The arguments of set_objective in each benchmark
BENCHMARKS = {
    "lasso": ("X", "y", "lmbd", "fit_intercept"),
    "elastic_net": ("X", "y", "l1_ratio", "lmbda", "fit_intercept"),
    "logreg_l1": ("X", "y", "lmbd"),
    "logreg_l2": ("X", "y", "lmbd"),
    "nnls": ("X", "y", "fit_intercept"),
}


def describe(link: Link, path: str, source: bytes) -> None:
    """TimedValue with the values that the file lists for each parameter."""
    kind = _load(path, source)
    grid = {
        names: list(values) if isinstance(values, (list, tuple)) else [values]
        for names, values in kind.parameters.items()
    }
    link.reply({names: [_plain(value) for value in values] for names, values in grid.items()})


def _plain(value: object) -> object:
    if isinstance(value, (list, tuple)):
        return [_plain(item) for item in value]
    if value is None or isinstance(value, (str, int, float, np.generic)):
        return value
    raise ValueError(f"a parameter's value must be a number, a text or None, not {value!r}")


def follow(
    link: Link,
    path: str,
    source: bytes,
    objective_source: bytes | None,
    parameters: Mapping[str, object],
    benchmarks: list[str],
    fields: Foreign,
    C: float,
) -> None:
    """Reply after the set-up, then with (x, restarted) for each step, and at last with None."""
    kind, task = _load(path, source), PeerTask(*fields)
    benchmark = _benchmark_for(kind, benchmarks)
    if task.sparse and not getattr(kind, "support_sparse", True):
        raise Declined(f"{kind.name} does not support sparse data")
    if unknown := [name for name in parameters if name not in [*_names(kind.parameters), "seed"]]:
        raise ValueError(f"{path} has no parameter {unknown[0]}")
    if objective_source is not None and not _declared_strategy(kind):
        kind._inherit_stopping_criterion(_load_objective(path, objective_source))
    solver, objective = _instance(kind, parameters), _objective(benchmark, task, C)
    skipped, reason = solver.skip(**objective)
    if skipped:
        raise Declined(reason or f"{kind.name} skips this problem")
    with contextlib.suppress(Exception):  # it may refuse a problem so small
        _rehearse(_instance(kind, parameters), _objective(benchmark, task.miniature(), 5.0))

    _set_up(solver, objective, link)
    if link.saw_compilation:  # its time is known only roughly, so measure again without it
        solver = _instance(kind, parameters)
        _set_up(solver, objective, link)
    solver.warm_up()
    link.reply(None)
    link.request()

    def report(result: object, restarted: bool) -> Floats:
        x = _as_point(result, task)
        link.reply((x, restarted))
        link.request()
        return x

    if _strategy(solver) == "callback":
        _run_with_callback(solver, link, report)
    else:
        _restart(solver, link, report)
    link.reply(None)


def _instance(kind: Foreign, parameters: Mapping[str, object]) -> Foreign:
    """`seed` is the base of what get_seed returns, and a parameter only if the file lists it."""
    from benchopt.utils.run_context import RunContext

    listed = _names(kind.parameters)
    solver = kind.get_instance(**{name: parameters[name] for name in parameters if name in listed})
    RunContext().set_run_context("objective", "dataset", solver, 0, parameters.get("seed", 0))
    return solver


def _set_up(solver: Foreign, objective: Mapping[str, object], link: Link) -> None:
    """Time set_objective, less any call of `run` in it: that is how older files warm up."""
    run, is_timed = solver.run, True

    def untimed_run(*arguments: object, **keywords: object) -> object:
        nonlocal is_timed
        if not is_timed:
            return run(*arguments, **keywords)
        is_timed = False
        try:
            with link.clock_paused():
                return run(*arguments, **keywords)
        finally:
            is_timed = True

    solver.run = untimed_run
    link.restart_clock()
    solver.set_objective(**objective)
    link.stop_clock()
    is_timed = False


_Report = Callable[[object, bool], Floats]


def _run_with_callback(solver: Foreign, link: Link, report: _Report) -> None:
    def callback(*result: object) -> bool:
        link.stop_clock()
        report(result[0] if result else solver.get_result(), False)  # before 1.5, it was passed
        return True  # the harness ends this process when it has seen enough

    solver.pre_run_hook(callback)
    link.restart_clock()
    solver.run(callback)
    callback()


def _restart(solver: Foreign, link: Link, report: _Report) -> None:
    previous, unchanged = None, 0
    for limit in _limits(solver):
        solver.pre_run_hook(limit)
        link.restart_clock()
        solver.run(limit)
        link.stop_clock()
        x = report(solver.get_result(), True)
        unchanged = unchanged + 1 if previous is not None and np.array_equal(x, previous) else 0
        if unchanged >= _PATIENCE and _strategy(solver) == "iteration":
            return
        previous = x


def _limits(solver: Foreign) -> Iterator[float]:
    """What `run` is given at each restart."""
    strategy, get_next = _strategy(solver), getattr(solver, "get_next", None)
    if strategy == "run_once":
        yield getattr(getattr(solver, "stopping_criterion", None), "stop_val", 1)
    elif strategy == "tolerance":
        from benchopt.stopping_criterion import INFINITY

        tolerance = get_next(INFINITY) if get_next else 1.0
        while tolerance >= _TIGHTEST:
            yield tolerance
            tolerance = get_next(tolerance) if get_next else tolerance / 10**0.25
    else:
        count = 0
        while (
            count := get_next(count) if get_next else math.floor(count * _GROWTH) + 1
        ) <= MAX_PASSES:
            yield count


def _rehearse(solver: Foreign, objective: Mapping[str, object]) -> None:
    """A short run, which leaves lazy imports done and functions compiled."""
    solver.set_objective(**objective)
    calls = itertools.count()
    limits = {"callback": lambda *_: next(calls) < 3, "tolerance": 1e-3, "iteration": 6}
    limit = limits.get(_strategy(solver)) or next(_limits(solver))
    solver.pre_run_hook(limit)
    solver.run(limit)


def _declared_strategy(solver: Foreign) -> object:
    return (
        getattr(getattr(solver, "stopping_criterion", None), "strategy", None)
        or getattr(solver, "sampling_strategy", None)
        or getattr(solver, "stopping_strategy", None)  # its name before benchopt 1.5
    )


def _strategy(solver: Foreign) -> str:
    criterion = getattr(solver, "stopping_criterion", None)
    declared = _declared_strategy(solver) or "iteration"
    once = type(criterion).__name__ == "SingleRunCriterion" and declared != "callback"
    if declared not in ("iteration", "tolerance", "callback", "run_once"):
        raise ValueError(f"the sampling strategy {declared!r} is not one of benchopt's")
    return "run_once" if once else str(declared)


def _execute(name: str, path: str, source: bytes) -> types.ModuleType:
    module = types.ModuleType(name)
    module.__file__, sys.modules[name] = path, module
    exec(compile(source, path, "exec"), vars(module))
    return module


def _load_objective(solver_path: str, source: bytes) -> Foreign:
    path = str(Path(solver_path).parent.parent / "objective.py")
    try:
        return _execute("benchopt_objective", path, source).Objective
    except Exception as error:
        raise ValueError(f"cannot read the sampling strategy from {path}: {error}") from error


def _load(path: str, source: bytes) -> Foreign:
    sys.path.append(str(Path(path).parent.parent))  # for a benchmark's benchmark_utils
    module = _execute("benchopt_solver", path, source)
    for context in vars(module).values():
        if type(context).__name__ == "safe_import_context" and context.failed_import:
            raise context.import_error[1]
    if not hasattr(getattr(module, "Solver", None), "get_instance"):
        raise ValueError(f"{path} has no class Solver that derives from benchopt's BaseSolver")
    return module.Solver


def _names(parameters: Mapping[str, object]) -> list[str]:
    return [name.strip() for names in parameters for name in names.split(",")]


def _benchmark_for(kind: Foreign, candidates: list[str]) -> str:
    """The first that the file is written for, going by the arguments of its set_objective."""
    signature = inspect.signature(kind.set_objective)
    exact = [
        name for name, keys in BENCHMARKS.items() if {*keys} == {*list(signature.parameters)[1:]}
    ]
    for name in candidates:
        with contextlib.suppress(TypeError):
            signature.bind(None, **dict.fromkeys(BENCHMARKS[name]))
            if name in exact or not exact:
                return name
    raise Declined(
        f"{kind.name} takes {', '.join(list(signature.parameters)[1:])}, which are not the "
        f"arguments of benchopt's {' or '.join(candidates)} benchmark"
    )


def _objective(benchmark: str, task: PeerTask, C: float) -> dict[str, object]:
    values = {
        "X": task.columns(),
        "y": np.array(task.b),
        "lmbd": 1.0 / C,
        "lmbda": 1.0 / (C * task.n_rows),
        "l1_ratio": task.l1_ratio,
        "fit_intercept": task.intercept,
    }
    return {name: values[name] for name in BENCHMARKS[benchmark]}


def _as_point(result: object, task: PeerTask) -> Floats:
    if isinstance(result, Mapping):
        if "beta" not in result:
            raise ValueError(f"get_result must return dict(beta=...), not the keys {[*result]}")
        result = result["beta"]
    x = np.array(result, dtype=np.float64).ravel()
    if x.shape != (wanted := task.zeros().shape):
        raise ValueError(f"get_result gave {x.size} numbers, but the problem has {wanted[0]}")
    if task.penalty == "nonnegative":
        x = np.maximum(x, 0.0)  # as the benchmark's objective does
    return x
