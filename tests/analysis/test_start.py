"""The commands import only what they need."""

import subprocess
import sys

import pytest

from harness import analysis
from tests.analysis.build import RCD, flat, run, write


def imported(*words):
    command = [sys.executable, "-X", "importtime", "-m", *map(str, words)]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    return {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}


@pytest.mark.parametrize("command", ["harness.analysis", "harness.store"])
def test_help_loads_no_library(command):
    modules = imported(command, "--help")
    assert "argparse" in modules and "numpy" not in modules


def test_a_figure_loads_neither_dask_nor_the_solvers(tmp_path):
    store = write(tmp_path / "s.zarr", flat(run(), run(**RCD)))
    modules = imported("harness.analysis", store, "--figure", tmp_path / "f.svg")
    assert "xarray" in modules and not modules & {"dask.array.core", "numba", "scipy.stats"}


def test_every_public_name_is_found():
    assert all(callable(getattr(analysis, name)) for name in analysis.__all__)
