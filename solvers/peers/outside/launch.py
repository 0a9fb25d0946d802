"""The script that the other interpreter starts with. It imports this folder as a package.

The process that does the work has a watcher as its parent. That kills it, with whatever it has
started, once the standard input closes: compiled code would not notice that the harness has gone.
"""

import contextlib
import importlib.util
import os
import select
import signal
import sys
from pathlib import Path

_PACKAGE = "harness_outside"


def _watch(worker: int) -> None:
    os.close(1)  # so that the harness sees the end of the replies if the worker dies
    hang_up = select.poll()
    hang_up.register(0, select.POLLHUP)
    while not (ended := os.waitpid(worker, os.WNOHANG))[0]:
        if hang_up.poll(100):
            os.kill(worker, signal.SIGKILL)
            ended = os.waitpid(worker, 0)
            break
    with contextlib.suppress(OSError):
        os.killpg(worker, signal.SIGKILL)
    code = os.waitstatus_to_exitcode(ended[1])
    os._exit(code if code >= 0 else 128 - code)


def _work() -> None:
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # what a library prints must not land among the replies
    folder = Path(__file__).resolve().parent
    # There, our celer.py would hide the library of that name.
    sys.path[:] = [entry for entry in sys.path if Path(entry).resolve() != folder]
    spec = importlib.util.spec_from_file_location(_PACKAGE, folder / "__init__.py")
    assert spec is not None
    sys.modules[_PACKAGE] = importlib.util.module_from_spec(spec)
    serving = importlib.import_module(f"{_PACKAGE}.serving")
    serving.serve(serving.Link(requests, replies))


if __name__ == "__main__":
    if hasattr(os, "fork"):
        if worker := os.fork():
            _watch(worker)
        os.setpgid(0, 0)
    _work()
