import errno
import os
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import numba
import numpy as np
import pytest

from harness.solvers.numerics import jit
from harness.solvers.numerics.lanes import dot, total
from tests.solvers.numerics.copies import copy_solvers

PROBE = """
import numpy as np
from copied.solvers import LOSSES, kernel_folder
from copied.solvers.numerics.parts import compiled
from copied.solvers.terms import evaluation
value = evaluation.total_loss(compiled(LOSSES["squared"]()), np.ones(1), np.zeros(1), None)
print(value, sum(evaluation._total_loss.stats.cache_hits.values()))
"""


@pytest.fixture
def probe(tmp_path):
    """Calls a kernel in a new process, from a copy of the sources that a test may edit."""
    copy_solvers(tmp_path)

    def call(cache):
        environment = os.environ | {"HARNESS_CACHE": str(cache)}
        command = [sys.executable, "-B", "-c", PROBE]
        return subprocess.check_output(command, cwd=tmp_path, env=environment, text=True).split()

    return call


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def test_kernels_are_cached_until_code_that_they_use_changes(probe, tmp_path):
    losses = tmp_path / "copied/solvers" / "terms" / "losses.py"
    assert probe(tmp_path / "cache") == ["0.5", "0"]
    edit(losses, '"""(z - b)^2 / 2"""', '"""Least squares."""\n\n    # A comment')
    edit(tmp_path / "copied/solvers" / "fista.py", "0.9", "0.8")
    assert probe(tmp_path / "cache") == ["0.5", "1"]
    edit(losses, "0.5 * (z - b) * (z - b)", "7.0")
    assert probe(tmp_path / "cache") == ["7.0", "0"]


def test_a_damaged_cache_is_rebuilt(probe, tmp_path):
    probe(tmp_path / "cache")
    (file,) = (tmp_path / "cache").rglob("*.kernel")
    file.write_bytes(file.read_bytes()[:-40])
    assert probe(tmp_path / "cache") == ["0.5", "0"]
    assert probe(tmp_path / "cache") == ["0.5", "1"]


def test_an_unusable_cache_costs_only_a_compilation(probe, tmp_path):
    (tmp_path / "file").touch()
    assert probe(tmp_path / "file" / "cache") == ["0.5", "0"]
    assert not list(tmp_path.rglob("*.kernel"))


def test_a_full_disk_never_gives_one_signature_the_code_of_another(tmp_path, monkeypatch):
    def new_process():
        return jit.kernel(_halve)

    def full(path, target):
        path.write_bytes(b"")
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setenv("HARNESS_CACHE", str(tmp_path))
    assert new_process()(3) == 1.5
    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", full)
        assert new_process()(0.5) == 0.25
    assert len([path for path in tmp_path.glob("kernels/*/*") if path.is_file()]) == 1
    halve = new_process()
    assert (halve(0.5), halve(3)) == (0.25, 1.5)
    assert [str(signature) for signature in halve.stats.cache_hits] == ["(int64,)"]


def _halve(number):
    return number / 2


def test_other_peoples_named_tuples_are_left_alone():
    class Theirs(NamedTuple):
        max_curvature: float
        convex: int
        value: float

    read = numba.njit(lambda theirs: theirs.max_curvature + theirs.convex + theirs.value)
    assert read(Theirs(0.5, 2, 4.0)) == 6.5


@jit.kernel
def _sums(u, v):
    return dot(u, v), total(u)


@pytest.mark.parametrize("length", [0, 1, 15, 16, 17, 32, 100])
def test_vector_sums_read_exactly_their_arrays(length):
    padded = np.full(200, np.nan)
    u = padded[3 : 3 + length]
    u[:] = np.arange(length) + 1
    assert _sums(u, np.arange(1.0, 201)) == (u @ u, u.sum())
