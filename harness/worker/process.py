"""The computing process: it takes calls from its supervisor, and spools their replies."""

import gc
import pickle
import shutil
import sys
from functools import partial
from io import BufferedReader
from pathlib import Path
from typing import BinaryIO

from .board import Board


def main(calls: BufferedReader, finished: BinaryIO, folder: Path) -> None:
    """Replies go to a file, since a pipe would wake the supervisor while runs are timed."""
    board, spool = Board(folder / "board"), (folder / "spool").open("r+b")
    shutil.rmtree(folder, ignore_errors=True)  # they stay open, and a kill leaves nothing behind

    gc.disable()
    from numba.core.registry import cpu_target

    from ..solvers.running.clock import COMPILER
    from .tasks import serve
    from .watching import show_compilation

    COMPILER.on_change = partial(show_compilation, board)
    cpu_target.target_context.refresh()  # all workers load Numba's tables now, and at once
    gc.freeze()  # or a full collection could land in a run's timed interval
    gc.enable()

    while length := int.from_bytes(calls.read(8)):
        spool.seek(0)
        spool.truncate()
        for reply in serve(calls.read(length), board):
            pickle.dump(reply, spool, pickle.HIGHEST_PROTOCOL)
            spool.flush()
            board.head["spooled"] = spool.tell()
        sys.stdout.flush()
        finished.write(b".")
        finished.flush()
