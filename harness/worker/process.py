"""The computing process: it takes calls from its supervisor, and spools their replies."""

import ctypes
import gc
import os
import pickle
import shutil
import signal
import sys
from pathlib import Path

from .board import Board

_PR_SET_PDEATHSIG = 1  # from Linux's headers


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the driver to answer
    if sys.platform == "linux":  # elsewhere it ends when it next waits for a call
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    folder = Path(sys.argv[1])
    del sys.argv[1:]
    board, spool = Board(folder / "board"), (folder / "spool").open("r+b")
    shutil.rmtree(folder, ignore_errors=True)  # they stay open, and a kill leaves nothing behind
    # The pipes are ours alone: what a solver prints goes where the worker's errors go.
    calls, finished = os.fdopen(os.dup(0), "rb"), os.dup(1)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)

    gc.disable()
    from .tasks import serve
    from .watching import BoardWatcher

    watcher = BoardWatcher(board)
    gc.freeze()  # or a full collection could land in a run's timed interval
    gc.enable()

    while calls.peek(1):
        call = pickle.load(calls)
        spool.seek(0)
        spool.truncate()
        for reply in serve(call, watcher):
            pickle.dump(reply, spool)
            spool.flush()
            board.set(spooled=spool.tell())
        sys.stdout.flush()
        os.write(finished, b".")
