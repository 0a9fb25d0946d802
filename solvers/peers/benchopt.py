"""A solver file of one of benchopt's benchmarks, run unchanged."""

import ast
import functools
import itertools
import os
import re
import sys
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar

from ..errors import NotApplicable
from ..keys import seed_key
from ..numerics.sources import digest_of, imported_names, without_prose
from ..problem.problem import Problem
from ..running.solver import Iterate, Solver
from .interpreter import call_of, interpreter, versions_in
from .outside import benchopt
from .outside.task import PeerTask
from .peer import missing_package
from .posing import task_of

_BENCHMARKS_FOR = {
    ("squared", "l1"): ("lasso", "elastic_net"),
    ("squared", "elastic_net"): ("elastic_net",),
    ("squared", "nonnegative"): ("nnls",),
    ("logistic", "l1"): ("logreg_l1",),
    ("logistic", "l2"): ("logreg_l2",),
}
# The two logistic benchmarks pass the same arguments, so their objective's name tells them apart.
_OBJECTIVE_NAMES = {
    "Sparse Logistic Regression": "logreg_l1",
    "L2 Logistic Regression": "logreg_l2",
}
_STRATEGY = re.compile(rb"\b(sampling_strategy|stopping_criterion)\b")
_SEED = re.compile(rb"\bget_seed\b|[\"',]\s*seed\s*[\"',=]|\(seed\s*=")  # a call, or a parameter


@dataclass(init=False)
class Benchopt(Solver):
    """Further keywords set the file's `parameters`. One that is not set takes its first value.

    `benchmark` names the benchmark that the file is written for, if that cannot be told. `source`
    stands in for the file on a worker that cannot see it. `seed` is the base of the file's
    get_seed, and also sets any parameter of that name.
    """

    counts_epochs: ClassVar[bool] = False
    needs_smooth_loss: ClassVar[bool] = False
    open_parameters: ClassVar[bool] = True

    path: str
    python: str | None
    benchmark: str | None
    seed: int = seed_key()

    def __init__(
        self,
        path: str | os.PathLike[str] | None = None,
        python: str | None = None,
        benchmark: str | None = None,
        source: "_SolverFile | None" = None,
        **parameters: object,
    ) -> None:
        if not isinstance(path, str | os.PathLike) or not path:
            raise ValueError("solver=benchopt needs a file, as in solver.path=solvers/cd.py")
        if benchmark is not None and benchmark not in benchopt.BENCHMARKS:
            choices = ", ".join(benchopt.BENCHMARKS)
            raise ValueError(f"solver.benchmark must be one of {choices}; got {benchmark!r}")
        self.path, self.python, self.benchmark = str(path), python, benchmark
        self.parameters, self.source = parameters, source or _read(self.path)
        if "benchopt" not in versions_in(self._interpreter, "benchopt", self.source.imports):
            raise missing_package("benchopt", "benchopt", python, "benchopt")

    @property
    def _interpreter(self) -> str:
        return self.python or sys.executable

    def settings(self) -> dict[str, object]:
        own = {key: value for key, value in super().settings().items() if value is not None}
        own |= self.parameters
        if not self.source.mentions_seed:
            own.pop("seed")
        return own

    def version(self) -> str:
        """That of benchopt, of the packages that the file imports, and the file's digest."""
        found = versions_in(self._interpreter, "benchopt", self.source.imports)
        return ", ".join([*map(" ".join, found.items()), f"file {self.source.digest}"])

    def expanded_arguments(self) -> list[dict[str, object]]:
        """What to add for each combination of the parameters that are not set."""
        grid = _parameters(self._interpreter, self.source)
        names = [name for choices in grid for name in choices[0]]
        for name in self.parameters:
            if name not in names and not (name == "seed" and self.source.mentions_seed):
                offer = f"It has: {', '.join(names)}" if names else "It has none"
                raise ValueError(f"solver=benchopt: {self.path} has no parameter {name}. {offer}.")
        found: list[dict[str, object]] = []
        for combination in itertools.product(*grid):
            values = {name: value for part in combination for name, value in part.items()}
            free = {name: values[name] for name in values if name not in self.parameters}
            if free not in found:
                found.append(free)
        return [free | {"source": self.source} for free in found]

    def source_files(self) -> list[Path]:
        """What an exported study needs."""
        path = Path(self.source.path)
        return [path, *_helpers(path), *path.parent.parent.glob("objective.py")]

    def skip_reason(self, problem: Problem) -> str | None:
        try:
            self._benchmarks(task_of(problem, "benchopt"))
        except NotApplicable as reason:
            return str(reason)
        return None

    def warm_up(self, problem: Problem) -> None:
        """Each run has a process of its own, which warms itself up."""

    def iterate(self, problem: Problem) -> Iterator[Iterate]:
        task, file = task_of(problem, "benchopt"), self.source
        arguments = file.path, file.text, file.objective, self.parameters, self._benchmarks(task)
        with interpreter(self._interpreter) as there:
            _, spent = there.ask(call_of(benchopt.follow, *arguments, tuple(task), problem.C))
            yield Iterate(task.zeros(), spent=spent)
            while (reply := there.ask(None)).value is not None:
                x, restarted = reply.value
                yield Iterate(x, restarted=restarted, spent=reply.spent)

    def _benchmarks(self, task: PeerTask) -> list[str]:
        """Those that pose this problem, and that the file may be written for."""
        what = f"the {task.loss} loss with the {task.penalty} penalty"
        names = list(_BENCHMARKS_FOR.get((task.loss, task.penalty), ()))
        if not names:
            raise NotApplicable(f"no supported benchopt benchmark has {what}")
        if task.n_outputs > 1:
            raise NotApplicable("no supported benchopt benchmark has several outputs")
        if task.block_weights is not None or task.row_weights is not None:
            raise NotApplicable("benchopt's benchmarks have no weights")
        if task.intercept and (task.penalty == "nonnegative" or task.loss == "logistic"):
            raise NotApplicable(f"benchopt's {names[0]} benchmark has no intercept")
        if (own := self.benchmark or self.source.benchmark) and own not in names:
            raise NotApplicable(f"{self.path} is for the {own} benchmark, not for {what}")
        return [own] if own else names


@dataclass(frozen=True)
class _SolverFile:
    path: str  # absolute
    text: bytes
    digest: str  # of its code, and that of the benchmark's shared helpers
    imports: tuple[str, ...]
    benchmark: str | None
    objective: bytes | None  # the benchmark's objective.py, if that may declare a strategy
    mentions_seed: bool


def _helpers(path: Path) -> list[Path]:
    return sorted(path.parent.parent.glob("benchmark_utils/**/*.py"))


def _read(name: str) -> _SolverFile:
    path = Path(name).expanduser().absolute()
    objective = b""
    with suppress(OSError):
        objective = (path.parent.parent / "objective.py").read_bytes()
    try:
        text, *helpers = map(Path.read_bytes, [path, *_helpers(path)])
        is_needed = bool(objective) and any(map(_STRATEGY.search, [objective, *helpers]))
        digest = digest_of(*map(without_prose, [text, *helpers, *[objective] * is_needed]))
    except OSError as error:
        raise ValueError(f"cannot read solver.path={name}: {error.strerror}") from None
    except (SyntaxError, ValueError) as error:
        raise ValueError(f"solver.path={name} is not valid Python: {error}") from None
    title = re.search(r"\bname = [\"'](.+)[\"']", objective.decode("utf-8", "replace"))
    imports = {name.partition(".")[0] for name, _ in imported_names(ast.parse(text), "")}
    return _SolverFile(
        str(path),
        text,
        digest,
        imports=tuple(sorted(imports - {"benchopt"})),
        benchmark=_OBJECTIVE_NAMES.get(title[1]) if title else None,
        objective=objective if is_needed else None,
        mentions_seed=any(map(_SEED.search, [text, *helpers])),
    )


@functools.lru_cache(maxsize=64)
def _parameters(python: str, source: _SolverFile) -> list[list[dict[str, object]]]:
    """The choices for each of the file's parameters. A key such as "a, b" sets two at once."""
    try:
        with interpreter(python) as there:
            grid = there.ask(call_of(benchopt.describe, source.path, source.text)).value
    except RuntimeError as error:
        raise ValueError(f"solver=benchopt cannot load {source.path}: {error}") from None
    return [
        [
            dict(zip(names, value if len(names) > 1 else [value], strict=True))
            for names in [[name.strip() for name in key.split(",")]]
            for value in values
        ]
        for key, values in grid.items()
    ]
