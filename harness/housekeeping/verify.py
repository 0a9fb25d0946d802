"""Checks each certified F* of a store again, on the problem as its sweep poses it."""

import math
import tempfile
from collections.abc import Iterator
from pathlib import Path

from ..analysis.runs.names import counted
from ..config.grid import expand
from ..display import name_problem
from ..errors import HarnessError
from ..planning.instances import open_problem
from ..planning.plan import Plan
from ..planning.specs import ProblemSpec
from ..planning.user_code import as_a_worker, describe
from ..solvers.working_set.optimum import find_optimum
from ..store import certificates
from ..store.records import SAME_C, OptimumRecord
from ..store.store import Store
from ..worker.optima import rechecked
from .listing import plain
from .sweeps import composer_of, sweeps_of


def verify(store: Store) -> int:
    """Returns the exit status: 1 unless every one is confirmed."""
    names = "problem_id", "dataset", "C", "f_star", "f_star_certified"
    rows = dict.fromkeys(zip(*(store.read(name).tolist() for name in names), strict=True))
    claims = [row[:-1] for row in rows if row[-1] == 1]
    specs = {spec.id: spec for spec in _problems_of(store)} if claims else {}
    confirmed = 0
    with as_a_worker():
        for problem_id, dataset, C, f_star in claims:
            if spec := specs.get(problem_id):
                name, fault = name_problem(spec), _fault(store, spec, OptimumRecord(C, f_star))
            else:
                name = f"dataset={dataset} problem_id={problem_id}"
                fault = "not checked: no sweep of the store poses it now, with this data and code"
            confirmed += not fault
            if fault:
                print(plain(f"{name}: {fault}."), flush=True)
    print(f"{confirmed:,} of {counted(len(claims), 'certified value')} of F* confirmed.")
    if doubtful := {row[0] for row in rows if row[-1] != 1 and not math.isnan(row[3])}:
        print(f"F* is not certified for {counted(len(doubtful), 'problem')}.")
    if confirmed < len(claims):
        print("A sweep with force=true puts its F* right, and `drop` removes outdated runs.")
    return int(confirmed < len(claims))


def _problems_of(store: Store) -> Iterator[ProblemSpec]:
    for number, sweep in enumerate(sweeps_of(store), 1):
        try:
            with tempfile.TemporaryDirectory() as folder:
                composer, overrides = composer_of(sweep, store, Path(folder))
                plan = Plan(expand(composer, overrides), composer.folders(), only_problems=True)
                yield from plan.problems(lambda name: store.read(name).tolist(), lambda _: None)
        except HarnessError as error:
            print(plain(f"The problems of sweep {number} cannot be posed here: {error}"))


def _fault(store: Store, spec: ProblemSpec, claim: OptimumRecord) -> str:
    """What is wrong with a stored F*, or "" if it holds.

    The kept certificate is checked again. If there is none, or it fails, F* is sought afresh.
    """
    try:
        problem = open_problem(spec)
        if not math.isclose(problem.C, claim.C, rel_tol=SAME_C):
            return f"WRONG: its runs had C = {claim.C!r}, and its keys give {problem.C!r}"
        problem = problem.with_C(claim.C)
        kept = certificates.read(certificates.in_store(store.path, spec.id))
        optimum = kept and rechecked(problem, kept)
        if not (optimum and optimum.certified):
            optimum = find_optimum(problem)
    except Exception as error:
        return f"not checked: {describe(error)}"
    if optimum.certified and claim.has_f_star(optimum.f_star):
        return ""
    stored = f"the store has F* = {claim.f_star!r}"
    if optimum.certified:
        return f"WRONG: {stored}, and it is {optimum.f_star!r}"
    verdict = "not confirmed" if optimum.lower_bound <= claim.f_star <= optimum.f_star else "WRONG"
    return f"{verdict}: {stored}, and it is from {optimum.lower_bound!r} to {optimum.f_star!r}"
