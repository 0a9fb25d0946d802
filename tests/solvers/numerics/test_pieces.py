"""Our own way from Python to machine code gives what plain Python does, and shares its work."""

import gc
import os
import pickle
import subprocess
import sys
from typing import NamedTuple

import numba
import numpy as np
import pytest
from numba import literal_unroll, types

from harness.solvers.numerics import jit
from harness.solvers.numerics.kernel_cache import PieceCache
from harness.solvers.numerics.parts import Part, compiled
from harness.solvers.numerics.vectors import weigh
from tests.solvers.numerics.copies import copy_solvers
from tests.solvers.numerics.test_jit import edit


@jit.kernel
def _apply(part, x):
    return part.apply(x)


def _scaled(x, factor=2.0, shift=0.0):
    return factor * x + shift


def _first_and_count(first, *rest):
    return first + len(rest)


def _halves(x):
    for value in x:
        yield value / 2


def _adder(amount):
    return lambda value: value + amount


_add_one, _add_ten = _adder(1.0), _adder(10.0)


@numba.njit
def _factorial(n):
    return 1 if n < 2 else n * _factorial(n - 1)


@numba.njit
def _ends(pair):
    return pair[0][0] + pair[1]


@numba.njit(inline="always")
def _thrice(value):
    return 3 * value


class Arguments(Part):
    def apply(self, x):
        return _scaled(x[0]) + _scaled(x[1], shift=0.5) + _first_and_count(x[2], 7, 8)


class Generators(Part):
    def apply(self, x):
        total = 0.0
        for half in _halves(x):
            total += half
        return total


class Closures(Part):
    def apply(self, x):
        def square(value):
            return value * value

        return _add_one(x[0]) * _add_ten(square(x[1]))


class NumbasOwn(Part):
    def apply(self, x):
        return _factorial(len(x)) + _ends((x, 4.0)) + _thrice(x[1])


class Allocating(Part):
    def apply(self, x):
        return np.sort(2 * x + np.array([k * k for k in range(len(x))]))[1]


class Branches(Part):
    def apply(self, x):
        for k in range(1, len(x)):
            x[k] += x[k - 1]
            if x[k] > 3.5:
                last = k
        return last + x[-1]


def _second_of(row, place):
    return _item(row, place)


def _item(row, place):
    return row[numba.literally(place)]


class Literals(Part):
    def apply(self, x):
        total, mixed = 0.0, (1, 2.5)
        for value in literal_unroll(mixed):
            total += value
        return total + _second_of((x, 4.0), 1)


class Catching(Part):
    def apply(self, x):
        try:
            return _positive(-x[0])
        except Exception:
            return _positive(x[1])


def _positive(value):
    if value < 0:
        raise ValueError("negative")
    return value


class CallingPython(Part):
    def apply(self, x):
        first = x[0]
        with numba.objmode(digits="int64"):
            digits = len(str(first))
        return digits + np.ones(2).sum()


@pytest.mark.parametrize(
    "part",
    [
        Arguments,
        Generators,
        Closures,
        NumbasOwn,
        Allocating,
        Branches,
        Literals,
        Catching,
        CallingPython,
    ],
)
def test_a_users_method_gives_what_plain_python_does(part):
    x = np.array([3.0, 1.0, 2.0])
    assert _apply(compiled(part()), x.copy()) == part().apply(x)


def test_a_users_method_can_print_and_raise(capfd):
    class Loud(Part):
        def apply(self, x):
            print("at", x[0])
            if x[0] < 0:
                raise ValueError("negative")
            return x[0]

    assert _apply(compiled(Loud()), np.ones(1)) == 1.0
    with pytest.raises(ValueError, match="negative"):
        _apply(compiled(Loud()), -np.ones(1))
    assert capfd.readouterr().out == "at 1.0\nat -1.0\n"


class _Nest(NamedTuple):
    flag: bool
    nothing: None
    small: np.int32
    arrays: tuple
    empty: tuple
    number: float


@jit.kernel
def _read(nest, scale=3):
    return nest.flag, nest.small * scale, nest.arrays[0][1, 0], nest.arrays[1][-1], nest.number


def test_a_kernel_receives_every_member_of_nested_tuples():
    arrays = np.asfortranarray([[1.0, 2.0], [3.0, 4.0]]), np.arange(9, dtype=np.int8)[::2]
    nest = _Nest(True, None, np.int32(-5), arrays, (), 0.25)
    assert _read(nest) == (True, -15, 3.0, 8, 0.25)
    read = jit.of_fixed_types(_read)
    assert read(nest, 2) == (True, -10, 3.0, 8, 0.25)
    for wrong in ([1], arrays[1]), (arrays[0], np.arange(9)), arrays[:1]:
        with pytest.raises(TypeError, match="not of the kernel's type"):
            read(nest._replace(arrays=wrong), 2)


def test_other_code_is_compiled_as_numba_does(tmp_path, monkeypatch):
    monkeypatch.setenv("HARNESS_CACHE", str(tmp_path))
    assert jit.kernel(_scaled)(1.0) == 2.0
    assert gc.isenabled()
    theirs = numba.njit(lambda x: 1 / max(np.zeros(2).sum(), x))
    with pytest.raises(ZeroDivisionError):
        theirs(0.0)
    assert "piece_" not in theirs.inspect_llvm(theirs.signatures[0])


def test_no_piece_is_kept_whose_digest_would_miss_a_users_code():
    ours, theirs = (numba.typeof(value) for value in (compiled(Branches()), _Nest(*range(6))))
    assert PieceCache(weigh, (ours,), "").digest
    assert not PieceCache(weigh, (types.Tuple([ours, theirs]),), "").digest
    assert not PieceCache(_scaled, (ours,), "").digest


def test_a_kernel_is_pickled_by_name():
    assert pickle.loads(pickle.dumps(_read)) is _read
    assert len(pickle.dumps(_read)) < 100


PROBE = """
import sys
import numpy as np
from copied.solvers import LOSSES
from copied.solvers.numerics import helpers
from copied.solvers.numerics.parts import compiled
from copied.solvers.terms import evaluation

def noting(function, *rest, compile_piece=helpers.compile_piece):
    print(function.__name__)
    return compile_piece(function, *rest)

helpers.compile_piece = noting
weights = np.full(1, 2.0) if sys.argv[1] == "weighted" else None
print("ready", flush=True)
sys.stdin.read()
print(evaluation.total_loss(compiled(LOSSES["squared"]()), np.ones(1), np.zeros(1), weights))
"""


def probes(folder, *kinds):
    """For processes that start at one moment, the functions that each compiles, and its result."""
    environment = os.environ | {"HARNESS_CACHE": str(folder / "cache")}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    children = [
        subprocess.Popen([sys.executable, "-Bc", PROBE, kind], cwd=folder, env=environment, **pipes)
        for kind in kinds
    ]
    assert all(child.stdout.readline() == "ready\n" for child in children)
    for child in children:
        child.stdin.close()
        child.stdin = None
    return [child.communicate()[0].split() for child in children]


def test_no_function_is_compiled_twice_until_it_is_edited(tmp_path):
    copy_solvers(tmp_path)
    waited, first = sorted(probes(tmp_path, "plain", "plain"), key=len)
    assert waited == ["0.5"] and {"_total_loss", "value", "0.5"} <= set(first)
    (other,) = probes(tmp_path, "weighted")
    assert other[-1] == "1.0" and "_total_loss" in other and "value" not in other
    edit(tmp_path / "copied/solvers/terms/losses.py", "0.5 * (z - b) * (z - b)", "7.0")
    assert probes(tmp_path, "weighted")[0][-1] == "14.0"
