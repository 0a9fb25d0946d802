"""Runs adelie for `time_to_optimum`, in a Python of its own, as it needs an older NumPy.

    python adelie_server.py FOLDER

FOLDER holds problem.npz. Each line of input is a tolerance, the length of the path of penalties
and a limit on CPU seconds (0: none, and time by the wall clock). The answer is a line with the
seconds taken, and x is left in FOLDER/x.npy.
"""

import logging
import signal
import sys
import time
from pathlib import Path

import adelie  # type: ignore[import-not-found]
import numpy as np
import scipy.sparse


def main(folder: Path) -> None:
    logging.disable(logging.WARNING)
    saved = np.load(folder / "problem.npz")
    b, (n_rows, n_features) = saved["b"], saved["shape"]
    if "dense" in saved:
        A = np.asfortranarray(saved["dense"])
        matrix = adelie.matrix.dense(A)
    else:
        parts = saved["data"], saved["indices"], saved["indptr"]
        A = scipy.sparse.csc_matrix(parts, shape=(n_rows, n_features))
        matrix = adelie.matrix.sparse(A)
    starts = np.arange(0, n_features, saved["block_size"])
    last = 1.0 / (saved["C"] * n_rows)
    first = max(np.sqrt(np.add.reduceat((A.T @ b) ** 2, starts).max()) / n_rows, last)
    print(adelie.__version__, flush=True)
    for line in sys.stdin:
        tolerance, steps, limit = map(float, line.split())
        clock = time.thread_time if limit else time.perf_counter
        signal.setitimer(signal.ITIMER_PROF, limit)  # its signal ends the process
        start = clock()
        state = adelie.grpnet(
            matrix,
            adelie.glm.gaussian(b),
            groups=starts,
            penalty=np.ones(len(starts)),
            lmda_path=np.geomspace(first, last, int(steps) + 1)[1:],
            tol=tolerance,
            intercept=False,
            early_exit=False,
            progress_bar=False,
        )
        seconds = clock() - start
        signal.setitimer(signal.ITIMER_PROF, 0)
        solved = state.betas.shape[0] > 0
        np.save(folder / "x.npy", state.betas[-1].toarray()[0] if solved else np.zeros(n_features))
        print(seconds, flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
