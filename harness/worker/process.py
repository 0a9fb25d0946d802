"""The computing process: it takes calls from its supervisor, and spools their replies."""

import gc
import os
import pickle
import shutil
import sys
import time
from functools import partial
from io import BufferedReader
from pathlib import Path
from typing import BinaryIO

from .board import Board
from .computing import RENEW


def main(calls: BufferedReader, finished: BinaryIO, folder: Path) -> None:
    """Replies go to a file, since a pipe would wake the supervisor while runs are timed."""
    started = time.time()
    board, spool = Board(folder / "board"), (folder / "spool").open("r+b")
    shutil.rmtree(folder, ignore_errors=True)  # both stay open, and a kill then leaves no files

    gc.disable()
    from numba.core.registry import cpu_target

    from ..solvers.running.clock import COMPILER
    from .calls import serve
    from .renewal import renew
    from .watching import show_compilation

    COMPILER.on_change = partial(show_compilation, board)
    cpu_target.target_context.refresh()  # load Numba's tables now, not during the first task
    gc.freeze()  # or a full collection could land in a run's timed interval
    gc.enable()

    while length := int.from_bytes(calls.read(8)):
        spool.seek(0)
        spool.truncate()
        if (call := calls.read(length)) != RENEW:
            for reply in serve(call, board):
                pickle.dump(reply, spool, pickle.HIGHEST_PROTOCOL)
                spool.flush()
                board.head["spooled"] = spool.tell()
        elif not renew(started):
            os._exit(0)  # without waiting for a solver's threads
        sys.stdout.flush()
        finished.write(b".")
        finished.flush()
