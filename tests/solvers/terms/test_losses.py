from fractions import Fraction

import numpy as np
import pytest

from tests.solvers import reference
from tests.solvers.reference import SMOOTH_LOSSES

Z = np.linspace(-4.03, 4.02, 41)  # it misses the points where a curvature jumps
each_loss = pytest.mark.parametrize("name", SMOOTH_LOSSES)
PAIRS = [(name, b) for name, loss in SMOOTH_LOSSES.items() for b in loss().sample_targets()]
each_pair = pytest.mark.parametrize(("name", "b"), PAIRS)


@each_pair
def test_value_and_derivatives_against_finite_differences(name, b):
    loss, h = SMOOTH_LOSSES[name](), 1e-6
    for z in Z:
        assert loss.value(z, b) == pytest.approx(
            reference.LOSSES[name][0](z, b), rel=1e-13, abs=1e-14
        )
        slope = (loss.value(z + h, b) - loss.value(z - h, b)) / (2 * h)
        assert loss.derivative(z, b) == pytest.approx(slope, abs=1e-7)
        bend = (loss.derivative(z + h, b) - loss.derivative(z - h, b)) / (2 * h)
        assert loss.curvature(z, b) == pytest.approx(bend, abs=1e-7)


@each_loss
def test_class_constants_describe_the_curvature(name):
    loss = SMOOTH_LOSSES[name]()
    curvatures = [loss.curvature(z, 1.0) for z in np.linspace(-5, 5, 1001)]
    largest = np.inf if name == "poisson" else max(np.abs(curvatures))
    assert largest == pytest.approx(loss.max_curvature)
    assert loss.convex == (min(curvatures) >= 0)


@each_pair
def test_change_is_accurate_for_steps_of_any_size(name, b):
    loss = SMOOTH_LOSSES[name]()
    for z in Z:
        for dz in (-1e3, -3.0, -0.4, 0.0, 0.9, 5.0, 1e10):
            expected = loss.value(z + dz, b) - loss.value(z, b)
            assert loss.change(z, dz, b) == pytest.approx(expected, rel=1e-12, abs=1e-13)
        expected = 1e-20 * loss.derivative(z, b)
        assert loss.change(z, 1e-20, b) == pytest.approx(expected, rel=1e-12, abs=0)


def test_hinge_change_across_the_kink_is_exact():
    z, dz = 1 - 2.0**-40, 2.0**-30
    assert SMOOTH_LOSSES["squared_hinge"]().change(z, dz, 1.0) == -((1 - Fraction(z)) ** 2)


@pytest.mark.parametrize(("name", "b"), [pair for pair in PAIRS if SMOOTH_LOSSES[pair[0]].convex])
def test_conjugate_meets_fenchel_young(name, b):
    loss = SMOOTH_LOSSES[name]()
    for z in Z:
        u = loss.derivative(z, b)
        assert loss.value(z, b) + loss.conjugate(u, b) == pytest.approx(u * z, abs=1e-12)


@each_loss
def test_nan_is_not_hidden(name):
    assert np.isnan(SMOOTH_LOSSES[name]().value(np.nan, 1.0))


def test_logistic_does_not_overflow():
    loss = SMOOTH_LOSSES["logistic"]()
    assert (loss.value(-1e4, 1.0), loss.derivative(-1e4, 1.0)) == (1e4, -1.0)
    assert (loss.value(1e4, 1.0), loss.derivative(1e4, 1.0), loss.curvature(1e4, 1.0)) == (0, 0, 0)
