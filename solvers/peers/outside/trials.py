"""Calls of the libraries under a limit of time, for the speed benchmarks.

Compiled code cannot be interrupted, so each library is opened in a fork, which a timer may end.
What was imported and compiled before the fork outlives it.
"""

import importlib
import os
import signal
from typing import NoReturn

from .serving import Link, faults_told
from .task import Foreign, Options, PeerTask


def hold_trials(link: Link) -> NoReturn:
    """A request is ("pose", a task's fields), or ("open", a library's name, its options)."""
    link.reply(None)
    while True:
        verb, *details = link.request()
        if verb == "pose":
            task = PeerTask(*details[0])
            link.reply(None)
            continue
        with faults_told(link):
            open_library = importlib.import_module(f".{details[0]}", __package__).open_library
            options = Options(*details[1])
            open_library(task.miniature(), options).rehearse()
            if not (fork := os.fork()):
                with faults_told(link):
                    _answer(link, open_library(task, options))
                os._exit(0)
            status = os.waitstatus_to_exitcode(os.waitpid(fork, 0)[1])
            if status == -signal.SIGPROF:
                link.reply(None)
            elif status:
                raise RuntimeError(f"the library's process ended with status {status}")


def _answer(link: Link, library: Foreign) -> None:
    """Until a request of None. The others are (path, tolerance, CPU seconds or 0 for no limit)."""
    link.reply(None)
    while (request := link.request()) is not None:
        path, tolerance, limit = request
        signal.setitimer(signal.ITIMER_PROF, limit)
        points = library.solve_afresh(path, tolerance)
        signal.setitimer(signal.ITIMER_PROF, 0)
        link.reply(points)
    link.reply(None)
