import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from harness import solvers
from harness.solvers.numerics import jit
from harness.solvers.numerics.lanes import dot, total

PROBE = """
import numba, numpy as np
from solvers import LOSSES, kernel_folder
from solvers.terms import evaluation
value = evaluation.total_loss(LOSSES["squared"](), np.ones(1), np.zeros(1))
print(value, sum(evaluation.total_loss.stats.cache_hits.values()), repr(numba.config.CACHE_DIR))
"""


@pytest.fixture
def probe(tmp_path):
    """Calls a kernel in a new process, from a copy of the sources that a test may edit."""
    ignored = shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(solvers.__file__).parent, tmp_path / "solvers", ignore=ignored)

    def call(cache):
        environment = os.environ | {"HARNESS_CACHE": str(cache), "NUMBA_CACHE_DIR": ""}
        command = [sys.executable, "-B", "-c", PROBE]
        return subprocess.check_output(command, cwd=tmp_path, env=environment, text=True).split()

    return call


def test_kernels_are_cached_until_any_source_changes(probe, tmp_path):
    assert probe(tmp_path / "cache") == ["0.5", "0", "''"]
    assert probe(tmp_path / "cache") == ["0.5", "1", "''"]
    callee = tmp_path / "solvers" / "terms" / "losses.py"
    callee.write_text(callee.read_text().replace("0.5 * (z - b) * (z - b)", "7.0"))
    assert probe(tmp_path / "cache") == ["7.0", "0", "''"]


def test_a_damaged_cache_is_rebuilt(probe, tmp_path):
    probe(tmp_path / "cache")
    (index,) = (tmp_path / "cache").rglob("*.nbi")
    index.write_bytes(index.read_bytes()[:40])
    assert probe(tmp_path / "cache")[:2] == ["0.5", "0"]
    assert probe(tmp_path / "cache")[:2] == ["0.5", "1"]


def test_an_unusable_cache_costs_only_a_compilation(probe, tmp_path):
    (tmp_path / "file").touch()
    assert probe(tmp_path / "file" / "cache")[:2] == ["0.5", "0"]
    assert not list(tmp_path.rglob("*.nbi"))


def test_the_digest_ignores_line_endings(tmp_path, monkeypatch):
    expected = jit.source_digest()
    for path in Path(solvers.__file__).parent.glob("*.py"):
        (tmp_path / path.name).write_bytes(path.read_bytes().replace(b"\n", b"\r\n"))
    monkeypatch.setattr(jit, "__file__", str(tmp_path / "jit.py"))
    assert jit.source_digest.__wrapped__() == expected


@jit.kernel
def _sums(u, v):
    return dot(u, v), total(u)


@pytest.mark.parametrize("length", [0, 1, 15, 16, 17, 32, 100])
def test_vector_sums_read_exactly_their_arrays(length):
    padded = np.full(200, np.nan)
    u = padded[3 : 3 + length]
    u[:] = np.arange(length) + 1
    assert _sums(u, np.arange(1.0, 201)) == (u @ u, u.sum())
