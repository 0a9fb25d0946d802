"""A run's code digest: against what runs really execute, and against edits to the source."""

import ast
import functools
import re
import runpy
import sys
from itertools import product
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse

import harness
from harness import solvers
from harness.solvers import APPROX, BCD, FISTA, Problem
from harness.solvers.bcd.solver import BUILT_IN
from harness.solvers.numerics import parts
from harness.solvers.numerics.reach import Package, Place
from harness.solvers.peers import Sklearn
from harness.solvers.running import identity, runner
from harness.solvers.running.attempt import RunWatcher
from harness.solvers.working_set import WorkingSet
from tests.harness.processes import ROOT

FOLDER = Path(solvers.__file__).parent
METHODS = [
    *(BCD(**{kind: name}) for kind, names in BUILT_IN.items() for name in names),
    *(
        BCD(metric, blocks_per_update=size)
        for metric, size in product(("variable", "fixed", "scalar", "lbfgs"), (2, "all"))
    ),
    *(BCD(eta=0.5), BCD(anderson=2), BCD(modification="gauss_newton"), BCD(form="dual")),
    *(FISTA(), FISTA(restart=True, form="dual"), APPROX(), APPROX(restart=True, form="dual")),
    *(WorkingSet(), Sklearn()),
]
PROBLEMS = [
    {"loss": "squared_hinge", "penalty": "group", "block_size": 2},
    {"loss": "squared", "penalty": "l1", "intercept": True, "is_sparse": True},
    {"loss": "logistic", "penalty": "elastic_net", "sample_weights": "balanced", "is_sparse": True},
    {"loss": "biweight", "penalty": "sparse_group", "groups": [1, 0, 1, 2]},
    {"loss": "hinge", "penalty": "elastic_net"},
    {"loss": "multinomial", "penalty": "group", "classes": 3},
    {"loss": "logistic", "penalty": "l1", "classes": 3, "one_vs_rest": True, "is_sparse": True},
    {"loss": "poisson", "penalty": "nonnegative"},
    {"loss": "huber", "penalty": "none", "block_size": 2, "is_sparse": True},
]


def solve_path(solver, is_sparse=False, classes=2, **keys):
    """As a worker does."""
    A = np.cos(np.arange(36.0) ** 2).reshape(9, 4) * (np.arange(36).reshape(9, 4) % 5 > 0)
    problem = Problem(scipy.sparse.csc_array(A) if is_sparse else A, np.arange(9) % classes, **keys)
    rules = runner.checked_rules(1e-9, 3, None, 1e-3, {})
    events = runner.follow_warm_path(
        solver, [problem, problem.with_C(9)], [rules] * 2, RunWatcher()
    )
    return [event for event in events if isinstance(event, solvers.Result)]


def executed_by(function):
    """The functions of ours that it calls, by the interpreter's own account."""
    codes = set()
    sys.settrace(lambda frame, *_: codes.add(frame.f_code))
    try:
        result = function()
    finally:
        sys.settrace(None)
    return result, {place for code in codes if (place := place_of(code))}


@functools.cache
def place_of(code):
    if not code.co_filename.startswith(str(FOLDER)) or code.co_qualname.startswith("<"):
        return None
    module = ".".join(Path(code.co_filename).relative_to(FOLDER).with_suffix("").parts)
    name, member, *_ = *code.co_qualname.split("."), ""
    return Place(module, name, "" if member.startswith("<") else member)


def uncovered(places, reach):
    return sorted(
        str(place)
        for place in places
        if place not in reach.fragments
        and not place.is_within((*identity.OUTSIDE, "running.attempt.RunWatcher"))  # the worker's
    )


@pytest.fixture
def unwarmed(interpreted, monkeypatch):
    monkeypatch.setattr(runner, "warm_up", lambda *_, **__: None)
    monkeypatch.setattr(parts, "live_digest", lambda members: str(abs(hash(repr(members)))))
    for cached in parts._layout, parts._tuple_class:
        monkeypatch.setattr(parts, cached.__name__, functools.cache(cached.__wrapped__))


def test_all_that_a_run_executes_is_covered(unwarmed):
    seen = set()
    for solver in METHODS:
        is_bcd = isinstance(solver, BCD)
        chosen = [BUILT_IN[kind][getattr(solver, kind)] for kind in BUILT_IN if is_bcd]
        reach = identity.reach_of(type(solver), built_in=chosen)
        for keys in PROBLEMS:
            results, places = executed_by(functools.partial(solve_path, solver, **keys))
            if results[0].status != "skipped":  # a reason's wording may call anything
                assert uncovered(places, reach) == [], (solver, keys)
                seen |= places
    assert len(seen) > 700
    assert "bcd.epoch.run_epoch" in uncovered(seen, identity.reach_of(FISTA))


@pytest.mark.parametrize(
    "name", ["heavy_ball", "my_armijo", "my_gradient", "my_scalar", "my_uniform", "subset_greedy"]
)
def test_all_that_a_users_code_executes_is_covered(unwarmed, name):
    file = ROOT / "examples" / f"{name}.py"
    users = identity.UsersCode((file.read_bytes(),))
    found = runpy.run_path(file, run_name="theirs").values()
    (cls,) = (x for x in found if isinstance(x, type) and x.__module__ == "theirs")
    solver = BCD(**{cls.kind: cls()}) if issubclass(cls, solvers.Part) else cls()
    results, places = executed_by(lambda: solve_path(solver, loss="squared", penalty="l1"))
    assert results[0].epochs
    assert uncovered(places, identity.reach_of(type(solver), cls, users=users)) == []


def test_all_that_a_worker_asks_of_a_problem_is_covered():
    folder = Path(harness.__file__).parent
    texts = [(folder / name).read_text() for name in ("planning/instances.py", "worker/lanes.py")]
    asked = set(re.findall(r"problems?(?:\[\w+\])?\.(\w+)", "".join(texts)))
    members = {place.member for place in identity.reach_of(FISTA).fragments}
    assert "with_C" in asked and asked & set(dir(Problem)) <= members


def digests():
    package = Package(FOLDER)
    paths = {"bcd": "bcd.solver.BCD", "fista": "fista.FISTA", "celer": "peers.celer.Celer"}
    return {name: identity.reach_in(package, [path]).digest() for name, path in paths.items()}


unedited = functools.cache(digests)
ALL = "bcd fista celer"
IMPORTS = "from ..numerics.jit import inlined\nfrom ..numerics.quads import if_less\n"
CLIP = """@inlined
def clip(value: float, low: float, high: float) -> float:
    return if_less(value, low, low, if_less(high, value, high, value))
"""


@pytest.mark.parametrize(
    ("edits", "invalidated"),
    [
        # Words for people, annotations, and the order of imports.
        ([("problem/problem", "are all 0", "are zero, {x}")], ""),
        ([("bcd/solver", "bcd: the matrix H of each subproblem", "bcd: the matrix H")], ""),
        ([("keys", "above 0 and below 1", "in between")], ""),
        ([("bcd/solver", "has nothing to combine", "is too little")], ""),
        ([("bcd/metrics", "use a smaller one", "make it less")], ""),
        ([("terms/losses", "z: float, b: float) -> float", "z: Real, b) -> Real")], ""),
        ([("bcd/assembly", "cast(Layout, one.matrix)", "one.matrix")], ""),
        (
            [
                ("terms/losses", "import math\n", "import os\n"),
                ("terms/losses", "_FAR = ", "import math\n_FAR = "),
            ],
            "",
        ),
        # Code that nothing calls, code for another solver, and the machinery.
        ([("terms/losses", "_FAR = ", "def unused(): return 1\n_FAR = ")], ""),
        (
            [
                (
                    "matrix/dense",
                    "    def entries(",
                    "    def novel(self): return 1\n    def entries(",
                )
            ],
            "",
        ),
        ([("problem/problem", "    def start(", "    def novel(self): ...\n    def start(")], ""),
        ([("running/measures", "linalg.norm(difference)", "abs(difference).max()")], ""),
        ([("running/clock", "_BRIEF = 1e-4", "_BRIEF = 2e-4")], ""),
        ([("numerics/linking", "inline=False", "inline=True")], ""),
        ([("newton/systems", "\nimport ", "\nprint()\nimport ")], ""),
        # A move to another file.
        (
            [
                ("terms/losses", CLIP, "from .loss import clip\n"),
                (
                    "terms/loss",
                    "\nclass Loss(",
                    f"\n{IMPORTS}{CLIP}class Loss(",
                ),
            ],
            "",
        ),
        # Arithmetic, constants, defaults, and what a name means.
        ([("terms/losses", "_FAR = 300.0", "_FAR = 30.0")], "bcd fista"),
        ([("terms/losses", "max_curvature = 2.0", "max_curvature = 3.0")], ALL),
        ([("terms/losses", "exp, expm1, log,", "expm1 as exp, exp as expm1, log,")], ALL),
        ([("terms/losses", "import math", "import cmath as math")], ALL),
        ([("terms/losses", '"hinge": Hinge', '"hinge": SquaredHinge')], ALL),
        ([("terms/losses", "huber_delta: float", "huber_delta: int")], ALL),
        ([("problem/settings", "C: float = key(1.0", "C: float = key(2.0")], ALL),
        ([("running/runner", "key(1000,", "key(100,")], ALL),
        ([("running/scoring", "progress <= self._tol", "progress < self._tol")], ALL),
        ([("bcd/solver", "_any_solver_key(10,", "_any_solver_key(20,")], "bcd"),
        ([("bcd/solver", "self.anderson == 1", "self.anderson == 2")], "bcd"),
        (
            [("bcd/design", "isinstance(metric, Variable)  #", "isinstance(metric, Fixed)  #")],
            "bcd",
        ),
        ([("peers/outside/serving", "link.reply(None)", "link.reply(0)")], "celer"),
        # What acts without being called by name.
        ([("numerics/quads", '"fadd"', '"fsub"')], ALL),
        ([("numerics/lanes", "(_emit_sum_of_products)", "(_emit_square)")], ALL),
        ([("numerics/elementary", "growth / (2.0 + growth)", "growth / 2.0")], ALL),
        (
            [
                (
                    "bcd/samplings",
                    "class Uniform(Sampling):\n",
                    "class Uniform(Sampling):\n    def observe(self, update): return\n",
                )
            ],
            "bcd",
        ),
        (
            [
                (
                    "fista",
                    "\n    def _iterate(",
                    "\n    def __getattr__(self, name): return 0\n    def _iterate(",
                )
            ],
            "fista",
        ),
    ],
)
def test_an_edit_changes_the_digests_that_it_should(monkeypatch, edits, invalidated):
    before, read_bytes, edited = unedited(), Path.read_bytes, {}
    for name, old, new in edits:
        path = FOLDER / f"{name}.py"
        source = edited.get(path, path.read_text("utf-8"))
        assert old in source
        edited[path] = source.replace(old, new)
    monkeypatch.setattr(
        Path,
        "read_bytes",
        lambda path: edited[path].encode() if path in edited else read_bytes(path),
    )
    assert [name for name, new in digests().items() if new != before[name]] == invalidated.split()


def test_what_is_outside_exists_and_leaves_arithmetic_alone():
    package = Package(FOLDER)
    for path in identity.OUTSIDE:
        assert any(str(place).startswith(path) for place in package.at(path)), path
    options = {
        (keyword.arg, ast.unparse(keyword.value))
        for path in (FOLDER / "numerics").glob("*.py")
        for keyword in ast.walk(ast.parse(path.read_bytes()))
        if isinstance(keyword, ast.keyword)
        and keyword.arg in ("fastmath", "parallel", "error_model")
    }
    plain = {("error_model", "'numpy'"), ("fastmath", "()")}
    assert options == plain, "raise EDITION, and then mend this test"


def test_importing_a_module_changes_no_other():
    """A run covers the effects of just those modules whose definitions it uses."""
    package, borrowed = Package(FOLDER), set()
    for path in FOLDER.rglob("*.py"):
        module = ".".join(path.relative_to(FOLDER).with_suffix("").parts).removesuffix(".__init__")
        if module != "__init__" and (effects := package.fragment(Place(module))):
            targets = (x for name in effects.names for x in package.find(module, name))
            borrowed |= {
                (module, str(target))
                for target in targets
                if isinstance(target, Place)
                and target.module != module
                and not target.is_within((*identity.OUTSIDE, "peers.outside"))
            }
    assert borrowed == set()
