"""The other interpreter's side: it answers requests, and times its own work."""

import importlib
import os
import sys
import time
import traceback
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import IO, NoReturn

from . import wire
from .task import Declined, Foreign, Options, PeerTask


class Link:
    """The clock runs from `restart_clock`, or the latest request, until `stop_clock`."""

    def __init__(self, requests: IO[bytes], replies: IO[bytes]) -> None:
        self._requests, self._replies = requests, replies
        self._watching = ExitStack()
        self.restart_clock()

    def restart_clock(self) -> None:
        self._watching.close()
        self._compiling, self._earlier, self.saw_compilation = 0.0, (0.0, 0.0), False
        if "numba" in sys.modules:
            from numba.core import event

            timer = event.install_timer("numba:compiler_lock", self._note_compilation)
            self._watching.enter_context(timer)
        self._spent: tuple[float, float] | None = None
        self._start = time.perf_counter(), _cpu_seconds()

    def _note_compilation(self, seconds: float) -> None:
        self._compiling = seconds
        self.saw_compilation |= seconds > 0

    def stop_clock(self) -> tuple[float, float]:
        """Wall and CPU seconds, less Numba's compilation."""
        if self._spent is None:
            wall, cpu = time.perf_counter() - self._start[0], _cpu_seconds() - self._start[1]
            self._watching.close()
            wall, cpu = wall - self._compiling, max(cpu - self._compiling, 0.0)
            self._spent = self._earlier[0] + wall, self._earlier[1] + cpu
        return self._spent

    @contextmanager
    def clock_paused(self) -> Iterator[None]:
        so_far = self.stop_clock(), self.saw_compilation
        try:
            yield
        finally:
            self.restart_clock()
            self._earlier, self.saw_compilation = so_far

    def request(self) -> Foreign:
        message = wire.receive(self._requests)
        self.restart_clock()
        return message

    def reply(self, value: object, outcome: str = "done") -> None:
        wire.send(self._replies, (outcome, value, self.stop_clock()))


def _cpu_seconds() -> float:
    """Of all this process's threads, and of the programs that it has waited for."""
    times = os.times()
    return time.process_time() + times.children_user + times.children_system


def serve(link: Link) -> None:
    """The first request names the function of this package that takes over, and its arguments."""
    module, function, arguments = link.request()
    with faults_told(link):
        getattr(importlib.import_module(f".{module}", __package__), function)(link, *arguments)


@contextmanager
def faults_told(link: Link) -> Iterator[None]:
    """An exception becomes the reply."""
    try:
        yield
    except Declined as reason:
        link.reply(str(reason), "declined")
    except (Exception, SystemExit) as error:
        link.reply((f"{type(error).__name__}: {error}", traceback.format_exc()), "raised")


def call_library(link: Link, name: str, fields: Foreign, choices: Foreign) -> NoReturn:
    """Open the library on a task, and then call the methods that are asked for."""
    task, options = PeerTask(*fields), Options(*choices)
    open_library = importlib.import_module(f".{name}", __package__).open_library
    open_library(task.miniature(), options).rehearse()
    link.restart_clock()
    library = open_library(task, options)
    link.reply(None)
    while True:
        method, arguments = link.request()
        result = getattr(library, method)(*arguments)
        link.reply(tuple(result) if isinstance(result, tuple) else result)
