import functools
import sys

import numpy as np
import pytest
from numba.core.dispatcher import Dispatcher

from harness.solvers.running import warming


@functools.cache
def kernels_in(module):
    return {name: value for name, value in vars(module).items() if isinstance(value, Dispatcher)}


@pytest.fixture
def interpreted(monkeypatch):
    """Run the kernels' source as plain Python: compiling every combination would take minutes."""
    for name, module in list(sys.modules.items()):
        if name.startswith("harness.solvers."):
            for attribute, kernel in kernels_in(module).items():
                monkeypatch.setattr(module, attribute, kernel.py_func)
    monkeypatch.setattr(warming, "_warmed", set())
    with np.errstate(all="ignore"):  # the random generator overflows on purpose
        yield
