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


def with_several_seeds(python, jobs, folder, n_seeds=6):
    """Each answer holds a solution for each seed, as the rows of an array."""
    seeded = [(*job[:2], (job[2][0], seed), *job[3:]) for job in jobs for seed in range(n_seeds)]
    answers = solve_elsewhere(python, seeded, folder)
    for start in range(0, len(answers), n_seeds):
        own = answers[start : start + n_seeds]
        raised = [found for found in own if isinstance(found, str)]
        yield raised[0] if raised else {way: [found[way] for found in own] for way in own[0]}


def answers_of(peer, jobs, tmp_path):
    if isinstance(peer, Cyanure):
        # It gives up once its gap has stood still for four checks, and by chance qning-miso's does.
        answers = solve_elsewhere(peer.python, jobs, tmp_path)
        chancy = [i for i, job in enumerate(jobs) if job[2][0] == "qning-miso"]
        again = with_several_seeds(peer.python, [jobs[i] for i in chancy], tmp_path)
        for i, found in zip(chancy, again, strict=True):
            answers[i] = found
    elif peer.python:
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
        best = {way: min(map(problem.objective, np.atleast_2d(x))) for way, x in found.items()}
        errors = {way: objective / f_star(case) - 1 for way, objective in best.items()}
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
