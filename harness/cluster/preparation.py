"""The tasks that come before any run: compiling, and finding each F*."""

import math
from collections import Counter
from collections.abc import Callable, Collection, Hashable, Iterable, Iterator, Sequence

from ..planning.specs import Cells, MethodSpec, ProblemSpec, Run
from ..worker.messages import Heat, Kernels
from .tasks import Task

_MOST_TASKS = 16  # for each sort of kernels: even with all of them cached, a task has a cost


def first_tasks(
    runs: Sequence[Run], known: Collection[str], needs_search: Callable[[ProblemSpec], bool]
) -> Iterator[Task]:
    """The tasks that compile, slowest first, and then one for each F* that is not known."""
    waiting: dict[str, list[Run]] = {}
    for run in runs:
        if run.problem.id not in known:
            waiting.setdefault(run.problem.id, []).append(run)
    unknown = [group[0] for group in waiting.values()]
    yield from _compiling("search", _by_problem(x for x in unknown if needs_search(x.problem)))
    yield from _compiling("method", _by_method(runs))
    yield from _compiling("proof", _by_problem(unknown))
    yield from (Task("optimum", [Heat([group])]) for group in waiting.values())


def _compiling(kernels: Kernels, examples: list[Run]) -> Iterator[Task]:
    size = math.ceil(len(examples) / _MOST_TASKS) or 1
    for start in range(0, len(examples), size):
        yield Task("compile", [Heat([examples[start : start + size]])], kernels=kernels)


def _by_problem(runs: Iterable[Run]) -> list[Run]:
    """A run on each kind of problem."""
    return list({_kind_of_problem(run.problem): run for run in runs}.values())


def _by_method(runs: Iterable[Run]) -> list[Run]:
    """A run of each kind of method on each kind of problem.

    Methods that differ only in their sampling rule mostly share their largest kernel, so a second
    worker would just wait for the first to compile it. One of each such family therefore comes
    first, and the other members follow.
    """
    pairs = {(run.problem, run.method.id): run for run in runs if _has_our_kernels(run.method)}
    problems = {spec: _kind_of_problem(spec) for spec in {problem for problem, _ in pairs}}
    methods = {spec: _kind_of(spec.settings) for spec in {run.method for run in pairs.values()}}
    examples = {(problems[run.problem], methods[run.method]): run for run in pairs.values()}
    met, ranked = Counter[Hashable](), []
    for (problem, method), run in examples.items():
        rest = (item for item in method if not item[0].startswith(("sampling", "seed")))
        family = problem, *rest
        met[family] += 1
        ranked.append((met[family], run))
    return [run for _, run in sorted(ranked, key=lambda item: item[0])]


def _has_our_kernels(method: MethodSpec) -> bool:
    """True of our own solvers, even with a user's parts. What others compile we cannot cache."""
    return not method.code.digest and ".peers." not in method.code.target


def _kind_of_problem(problem: ProblemSpec) -> Hashable:
    return problem.data.dense, problem.n_outputs, _kind_of(problem.settings)


def _kind_of(settings: Cells) -> tuple[tuple[str, object], ...]:
    """The settings that can select another kernel: names, flags and the block size."""
    return tuple(
        (name, value if isinstance(value, str | bool) or name == "block_size" else None)
        for name, value in settings.items()
    )
