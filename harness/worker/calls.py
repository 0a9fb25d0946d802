"""What a computing process does for each kind of call: kernels, optima and runs."""

import pickle
import time
from collections.abc import Iterator
from contextlib import suppress

from .. import solvers
from ..machine import describe_machine
from ..planning.instances import make_solver
from ..solvers.working_set.solver import WorkingSet
from ..store.records import OptimumRecord, Outcome
from .board import Board
from .data import holds
from .failures import failure
from .lanes import LaneWork, problem_at
from .messages import (
    Call,
    Compile,
    Compute,
    FindOptimum,
    Finished,
    Lacking,
    Reply,
    ended,
    problems_in,
)
from .optima import establish_optimum, rehearse_proof
from .pacing import Laps
from .turns import take_turns
from .watching import LaneWatcher


def serve(pickled: bytes, board: Board) -> Iterator[Reply]:
    yield describe_machine(solvers.source_digest())
    try:
        call: Call = pickle.loads(pickled)
        needs = dict.fromkeys(digest for spec in problems_in(call) for digest in spec.digests)
        if lacking := next((digest for digest in needs if not holds(digest)), ""):
            yield Lacking(lacking)
        elif isinstance(call, Compile):
            _compile(call, LaneWatcher(board, 0))
        elif isinstance(call, FindOptimum):
            yield _establish_optimum(call)
        else:
            yield from _compute(call, board)
    except Exception as error:
        yield failure(error)


def _compile(call: Compile, watcher: LaneWatcher) -> None:
    """Errors are left for the runs to report."""
    for position, run in enumerate(call.runs):
        with suppress(Exception):
            problem = problem_at(run.problem, 1.0)
            if call.kernels == "search":
                solvers.warm_up(WorkingSet(), problem)
            elif call.kernels == "proof":
                rehearse_proof(problem)
            else:
                solver = make_solver(run.method)
                watcher.begin(position, run)
                watcher.warming_up()
                solvers.warm_up(solver, problem)
        watcher.end()


def _establish_optimum(call: FindOptimum) -> OptimumRecord | Outcome:
    """The problem's F*; failing that, the outcome that all its runs share."""
    try:
        return establish_optimum(call)
    except solvers.NotApplicable as error:
        return ended("skipped", str(error))
    except Exception as error:
        return failure(error, "while computing F*: ")


def _compute(call: Compute, board: Board) -> Iterator[Finished]:
    """The driver sends again whatever is left without a reply."""
    start, position = time.monotonic(), 0
    for number, heat in enumerate(call.heats):
        board.begin_heat(number, len(heat.lanes))
        lanes, laps = [], Laps(heat.laps_share)
        for place, runs in enumerate(heat.lanes):
            watcher = LaneWatcher(board, place)
            lanes.append(LaneWork(runs, position, call, laps, watcher))
            position += len(runs)
        yield from take_turns(lanes)
        if time.monotonic() - start > call.batch_seconds:
            return
