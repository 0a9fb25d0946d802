"""Parts from a notebook's cells, and arrays, as `harness.sweep` plans them."""

import runpy
import sys
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from IPython.core.interactiveshell import InteractiveShell
from scipy import sparse
from traitlets.config import Config

import harness
from harness import datasets
from harness.config.composer import Composer
from harness.config.grid import expand
from harness.machine import cache_folder
from harness.planning.given import Given
from harness.planning.instances import make_solver
from harness.planning.user_code import as_a_worker
from tests.harness.plans import built_in_composer, edit, planned, write
from tests.harness.processes import MINE

IMPORTS = """
import collections, enum, functools, numba, typing
import numpy as np
import scipy.special
from dataclasses import dataclass, field
from harness import Solver
"""
HELPERS = """
SCALE, TABLE = 2.0, np.arange(3.0)
def helper(x):
    return SCALE * x + TABLE.sum()
"""
SOLVER = """
@dataclass
class Mine(Solver):
    rate: float = 0.5
    seed: int = 0

    def answer(self):
        return helper(self.rate)

    def iterate(self, problem):
        yield problem.start()
"""
DECORATED = """
def times(factor):
    return lambda f: functools.wraps(f)(lambda x: factor * f(x))
@times(SCALE)
def helper(x): return x
"""
A = np.random.default_rng(0).standard_normal((12, 3))
B = np.arange(12) % 2


@contextmanager
def kernel():
    """Gives a function that runs cells, and returns the last one's value."""
    main = sys.modules["__main__"]
    shell = InteractiveShell.instance(config=Config({"HistoryManager": {"enabled": False}}))

    def run(*cells):
        for cell in cells:
            (done := shell.run_cell(cell, store_history=True)).raise_error()
        return done.result

    try:
        run(IMPORTS)
        yield run
    finally:
        shell.cleanup()
        InteractiveShell.clear_instance()
        sys.modules["__main__"] = main


@pytest.fixture
def cells():
    with kernel() as run:
        yield run


def runs_of(*overrides, config_dir=None, **keys):
    found = Given(keys, Composer.create(config_dir) if config_dir else built_in_composer())
    composer = Composer.create(config_dir, given=found.folder())
    return planned(*overrides, *found.overrides, composer=composer)


def version_and_answer(solver):
    """The answer is that of the solver as a worker makes it."""
    (run,) = runs_of(solver=solver)
    with as_a_worker():
        return run.method.code.digest, make_solver(run.method).answer()


def test_a_version_follows_all_that_a_class_uses_and_nothing_else():
    with kernel() as cells:
        first = version_and_answer(cells(HELPERS, SOLVER, "old = Mine(); old"))
        assert first[1] == 4
        versions = [first[0]]
        for edited in [
            "SCALE = 4.0",
            "TABLE[0] = 7",
            "def helper(x): return SCALE - x",
            SOLVER.replace("helper(self.rate)", "-helper(self.rate)"),
        ]:
            version, answer = version_and_answer(solver := cells(edited, "Mine()"))
            assert answer == solver.answer() and version not in versions
            versions.append(version)
        assert version_and_answer(cells("old")) == (versions[-2], 3.5)
        with pytest.raises(harness.HarnessError, match="Two of them are called Mine"):
            runs_of(solver=cells("[old, Mine()]"))
        named = runs_of(solver=cells("{'it was': old, 'is': Mine()}"))
        assert [run.columns["solver"] for run in named] == ["it was", "is"]
    with kernel() as cells:
        reworded = SOLVER.replace("return helper(", '"Why."\n        return helper( # so\n')
        assert version_and_answer(cells("other = 1", reworded, HELPERS, "Mine")) == first


@pytest.mark.parametrize(
    "cell",
    [
        "helper = lambda x: x + 1",
        DECORATED,
        "P = collections.namedtuple('P', 'a b', defaults=[4])\ndef helper(x): return P(x).b",
        "@numba.njit\ndef helper(x): return x + 1",
        "@functools.cache\ndef other(x): return x + 1\nhelper = other",
        "def times(x, by): return x * by\nhelper = functools.partial(times, by=3)",
        "def helper(x): return scipy.special.expit(x) + np.linalg.norm([x, 1])",
        "def make(p):\n    def f(x): return p * x\n    return f\nhelper = make(3)",
        "def helper(x): return x if x > 3 else other(x)\ndef other(x): return helper(x + 1)",
        "class P(typing.NamedTuple): a: float = 1\np = P(3)\ndef helper(x): return p.a",
        "class E(enum.Enum): A = 5\nD = {'a': {E.A}, 'b': (np.inf,)}\nhelper = lambda x: str(D)",
        "class Sub(Mine): pass\nclass Sub(Mine):\n    def answer(s): return -super().answer()",
        "class Sub(Mine): more = 1\nKept = Sub\nclass Sub(Mine): more = 2\nSub = Kept",
        "@dataclass\nclass Sub(Mine):\n    w: object = None\n    def answer(s): return s.w.sum()\n"
        "Sub = functools.partial(Sub, w=np.ones(5))",
    ],
)
def test_a_worker_computes_what_the_notebook_would(cells, cell):
    solver = cells(HELPERS, SOLVER, "Sub = Mine", cell, "Sub()")
    assert version_and_answer(solver)[1] == solver.answer()


@pytest.mark.parametrize(
    ("cell", "complaint"),
    [
        (
            "Mine.answer = lambda self: 1",
            r"source \(In\[\d+\], line 1\) makes now: its answer differs",
        ),
        ("def helper(x, s=SCALE): return s\nSCALE = 3", "helper is not what its source"),
        ("class Sub(Mine): pass\nmine = Sub()\n" + SOLVER, "base class has been defined again"),
        (DECORATED + "SCALE = 3", "helper is not what its source"),
        ("mine.answer = print", "anew from its dataclass fields, and then its answer differs"),
        ("helper = numba.njit(helper)", "Write that as a decorator"),
        ("exec('def helper(x): return x')", "Cannot find the source of helper"),
        ("TABLE = np.zeros(10**6)", "It uses TABLE, which takes 11 MB"),
        ("TABLE = (x for x in [1])", "It uses TABLE, a generator"),
    ],
)
def test_what_a_worker_could_not_make_again_is_refused(cells, cell, complaint):
    with pytest.raises(harness.HarnessError, match=complaint):
        runs_of(solver=cells(HELPERS, SOLVER, "mine = Mine()", cell, "mine"))


def test_instances_share_a_name_and_take_overrides(cells):
    Mine = cells(HELPERS, SOLVER, "Mine")
    runs = runs_of(solver=["fista", Mine(0.1), Mine, Mine(0.5)], seed=range(2))
    found = [tuple(map(x.columns.get, ("solver", "solver_rate", "seed"))) for x in runs]
    assert found == [("fista", None, None), *(("Mine", r, s) for r in (0.1, 0.5) for s in (0, 1))]
    runs = runs_of("solver.rate=1,2", solver=Mine(0.1), config_dir=MINE)
    assert [run.columns["solver_rate"] for run in runs] == [1, 2]


def test_a_range_is_not_listed_before_its_size_is_checked():
    with pytest.raises(harness.HarnessError, match="This grid has 5,000,000,000 points"):
        harness.sweep(seed=range(0, 10**10, 2))


def test_a_fault_in_a_part_is_placed_in_its_cell(cells):
    rule = """from harness import Sampling

@dataclass
class Rule(Sampling):
    size: int
    def setup(self, problem):
        self.n = 1 // self.size
    def draw(self, k, random):
        return 0
"""
    Rule = cells(rule, "Rule")
    with pytest.raises(harness.HarnessError, match=r"\n  In\[2\], line 7: self.n = 1 // self.size"):
        runs_of(sampling=Rule(0))
    with pytest.raises(harness.HarnessError, match=r"sampling\.size needs a value"):
        runs_of(sampling=Rule)


def test_a_class_in_a_function_keeps_what_it_closes_over():
    def made(answer):
        @dataclass
        class Local(harness.Solver):
            def answer(self):
                return answer

            def iterate(self, problem):
                yield problem.start()

        return Local

    one, two = map(version_and_answer, (made(1), made(2)))
    assert (one[1], two[1]) == (1, 2) and one[0] != two[0]


def test_an_imported_class_is_read_from_its_file_as_it_is_now(cells, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(write(tmp_path, {"elsewhere.py": IMPORTS + HELPERS + SOLVER}))
    solver = cells("import elsewhere", "elsewhere.Mine()")
    try:
        assert version_and_answer(solver)[1] == 4
        write(tmp_path, {"elsewhere.py": IMPORTS + HELPERS.replace("2.0", "4.0") + SOLVER})
        assert version_and_answer(solver)[1] == 5
        write(tmp_path, {"elsewhere.py": IMPORTS + HELPERS + SOLVER.replace("0.5", "10.0")})
        assert version_and_answer(type(solver))[1] == 23
        assert version_and_answer(solver)[1] == 4  # an instance has its own fields
        with pytest.raises(harness.HarnessError, match="answer was assigned here"):
            version_and_answer(cells("elsewhere.Mine.answer = lambda self: 0", "elsewhere.Mine"))
    finally:
        del sys.modules["elsewhere"]


def test_arrays_are_the_data_of_a_file_with_the_same_numbers(tmp_path):
    np.savez(tmp_path / "same.npz", A=A, b=B)
    (filed,) = planned("dataset=file", f"dataset.path='{tmp_path / 'same.npz'}'")
    frame = pd.DataFrame(A, columns=["a", "b", "c"])
    sets = {"dense": (A, B), "sparse ${x}": (sparse.csr_array(A), B), "frame": {"A": frame, "b": B}}
    data = [run.problem.data for run in runs_of(dataset=sets)]
    assert [x.label for x in data] == list(sets)
    assert {x.digest for x in data} == {filed.problem.data.digest}
    assert datasets.feature_names(cache_folder(), data[2]) == ("a", "b", "c")
    (split,) = runs_of("dataset.test=0.5", dataset=(A, B))
    assert (split.problem.data.label, split.problem.data.n_rows) == ("arrays(test=0.5)", 6)


def test_saved_arrays_are_the_same_in_another_cache(tmp_path):
    matrix = sparse.csr_array(A * (A > 1))
    whole = {"A": matrix, "b": np.array(["no", "yes"])[B], "groups": [0, 0, 1]}
    whole |= {"sample_weights": B + 1, "feature_names": list("xyz")}
    path = datasets.save_arrays(whole, "mine", tmp_path / "here")
    options = vars(datasets.Arrays(name="mine", saved_arrays=str(path)))
    here, there = (datasets.prepare(options, tmp_path / x, print) for x in ("here", "there"))
    assert here == there and here.classes == ("no", "yes") and not here.dense
    path.write_bytes(path.read_bytes()[:-50])
    with pytest.raises(datasets.DataError, match="is damaged"):
        datasets.prepare(options, tmp_path / "third", print)
    path.unlink()
    with pytest.raises(datasets.DataError, match="given from Python as arrays"):
        datasets.check(options)


@given(st.text("a1 ,'\"\\${}=[]é.", min_size=1, max_size=6) | st.sampled_from(["null", "1e3"]))
def test_a_keywords_text_stays_text(text):
    (point,) = expand(built_in_composer(), Given({"tag": text}, built_in_composer()).overrides)
    assert point.config["tag"] == text


@pytest.mark.parametrize(
    ("keys", "complaint"),
    [
        ({"dataset": (A, B[1:])}, "dataset=arrays: each of the 12 rows needs one label"),
        ({"dataset": A}, r"it must be a pair \(A, b\)"),
        ({"dataset": {"digits": (A, B)}}, "There is already a dataset called digits"),
        ({"sampling": harness.Loss}, "a subclass of harness.Sampling"),
        ({"groups": np.arange(3)}, "Give them with the data"),
        ({"measures": [lambda problem, x: 0]}, "must be a function with a name"),
        ({"C": []}, "C has no values"),
        ({"C": object()}, "C cannot be"),
        ({"sed": 1}, "Did you mean seed"),
        ({"tol": 0.1}, "tol is given twice"),
    ],
)
def test_a_bad_keyword_is_explained(keys, complaint):
    with pytest.raises(harness.HarnessError, match=complaint):
        harness.sweep(["tol=0.5", "dry_run=true"], **keys)


def test_a_script_that_was_edited_while_it_ran_is_not_taken_for_its_source(tmp_path):
    script = write(tmp_path, {"script.py": IMPORTS + HELPERS + SOLVER}) / "script.py"
    Mine = runpy.run_path(str(script))["Mine"]
    edit(script, "helper(self.rate)", "-helper(self.rate)")
    with pytest.raises(harness.HarnessError, match=r"script\.py has been edited since Mine"):
        runs_of(solver=Mine)
