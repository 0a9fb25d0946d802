"""Checks that a penalty is convex, and that its prox is the minimiser that it should be."""

import math
from collections.abc import Callable
from itertools import product

import numpy as np

from ..numerics.arrays import Floats
from ..numerics.jit import kernel
from ..numerics.parts import compiled, provides
from ..terms.penalty import Penalty
from .faults import require, require_methods
from .trial import rehearse

_SCALES = np.geomspace(1e-3, 1e3, 13)
_NONCONVEX = "The methods and the certificate of F* rest on a convex penalty; the loss need not be"


def check_penalty(penalty: Penalty) -> None:
    require_methods(penalty, "value", "prox")
    require(getattr(penalty, "convex", True), f"it says that it is not convex. {_NONCONVEX}")
    generator = np.random.default_rng(0)
    widths = sorted({1, 3, int(penalty.default_block_size)})
    samples = [scale * generator.normal(size=(4, n)) for n, scale in product(widths, _SCALES)]
    plainly = getattr(_evaluate, "py_func", _evaluate)
    rehearse(penalty, lambda: [plainly(penalty, x[0].copy(), 0.7, np.empty(3)) for x in samples])
    for points in samples:
        zero = penalty.value(np.zeros(points.shape[1]))
        require(zero == 0, f"value is {zero} at 0, where runs start, and must be 0 there")
        for x in points:
            _check_convexity(penalty, x, points[0])
    for points, step in product(samples, (0.01, 0.7, 30.0)):
        images = [_prox(penalty, v, step) for v in points]
        _check_prox(penalty, points[0], step, images, generator)
        _check_extras(penalty, points[0], step, images[0], images[1])
    for points in samples[:: len(_SCALES) // 2]:
        v, expected = points[0].copy(), _prox(penalty, points[0], 0.7)
        value = _evaluate(compiled(penalty), v, 0.7, np.empty(3))
        same = np.allclose([*v, value], [*expected, penalty.value(expected)], 1e-7, 1e-12)
        require(same, "compiled, it gives other values")


def _show(x: Floats) -> str:
    return f"[{', '.join(f'{value:.4g}' for value in x)}]"


def _prox(penalty: Penalty, v: Floats, step: float) -> Floats:
    prox: Callable[[Floats, float], object] = penalty.prox
    returned = prox(y := v.copy(), step)
    require(returned is None, "prox must overwrite v, as in v[:] = ..., and return nothing")
    return y


def _check_convexity(penalty: Penalty, x: Floats, other: Floats) -> None:
    value = penalty.value(x)
    require(value >= 0, f"value is {value:.4g} at {_show(x)}, and must be least at 0")
    for y in other, -x, 0.0 * x, 0.5 * x, 2.0 * x:
        chord, middle = 0.5 * (value + penalty.value(y)), penalty.value(0.5 * (x + y))
        require(
            middle <= chord * (1 + 1e-10) + 1e-14,
            f"it is not convex: halfway from {_show(x)} to {_show(y)} its value is {middle:.6g}, "
            f"above the chord's {chord:.6g}. {_NONCONVEX}",
        )


def _check_prox(
    penalty: Penalty, v: Floats, step: float, images: list[Floats], generator: np.random.Generator
) -> None:
    """y is the prox if and only if (v - y) / step is a subgradient at y."""
    y, value = images[0], penalty.value(images[0])
    call = f"prox({_show(v)}, {step}) gives {_show(y)}"
    require(math.isfinite(value), f"{call}, where value is {value}")
    nudges = 0.01 * np.abs(v).max() * generator.normal(size=(4, len(v)))
    for w in *images[1:], *(y + nudges), *(y - nudges), 0.99 * y, 1.01 * y, y + 0.01 * (v - y):
        rise, promised = step * (penalty.value(w) - value), float((v - y) @ (w - y))
        require(
            rise >= promised - 1e-9 * (step * value + float(v @ v)),
            f"{call}, which does not minimise step * value(y) + |y - v|^2 / 2: "
            f"it fails on the way to {_show(w)}",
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
            f"dual_norm({_show(-v / step)}) is {norm:.6g}, which disagrees with prox",
        )
    if provides(penalty, "conjugate"):
        require(
            abs(penalty.conjugate(u) - (u @ y - value)) <= slack,
            f"conjugate({_show(u)}) is {penalty.conjugate(u):.6g}, not {u @ y - value:.6g}",
        )
        # Where the conjugate is infinite the dual point must be scaled, or F*'s bound is false.
        scale, far = max(penalty.dual_scale(-v), 1.0), _prox(penalty, 1e9 * v, 1e9)
        if scale < math.inf:
            least = float(v @ far) / scale - penalty.value(far)
            require(
                penalty.conjugate(v / scale) >= least - 1e-6 * (abs(least) + penalty.value(far)),
                f"the conjugate is too small at {_show(v / scale)}: "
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
