"""Another interpreter, in which an outside solver runs and is timed."""

import contextlib
import functools
import json
import os
import shutil
import subprocess
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import IO, NamedTuple

from ...child import Child, describe_exit
from ..errors import NotApplicable
from .outside import serving, wire
from .outside.task import Foreign

# It imports the folder `outside` as a package, and nothing else of ours.
_SERVE = """
import importlib.util
spec = importlib.util.spec_from_file_location("harness_outside", arguments[0])
sys.modules[spec.name] = importlib.util.module_from_spec(spec)
from harness_outside import serving
serving.serve(serving.Link(requests, replies))
"""
_LOG_BYTES = 600
_VERSIONS = """
import contextlib, json, sys
from importlib import metadata
assert sys.version_info >= (3, 10), "it must be Python 3.10 or later"
package, *modules = sys.argv[1:]
owners = metadata.packages_distributions() if modules else {}
found = {}
for name in [package, *(name for module in modules for name in owners.get(module, []))]:
    with contextlib.suppress(metadata.PackageNotFoundError):
        found[name] = metadata.version(name)
print(json.dumps(found))
"""


class TimedValue(NamedTuple):
    value: Foreign
    spent: tuple[float, float] | None  # wall and CPU seconds, if they were spent elsewhere


class Interpreter:
    def __init__(self, child: Child, log: IO[bytes]) -> None:
        self._child, self._log = child, log

    def ask(self, request: object, timeout: float | None = None) -> TimedValue:
        try:
            wire.send(self._child.requests, request)
            if timeout is not None and not self._child.has_replied(timeout):
                raise TimeoutError
            outcome, value, spent = wire.receive(self._child.replies)
        except (EOFError, BrokenPipeError):
            raise RuntimeError(self._last_words()) from None
        if outcome == "declined":
            raise NotApplicable(value)
        if outcome == "raised":
            error = RuntimeError(value[0])
            error.add_note(f"In the solver's own process:\n{value[1]}")
            raise error
        return TimedValue(value, spent)

    def _last_words(self) -> str:
        cause = describe_exit(self._child.wait())
        self._log.seek(max(self._log.seek(0, os.SEEK_END) - _LOG_BYTES, 0))
        said = " ".join(self._log.read().decode(errors="replace").split())
        return f"the solver's process ended with {cause}" + (f", after: {said}" if said else "")


@contextlib.contextmanager
def interpreter(python: str) -> Iterator[Interpreter]:
    """It ends with this context, or with this process. Its first request is for `serving.serve`."""
    package = str(Path(serving.__file__).with_name("__init__.py"))
    with tempfile.TemporaryFile() as log:
        # -E: our PYTHONPATH is not for it.
        child = Child([_executable(python), "-E"], _SERVE, [package], log)
        try:
            yield Interpreter(child, log)
        finally:
            child.end()


def call_of(function: Foreign, *arguments: object) -> object:
    """The request that hands an interpreter over to this function of the package `outside`."""
    return function.__module__.removeprefix(f"{serving.__package__}."), function.__name__, arguments


def versions_in(python: str, package: str, modules: tuple[str, ...] = ()) -> dict[str, str]:
    """The version there of the package, and of those that hold the modules, if installed."""
    return _versions_in(_executable(python), (package, *modules), int(time.monotonic() // 60))


@functools.lru_cache(maxsize=64)
def _versions_in(python: str, names: tuple[str, ...], minute: int) -> dict[str, str]:
    """A grid asks for each of its points, but a worker must notice an upgrade."""
    try:
        done = subprocess.run(
            [python, "-E", "-c", _VERSIONS, *names],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            timeout=120,
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        raise ValueError(f"solver.python={python} does not start: {error}") from None
    if done.returncode or not done.stdout.endswith("}\n"):
        cause = done.stderr.strip().rpartition("\n")[2] or "it is not a Python interpreter"
        raise ValueError(f"solver.python={python} cannot be used: {cause}")
    return dict(json.loads(done.stdout.splitlines()[-1]))


def _executable(python: object) -> str:
    if not isinstance(python, str | os.PathLike):
        raise ValueError(f"solver.python must be an interpreter's path; got {python!r}")
    path = os.path.expanduser(python)  # noqa: PTH111 (Path would turn ./python into python)
    if found := shutil.which(path):
        return str(Path(found).absolute())  # a link is kept: it names the environment
    advice = f"; try {Path(path, 'bin', 'python')}" if Path(path).is_dir() else ""
    raise ValueError(f"solver.python={python} is not a program on this machine{advice}")
