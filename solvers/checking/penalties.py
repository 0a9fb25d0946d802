"""Checks that a penalty is as convex as it says, and that its prox is the true minimiser."""

import math
from collections.abc import Callable
from itertools import product

import numpy as np

from ..numerics.arrays import Floats
from ..numerics.jit import kernel
from ..numerics.parts import compiled, provides
from ..terms.penalty import Penalty
from .faults import require, require_methods, show
from .small import as_plain
from .trial import rehearse

_SCALES = np.geomspace(1e-3, 1e3, 13)
_STEPS = 0.01, 0.7, 30.0
_LONG_STEP = 1e4
_FOR_CONVEX = "conjugate", "dual_scale", "dual_norm", "norm_weights"


def check_penalty(penalty: Penalty) -> None:
    require_methods(penalty, "value", "prox")
    unused = [name for name in _FOR_CONVEX if provides(penalty, name) and not penalty.convex]
    require(not unused, f"with convex = False, {' and '.join(unused)} would have no effect")
    generator = np.random.default_rng(0)
    widths = sorted({1, 3, int(penalty.default_block_size)})
    samples = [scale * generator.normal(size=(4, n)) for n, scale in product(widths, _SCALES)]
    plainly = as_plain(_evaluate)
    rehearse(penalty, lambda: [plainly(penalty, x[0].copy(), 0.7, np.empty(3)) for x in samples])
    for points in samples:
        zero = penalty.value(np.zeros(points.shape[1]))
        require(zero == 0, f"value is {zero} at 0, where runs start, and must be 0 there")
        for x in points:
            value = penalty.value(x)
            require(value >= 0, f"value is {value:.4g} at {show(x)}, and must be least at 0")
            if penalty.convex:
                _check_convexity(penalty, x, points[0])
    for points, step in product(samples, _STEPS if penalty.convex else (*_STEPS, _LONG_STEP)):
        images = [_prox(penalty, v, step) for v in points]
        if penalty.convex:
            _check_prox(penalty, points[0], step, images, generator)
        else:
            for v, y in zip(points, images, strict=True):
                _check_global_prox(penalty, v, step, y, generator)
        _check_extras(penalty, points[0], step, images[0], images[1])
    for points in samples[:: len(_SCALES) // 2]:
        v, expected = points[0].copy(), _prox(penalty, points[0], 0.7)
        value = _evaluate(compiled(penalty), v, 0.7, np.empty(3))
        same = np.allclose([*v, value], [*expected, penalty.value(expected)], 1e-7, 1e-12)
        require(same, "compiled, it gives other values")


def _prox(penalty: Penalty, v: Floats, step: float) -> Floats:
    prox: Callable[[Floats, float], object] = penalty.prox
    returned = prox(y := v.copy(), step)
    require(returned is None, "prox must overwrite v, as in v[:] = ..., and return nothing")
    return y


def _check_convexity(penalty: Penalty, x: Floats, other: Floats) -> None:
    value = penalty.value(x)
    for y in other, -x, 0.0 * x, 0.5 * x, 2.0 * x:
        chord, middle = 0.5 * (value + penalty.value(y)), penalty.value(0.5 * (x + y))
        require(
            middle <= chord * (1 + 1e-10) + 1e-14,
            f"it is not convex: halfway from {show(x)} to {show(y)} its value is {middle:.6g}, "
            f"above the chord's {chord:.6g}. Set convex = False",
        )


def _check_prox(
    penalty: Penalty, v: Floats, step: float, images: list[Floats], generator: np.random.Generator
) -> None:
    """y is the prox if and only if (v - y) / step is a subgradient at y."""
    y, value = images[0], penalty.value(images[0])
    call = f"prox({show(v)}, {step}) gives {show(y)}"
    require(math.isfinite(value), f"{call}, where value is {value}")
    nudges = 0.01 * np.abs(v).max() * generator.normal(size=(4, len(v)))
    for w in *images[1:], *(y + nudges), *(y - nudges), 0.99 * y, 1.01 * y, y + 0.01 * (v - y):
        rise, promised = step * (penalty.value(w) - value), float((v - y) @ (w - y))
        require(
            rise >= promised - 1e-9 * (step * value + float(v @ v)),
            f"{call}, which does not minimise step * value(y) + |y - v|^2 / 2: "
            f"it fails on the way to {show(w)}",
        )


def _check_global_prox(
    penalty: Penalty, v: Floats, step: float, y: Floats, generator: np.random.Generator
) -> None:
    """No condition at y proves it the least, so it must beat rivals near it and far from it."""

    def cost(w: Floats) -> float:
        return step * penalty.value(w) + 0.5 * float((w - v) @ (w - v))

    least, each = cost(y), np.eye(len(v), dtype=bool)
    nudge = 0.01 * np.abs(v - y).max() * generator.normal(size=len(v))
    near = y + nudge, y - nudge, 0.99 * y + 0.01 * v, 1.01 * y - 0.01 * v
    far = *np.outer(np.linspace(0, 1, 11), v), *np.where(each, 0.0, y), *np.where(each, v, y)
    better = min((*near, *far), key=cost)
    require(
        least <= cost(better) * (1 + 1e-9) + 1e-14 * float(v @ v),
        f"prox({show(v)}, {step:g}) gives {show(y)}, where step * value(y) + |y - v|^2 / 2 is "
        f"{least:.6g}, but it is {cost(better):.6g} at {show(better)}. It must give the global "
        "minimiser, however long the step",
    )


def _check_extras(penalty: Penalty, v: Floats, step: float, y: Floats, other: Floats) -> None:
    value, u = penalty.value(y), (v - y) / step
    slack = 1e-8 * (1 + value + abs(float(u @ y)) + penalty.value(other))
    difference = penalty.value(other) - value
    require(
        abs(penalty.change(y, other) - difference) <= slack, "change is not value(y) - value(x)"
    )
    if penalty.separable:
        singles = [_prox(penalty, v[j : j + 1], step)[0] for j in range(len(v))]
        require(np.allclose(singles, y, 1e-9, 0), "it is not separable, and says that it is")
    if provides(penalty, "dual_norm"):
        norm = penalty.dual_norm(-v / step)
        require(
            abs(norm - 1) < 1e-9 or (norm < 1) == (not y.any()),
            f"dual_norm({show(-v / step)}) is {norm:.6g}, which disagrees with prox",
        )
    if provides(penalty, "conjugate"):
        require(
            abs(penalty.conjugate(u) - (u @ y - value)) <= slack,
            f"conjugate({show(u)}) is {penalty.conjugate(u):.6g}, not {u @ y - value:.6g}",
        )
        # Where the conjugate is infinite the dual point must be scaled, or F*'s bound is false.
        scale, far = max(penalty.dual_scale(-v), 1.0), _prox(penalty, 1e9 * v, 1e9)
        if scale < math.inf:
            least = float(v @ far) / scale - penalty.value(far)
            require(
                penalty.conjugate(v / scale) >= least - 1e-6 * (abs(least) + penalty.value(far)),
                f"the conjugate is too small at {show(v / scale)}: "
                "dual_scale must say where it is infinite",
            )
    if provides(penalty, "norm_weights"):
        terms = np.abs(y).sum(), np.linalg.norm(y), 0.5 * y @ y
        require(
            abs(np.dot(penalty.norm_weights(), terms) - value) <= slack, "norm_weights is wrong"
        )


@kernel
def _evaluate(penalty: Penalty, v: Floats, step: float, unused: Floats) -> float:
    penalty.prox(v, step)
    unused[0], unused[1] = penalty.change(v, v), penalty.conjugate(v)
    unused[2] = penalty.dual_norm(v) + penalty.dual_scale(v)
    return penalty.value(v)
