"""Checks a loss against finite differences, and against what it says of itself."""

import math
from collections.abc import Callable
from itertools import product

import numpy as np

from ..numerics.arrays import Floats
from ..numerics.jit import kernel
from ..numerics.parts import compiled, provides
from ..terms.loss import Loss
from ..terms.losses import Kinked
from .faults import require, require_methods
from .small import as_plain
from .trial import rehearse

SCALES = 0.01, 0.3, 2.0, 12.0
TOLERANCE = 1e-4


def check_loss(loss: Loss) -> None:
    require_methods(loss, "value", "derivative", "curvature")
    require(loss.max_curvature > 0, "max_curvature must be above 0")
    require(loss.smooth or isinstance(loss, Kinked), "a loss of your own must be smooth")
    generator = np.random.default_rng(0)
    predictions = [float(z) for scale in SCALES for z in scale * generator.uniform(-1, 1, 12)]
    points = list(product(predictions, loss.sample_targets()))
    results, plainly = np.empty((len(points), 4)), as_plain(_evaluate)
    rehearse(loss, lambda: plainly(loss, np.array(points, dtype=float), results))
    for z, b in points:
        _check_derivatives(loss, z, b)
        _check_extras(loss, z, b)
    _evaluate(compiled(loss), np.array(points, dtype=float), results)
    plain = [(loss.value(*p), loss.derivative(*p), loss.curvature(*p)) for p in points]
    require(np.allclose(results[:, :3], plain, 1e-7, 1e-9), "compiled, it gives other values")


def require_value(value: float, at: str) -> None:
    require(math.isfinite(value), f"value is {value} {at}")
    require(
        value >= -1e-12,
        f"value is {value:.4g} {at}. Errors are relative to F*, so a loss must not be negative: "
        "add a term in b alone",
    )


def _check_derivatives(loss: Loss, z: float, b: float) -> None:
    at, curvature = f"at z={z:.4g}, b={b:g}", loss.curvature(z, b)
    require_value(loss.value(z, b), at)
    pairs = (
        ("derivative", loss.derivative, loss.value),
        ("curvature", loss.curvature, loss.derivative),
    )
    for name, claimed, integral in pairs:
        slope, h = claimed(z, b), 1e-6 * max(abs(z), 0.1)
        here, right, left = integral(z, b), integral(z + h, b), integral(z - h, b)
        # Where the curvature jumps within h of z, only a one-sided difference is right.
        estimates = (right - left) / (2 * h), (right - here) / h, (here - left) / h
        slack = TOLERANCE * abs(slope) + 1e-15 * (abs(here) + 10.0) / h
        require(
            any(abs(estimate - slope) <= slack for estimate in estimates),
            f"{name} is {slope:.6g} {at}, but finite differences give {estimates[0]:.6g}",
        )
    require(
        curvature >= -1e-12 or not loss.convex,
        f"curvature is {curvature:.4g} {at}, so it is not convex: set convex = False",
    )
    require(
        abs(curvature) <= loss.max_curvature * (1 + 1e-12),
        f"curvature is {curvature:.6g} {at}, which exceeds max_curvature = {loss.max_curvature}",
    )


def _check_extras(loss: Loss, z: float, b: float) -> None:
    at, value, slope = f"at z={z:.4g}, b={b:g}", loss.value(z, b), loss.derivative(z, b)
    for dz in -1.3, -0.02, 0.02, 1.3:
        difference, change = loss.value(z + dz, b) - value, loss.change(z, dz, b)
        slack = 1e-9 * (1 + abs(value) + abs(difference))
        require(
            abs(change - difference) <= slack,
            f"change is {change:.6g} {at}, dz={dz}, but value changes by {difference:.6g}",
        )
        # A slope that jumps has a curvature of 0 on both sides, which finite differences accept.
        rise = loss.derivative(z + dz, b) - slope
        require(
            abs(rise) <= loss.max_curvature * abs(dz) * (1 + 1e-9) + 1e-12,
            f"derivative changes by {rise:.4g} over dz={dz} {at}, more than max_curvature allows",
        )
        require(
            rise * dz >= -slack or not loss.convex,
            f"derivative falls near z={z:.4g}, b={b:g}, so it is not convex: set convex = False",
        )
        if not isinstance(loss, Kinked):
            _check_continuity(loss, z, z + dz, b)
        if (M := loss.self_concordance) < math.inf:
            allowed = loss.curvature(z, b) * math.exp(M * abs(dz)) * (1 + 1e-6) + 1e-14
            require(
                loss.convex and loss.curvature(z + dz, b) <= allowed,
                f"curvature grows faster {at} than self_concordance = {M} allows",
            )
    if provides(loss, "conjugate"):
        conjugate, expected = loss.conjugate(slope, b), slope * z - value
        require(
            abs(conjugate - expected) <= 1e-7 * (1 + abs(value) + abs(slope * z)),
            f"conjugate is {conjugate:.6g} at u={slope:.6g}, b={b:g}, and should be {expected:.6g}",
        )


def _check_continuity(loss: Loss, low: float, high: float, b: float) -> None:
    if (z := find_jump(lambda z: loss.derivative(z, b), low, high)) is not None:
        require(
            False, f"derivative jumps at z={z:.4g}, b={b:g}, and these methods need a smooth loss"
        )


def find_jump(slope: Callable[[float], float], low: float, high: float) -> float | None:
    """Follow the half in which the slope changes more: a jump stays as that shrinks."""
    at_low, at_high = slope(low), slope(high)
    visible = 0.1 * abs(at_high - at_low) + 1e-9 * (1 + abs(at_low))
    for _ in range(40):
        at_middle = slope(middle := 0.5 * (low + high))
        if abs(at_middle - at_low) > abs(at_high - at_middle):
            high, at_high = middle, at_middle
        else:
            low, at_low = middle, at_middle
        if abs(at_high - at_low) <= visible:
            return None
    return low


@kernel
def _evaluate(loss: Loss, points: Floats, out: Floats) -> None:
    for k in range(len(points)):
        z, b = points[k, 0], points[k, 1]
        out[k, 0], out[k, 1], out[k, 2] = (
            loss.value(z, b),
            loss.derivative(z, b),
            loss.curvature(z, b),
        )
        out[k, 3] = loss.change(z, 0.1, b) + loss.conjugate(out[k, 1], b)
