"""Solves many tasks in one process, as an interpreter takes seconds to import a library.

python batch.py FOLDER_OF_OUTSIDE JOBS RESULTS
"""

import importlib
import sys
from pathlib import Path


def solve(package, name, fields, choices, path, tolerance, start):
    """The solution at the path's last C: from zero, along the path, and point by point."""
    task = importlib.import_module(f"{package}.task")
    module = importlib.import_module(f"{package}.{name}")
    library = module.open_library(task.PeerTask(*fields), task.Options(*choices))
    found = {"along the path": library.solve_afresh(path, tolerance)[-1]}
    library.prepare()
    found["from zero"] = library.fit(path[-1], tolerance).x
    if start is None:
        start = library.fit(path[0], 1e-3).x
    library.start_at(start)
    library.fit(path[-1], 0.1)  # a restart must leave no trace
    found["from a start"] = library.fit(path[-1], tolerance).x
    return found


if __name__ == "__main__":
    folder, jobs, results = map(Path, sys.argv[1:])
    sys.path.append(str(folder.parent))  # last, so that peers/celer.py hides nothing
    wire = importlib.import_module("outside.wire")
    with jobs.open("rb") as given, results.open("wb") as out:
        answers = []
        for job in wire.receive(given):
            try:
                answers.append(solve("outside", *job))
            except Exception as error:
                answers.append(repr(error))
        wire.send(out, answers)
