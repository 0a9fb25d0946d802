"""How a sweep is going, left beside its store for other terminals to read."""

import json
import math
import socket
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import psutil

from .. import files
from .store import beside_store

_MOST_SHOWN = 12
_STALE_SECONDS = 60.0  # after which a sweep on another machine is taken to have been killed


class RunProgress(NamedTuple):
    """A run that a worker is computing."""

    name: str
    epoch: int
    error: float  # what `tol` applies to; NaN if it is not known
    seconds: float
    silent_seconds: float  # since it last yielded

    def __str__(self) -> str:
        if self.epoch < 0:
            return f"{duration(self.seconds):>8}  {'setting up':<26}  {self.name}"
        error = "" if math.isnan(self.error) else f"error {self.error:.1e}"
        return (
            f"{duration(self.seconds):>8}  {f'epoch {self.epoch:,}':<11} {error:<14}  {self.name}"
        )


class Progress(NamedTuple):
    """`done` and `total` count each repeat of a run."""

    done: int
    total: int
    activity: str
    seconds_left: float  # NaN while there is nothing to go by
    going: list[RunProgress]

    @property
    def outlook(self) -> str:
        if math.isnan(self.seconds_left):
            return self.activity
        return f"{self.activity}; about {duration(self.seconds_left)} left"

    def lines(self) -> list[str]:
        """A summary, and then the runs that have been going longest."""
        going = sorted(self.going, key=lambda run: -run.seconds)
        more = [f"  and {len(going) - _MOST_SHOWN:,} more"] * (len(going) > _MOST_SHOWN)
        summary = f"{self.done:,} of {self.total:,} runs finished; {self.outlook}"
        return [summary, *map(str, going[:_MOST_SHOWN]), *more]


def duration(seconds: float) -> str:
    if seconds < 100:
        return f"{math.ceil(seconds)} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"


def write_progress(store: Path, progress: Progress | None) -> None:
    """None says that the sweep has ended. No sweep fails for the sake of this file."""
    path = beside_store(store, "progress")
    with suppress(OSError):
        if progress is None:
            path.unlink()
        else:
            content = [socket.gethostname(), psutil.Process().pid, time.time(), progress]
            files.write_file(path, json.dumps(content).encode(), flush=False, locked=True)


def read_progress(store: Path) -> Progress | None:
    """None unless a sweep is writing to the store now."""
    with suppress(OSError, ValueError, TypeError, psutil.Error):
        path = beside_store(store.expanduser().resolve(), "progress")
        host, pid, written, (done, total, activity, left, going) = json.loads(path.read_bytes())
        if host == socket.gethostname():
            driver = psutil.Process(pid)
            # A later process may have been given the same number.
            is_live = driver.status() != psutil.STATUS_ZOMBIE and driver.create_time() < written + 2
        else:
            is_live = time.time() - written < _STALE_SECONDS
        if is_live:
            return Progress(done, total, activity, left, [RunProgress(*run) for run in going])
    return None
