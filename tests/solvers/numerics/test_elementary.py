"""Our exp, log and their kin, against 40 digits."""

import mpmath
import numpy as np
import pytest

from harness.solvers.numerics import jit
from harness.solvers.numerics.elementary import exp, expm1, log, log1p, tanh

NAMES = ["exp", "expm1", "log", "log1p", "tanh"]


@jit.kernel
def _each(x, out):
    for k in range(len(x)):
        out[0, k], out[1, k], out[2, k] = exp(x[k]), expm1(x[k]), log(x[k])
        out[3, k], out[4, k] = log1p(x[k]), tanh(x[k])


def ours(name, x):
    _each(x, out := np.empty((5, len(x))))
    return out[NAMES.index(name)]


@pytest.mark.parametrize("name", NAMES)
def test_accurate_to_a_few_units_in_the_last_place(name):
    sizes = np.concatenate([np.geomspace(1e-300, 700, 300), np.linspace(0.01, 40, 900)])
    x = np.concatenate([sizes, -sizes])
    x = x[x > {"log": 0, "log1p": -1}.get(name, -np.inf)]
    with mpmath.workdps(40):
        exact = np.array([float(getattr(mpmath, name)(value)) for value in x.tolist()])
    assert (abs(ours(name, x) - exact) <= 4 * np.spacing(abs(exact))).all()


@pytest.mark.parametrize("name", NAMES)
def test_extremes_are_as_in_numpy(name):
    x = np.array([0.0, -1.0, -2.0, 5e-324, 710.0, -746.0, 1e308, np.inf, -np.inf, np.nan])
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(ours(name, x), getattr(np, name)(x), rtol=1e-15)
