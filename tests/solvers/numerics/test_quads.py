"""Four rows at once must give the very bits that one row at a time gives."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from harness.solvers import LOSSES
from harness.solvers.numerics import jit
from harness.solvers.numerics.parts import compiled
from harness.solvers.numerics.quads import four_from, gather, gather_pairs, scatter


@jit.kernel
def _on_rows(loss, rows, at, dz, out):
    z, b = gather_pairs(rows, at)
    first = four_from(np.uint64(0))
    scatter(out[0], first, loss.derivative(z, b))
    scatter(out[1], first, loss.change(z, gather(dz, first), b))


@pytest.mark.parametrize("name", [name for name in LOSSES if LOSSES[name].takes_quads])
def test_a_loss_rounds_alike_on_quads_and_keeps_nan(name):
    loss, random = LOSSES[name](), np.random.default_rng(0)
    z = np.append(3 * random.normal(size=20), [1.0, -1.0, 0.0, np.nan])
    b = random.choice([-1.0, 1.0], len(z))
    rows, out = np.column_stack((z, b)).ravel(), np.empty((2, 4))
    for chosen in np.concatenate([random.permutation(len(z)) for _ in range(8)]).reshape(-1, 4):
        dz = random.normal(size=4) * 10.0 ** random.integers(-12, 2, 4)
        _on_rows(compiled(loss), rows, tuple(2 * chosen), dz, out)
        assert_array_equal(out[0], list(map(loss.derivative, z[chosen], b[chosen])))
        assert_array_equal(out[1], list(map(loss.change, z[chosen], dz, b[chosen])))
