"""Faults in a user's part that would hang, corrupt memory, or leave stale code."""

import enum
import threading
from collections import namedtuple

import numba
import numpy as np
import pytest
from numba.extending import overload

import harness
from examples.box import Box
from examples.log_cosh import LogCosh
from examples.my_scalar import MyScalar
from examples.my_uniform import MyUniform
from harness import Metric, PartError, Problem, Sampling, check_part
from harness.solvers import try_parts
from harness.solvers.checking import parts, trial
from harness.solvers.numerics.adoption import live_digest


@numba.njit
def spin(k):
    while k >= 0:
        k = k * k % 7
    return k


@numba.njit
def record(values, i, value):
    values[i] = value


class Endless(Sampling):
    def draw(self, k, random):
        return spin(k)


def test_an_endless_rule_is_refused_with_its_line_in_any_thread(monkeypatch):
    monkeypatch.setattr(parts, "PATIENCE_SECONDS", 0.2)
    errors = []

    def check():
        with pytest.raises(PartError) as caught:
            check_part(Endless())
        errors.append(str(caught.value))

    check()
    (thread := threading.Thread(target=check, daemon=True)).start()
    thread.join(60)
    assert len(errors) == 2
    assert all("loops for ever" in text and "test_mistakes.py, line" in text for text in errors)


class LateSpin(Sampling):
    def setup(self, problem):
        self.epoch = np.zeros(1, int)

    def start_epoch(self, epoch, x, random):
        self.epoch[0] = epoch

    def draw(self, k, random):
        return spin(k) if self.epoch[0] == 3 else k


class EndlessLoss(LogCosh):
    def curvature(self, z, b):
        return spin(1) if z > 5 else 1.0 - np.tanh(z - b) ** 2


class EndlessPenalty(Box):
    def dual_norm(self, v):
        return spin(len(v))


@pytest.mark.parametrize("part", [LateSpin(), EndlessLoss(), EndlessPenalty()])
def test_any_part_that_loops_in_a_compiled_helper_is_refused(monkeypatch, part):
    monkeypatch.setattr(parts, "PATIENCE_SECONDS", 0.5)
    with pytest.raises(PartError, match=r"loops for ever.*\n.*test_mistakes.py, line"):
        check_part(part)


class ShortOrder(Sampling):
    def setup(self, problem):
        self.order = np.arange(problem.n_blocks)[: 2**20]

    def draw(self, k, random):
        return self.order[k]


class ShortMemory(Metric):
    def setup(self, problem):
        self.last = np.ones(50)

    def scalar(self, block):
        return 1.0

    def observe(self, block, update):
        record(self.last, block.i, update.step_size)


class ShortIdleList(MyUniform):
    idle = np.zeros(50)

    def observe(self, update):
        if update.step_size == 0:
            self.idle[update.block] += 1


class ShortIdleMemory(ShortMemory):
    def observe(self, block, update):
        if len(update.d) == 0:
            self.last[block.i] = 0.0


class NarrowBox(Box):
    radii = np.ones(5)

    def prox(self, v, step):
        for j in range(len(v)):
            v[j] = min(max(v[j], -self.radii[j]), self.radii[j])


class ByClass(LogCosh):
    costs = np.ones(3)

    def curvature(self, z, b):
        return self.costs[int(b)] * (1.0 - np.tanh(z - b) ** 2)


@pytest.mark.parametrize(
    ("part", "line"),
    [
        (ShortOrder(), "return self.order[k]"),
        (ShortMemory(), "values[i] = value"),
        (ShortIdleList(), "self.idle[update.block]"),
        (ShortIdleMemory(), "self.last[block.i]"),
        (NarrowBox(), "self.radii[j]"),
        (ByClass(), "self.costs[int(b)]"),
    ],
)
def test_an_index_out_of_bounds_shows_only_on_the_real_problem(monkeypatch, part, line):
    monkeypatch.setattr(trial, "_SECONDS", 0.2)
    try_parts(Problem(np.ones((2, 9)), [0, 1], "squared"), part)
    large = Problem(np.ones((2, 6 * (2**20 + 1))), [0, 7], "squared", block_size=6)
    with pytest.raises(PartError, match=r"past the end.*\n.*test_mistakes.py, line") as caught:
        try_parts(large, part)
    assert line in str(caught.value)


def test_solve_tries_the_parts_and_sound_ones_pass():
    A, b = np.random.default_rng(0).normal(size=(4, 300)), [1, -1, 1, -1]
    with pytest.raises(PartError, match="ShortMemory indexes past"):
        harness.solve(A, b, metric=ShortMemory())
    try_parts(Problem(A, b), Box(), LogCosh(), MyScalar(), MyUniform())


def with_overload(value):
    def stub(x):
        raise NotImplementedError

    overload(stub)(lambda x: lambda x: value * x)
    return stub


def with_jitclass(value):
    @numba.experimental.jitclass([])
    class Scale:
        def __init__(self):
            pass

        def of(self, x):
            return value * x

    return Scale


@pytest.mark.parametrize(
    "make",
    [
        lambda value: enum.Enum("Mode", {"A": value}),
        lambda value: enum.IntEnum("Mode", {"A": 0, "B": value}).A,
        lambda value: namedtuple("Pair", "a b", defaults=[value]),
        lambda value: namedtuple("Pair", ["a", "b"][:: 3 - 2 * value])(1, 2),
        lambda value: numba.vectorize(lambda x: value * x),
        with_overload,
        with_jitclass,
    ],
)
def test_an_edit_to_anything_that_numba_freezes_changes_the_digest(make):
    def digest(value):
        frozen = make(value)
        return live_digest({"draw": lambda: frozen})

    assert digest(1) == digest(1) != digest(2)


def test_the_options_of_a_users_numba_function_are_part_of_the_digest():
    def third(x):
        return x / 3

    decorators = [
        *(numba.njit, numba.njit(fastmath=True), numba.njit(error_model="numpy")),
        *(numba.njit("f4(f4)"), numba.njit("f8(f4)"), numba.njit(locals={"x": numba.float32})),
        *(numba.vectorize(["f4(f4)"]), numba.vectorize(["f8(f8)"])),
    ]
    functions = [decorate(third) for decorate in decorators]
    digests = [live_digest({"draw": function}) for function in functions]
    assert len(set(digests)) == len(decorators)
    functions[0](1.0)  # a call adds a signature, but changes no code
    assert live_digest({"draw": functions[0]}) == digests[0]
