"""The Dask worker's part: it passes tasks to a computing process, and watches that.

It imports none of the solvers, so it starts quickly, stays small, and always answers the scheduler.
"""

import pickle
import socket
import time
from collections.abc import Sequence

from distributed import get_worker

from ..machine import cpu_model
from . import standby
from .computing import Bulletin, ComputingProcess
from .dask_internals import abandonment_check

WATCH_SECONDS = 0.5

_busy: dict[tuple[str, int], ComputingProcess] = {}  # by topic and ticket


def wake() -> tuple[str, str]:
    """Start a process now, so that all workers load the solvers at once. Names the machine."""
    standby.start(1)
    return socket.gethostname(), cpu_model()


def supervise(call: bytes, topic: str, ticket: int, bulletin_seconds: float) -> None:
    """Have the call computed. Bulletins go to the topic as it goes, so no finished run waits."""

    def send(bulletin: Bulletin) -> float:
        get_worker().log_event(topic, {"bulletin": pickle.dumps(bulletin)})
        return bulletin.now

    is_abandoned, process = abandonment_check(), standby.take()
    _busy[topic, ticket], board = process, process.board
    reported, points = time.monotonic(), None
    try:
        process.begin(call)
        while not process.has_finished(WATCH_SECONDS):
            if is_abandoned() or board.state.is_overdue():
                process.child.end()
                if board.state.is_overdue():  # it may have gone on just before the end
                    points = board.lanes[int(board.state.lane)].points()
                break
            if process.has_news or time.monotonic() - reported > bulletin_seconds:
                reported = send(process.bulletin(ticket))
        status = process.child.exit_status
        send(process.bulletin(ticket)._replace(exit_status=status, overdue_points=points))
    except BaseException:
        process.close()
        raise
    finally:
        del _busy[topic, ticket]
    if status is None:
        standby.give_back(process)
    else:
        process.close()


def withdraw(topic: str, ticket: int, heat: int, lanes: Sequence[int]) -> None:
    """The driver has given these lanes to another worker. Only the task's own worker acts."""
    if process := _busy.get((topic, ticket)):
        process.board.withdraw(heat, lanes)
