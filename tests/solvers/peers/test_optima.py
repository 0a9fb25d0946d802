"""Every problem that a peer accepts, by every method that it offers, against the certified F*."""

import functools
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from threadpoolctl import threadpool_limits

from harness.solvers.peers import (
    Adelie,
    Blitz,
    Celer,
    Cyanure,
    Glmnet,
    Liblinear,
    Skglm,
    Sklearn,
    outside,
)
from harness.solvers.peers.outside import wire
from harness.solvers.working_set.optimum import find_optimum
from tests.solvers.peers import batch
from tests.solvers.peers.cases import CASES, make, make_problem


@functools.cache
def f_star(case):
    optimum = find_optimum(make_problem(*case))
    assert optimum.certified, case
    return optimum.f_star


def jobs_of(peer):
    for case in CASES:
        for sparse in (False, True):
            problem = make_problem(*case, sparse)
            if peer.skip_reason(problem) is None:
                task, options = peer.pose(problem)
                for method in peer.methods(task):
                    start = np.full(problem.n_features, 0.1)
                    job = (
                        *(type(peer).__name__.lower(), tuple(task), (method, options.seed)),
                        *([problem.C / 3, problem.C], peer.tolerance_range[1] * 1000),
                        start if peer.takes_a_start(task, method) else None,
                    )
                    yield (case, sparse, method), job


def solve_elsewhere(python, jobs, folder, compiled=False):
    with (folder / "jobs").open("wb") as file:
        wire.send(file, jobs)
    files = batch.__file__, Path(outside.__file__).parent, folder / "jobs", folder / "results"
    plain = {"NUMBA_DISABLE_JIT": str(int(not compiled)), "OMP_NUM_THREADS": "1"}
    subprocess.run([python, *files], check=True, env=os.environ | plain)
    with (folder / "results").open("rb") as file:
        return wire.receive(file)


def answers_of(peer, jobs, tmp_path):
    if peer.python:
        answers = solve_elsewhere(peer.python, jobs, tmp_path)
    elif isinstance(peer, Skglm):
        # To compile it all would take many minutes, but some of it runs only when compiled.
        answers = solve_elsewhere(sys.executable, jobs, tmp_path)
        raised = [i for i, found in enumerate(answers) if isinstance(found, str)]
        again = solve_elsewhere(sys.executable, [jobs[i] for i in raised], tmp_path, compiled=True)
        for i, found in zip(raised, again, strict=True):
            answers[i] = found
    else:
        with threadpool_limits(1):
            answers = [batch.solve(outside.__name__, *job) for job in jobs]
    return answers


def faults_among(names, answers, make_problem, f_star):
    faults = []
    for (case, *variant), found in zip(names, answers, strict=True):
        if isinstance(found, str):
            faults.append(f"{case} {variant}: {found}")
            continue
        problem = make_problem(*case)
        errors = {way: problem.objective(x) / f_star(case) - 1 for way, x in found.items()}
        if wrong := {way: f"{e:.1g}" for way, e in errors.items() if not abs(e) < 1e-8}:
            faults.append(f"{case} {variant}: {wrong}")
    return faults


@pytest.mark.parametrize(
    "kind",
    [
        Sklearn,
        Celer,
        Liblinear,
        *(
            pytest.param(kind, marks=pytest.mark.slow)
            for kind in (Skglm, Adelie, Glmnet, Cyanure, Blitz)
        ),
    ],
)
def test_minimises_our_objective(kind, tmp_path, interpreted):
    peer = make(kind)
    names, jobs = zip(*jobs_of(peer), strict=True)
    faults = faults_among(names, answers_of(peer, jobs, tmp_path), make_problem, f_star)
    assert not faults, "\n".join(faults)
    served = {(loss, penalty) for loss in kind.penalties for penalty in kind.penalties[loss]}
    assert {case[:2] for case, *_ in names} == served & {
        case[:2] for case in CASES
    }  # the rest: test_outputs
