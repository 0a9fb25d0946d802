import sys

import numpy as np
import pytest
from numba.core.dispatcher import Dispatcher

from harness.solvers.running import warming


@pytest.fixture
def interpreted(monkeypatch):
    """Run the kernels' source as plain Python: compiling every combination would take minutes."""
    for name, module in list(sys.modules.items()):
        if name.startswith("harness.solvers."):
            for attribute, value in list(vars(module).items()):
                if isinstance(value, Dispatcher):
                    monkeypatch.setattr(module, attribute, value.py_func)
    monkeypatch.setattr(warming, "_warmed", set())
    with np.errstate(all="ignore"):  # the random generator overflows on purpose
        yield
