"""Checks a joint loss against finite differences, and against what it says of itself."""

import math
from collections.abc import Callable
from itertools import product
from numbers import Integral

import numpy as np

from ..numerics.arrays import Floats
from ..numerics.jit import kernel
from ..numerics.parts import compiled, provides
from ..terms.joint import JointLoss
from .faults import require, require_methods, show
from .losses import SCALES, TOLERANCE, find_jump, require_value
from .small import as_plain
from .trial import rehearse

_OUTPUTS = 2, 5  # for a loss that suits any number
_MOST_DIRECTIONS = 5  # of finite differences


def check_joint_loss(loss: JointLoss) -> None:
    require_methods(loss, "value", "gradient", "hessian")
    require(loss.convex, "a joint loss must be convex")
    require(loss.max_curvature > 0, "max_curvature must be above 0")
    K = loss.n_outputs
    require(isinstance(K, Integral) and (K == 0 or K > 1), f"n_outputs must be 2 or more, not {K}")
    unused = [name for name in ("derivative", "curvature", "conjugate") if provides(loss, name)]
    unused += ["self_concordance"] * (loss.self_concordance < math.inf)
    require(not unused, f"in a joint loss, {' and '.join(unused)} would have no effect")
    for n_outputs in (K,) if K else _OUTPUTS:
        _check_with(loss.for_outputs(n_outputs))


def _check_with(loss: JointLoss) -> None:
    generator, K = np.random.default_rng(0), loss.n_outputs
    rows = [
        (scale * generator.uniform(-1, 1, K), _targets(loss, generator))
        for scale, _ in product(SCALES, range(6))
    ]
    slopes, H = np.empty(K), np.empty((K, K))
    rehearse(loss, lambda: [as_plain(_evaluate)(loss, z, b, slopes, H) for z, b in rows])
    for z, b in rows:
        directions = generator.normal(size=(_MOST_DIRECTIONS, K))
        directions /= np.linalg.norm(directions, axis=1, keepdims=True)
        before = np.stack([z, b])
        _check_derivatives(loss, z, b, np.eye(K) if K <= _MOST_DIRECTIONS else directions)
        _check_curvature(loss, z, b)
        for length in -1.3, 0.02, 1.3:
            _check_step(loss, z, length * directions[0], b)
        require(np.array_equal(before, [z, b]), "it changes z or b")
    in_kernels = compiled(loss)
    for z, b in rows:
        found = [*_evaluate(in_kernels, z, b, slopes, H), *slopes, *H.ravel()]
        plain = loss.value(z, b), loss.change(z, slopes.copy(), b), *_gradient(loss, z, b)
        same = np.allclose(found, [*plain, *_hessian(loss, z, b).ravel()], 1e-7, 1e-9)
        require(same, "compiled, it gives other values")


def _targets(loss: JointLoss, generator: np.random.Generator) -> Floats:
    K = loss.n_outputs
    if loss.multiclass:
        return np.array(np.arange(K) == generator.integers(K), float)
    return generator.choice(np.array(loss.sample_targets(), float), K)


def _at(z: Floats, b: Floats) -> str:
    return f"at z={show(z)}, b={show(b)}"


def _filled(method: Callable[..., object], name: str, z: Floats, b: Floats, out: Floats) -> Floats:
    if not (method(z, b, out) is None and np.isfinite(out).all()):
        require(
            False,
            f"{name} must fill all of its last argument with finite numbers, and return nothing; "
            f"it fails {_at(z, b)}",
        )
    return out


def _gradient(loss: JointLoss, z: Floats, b: Floats) -> Floats:
    return _filled(loss.gradient, "gradient", z, b, np.full(len(z), np.nan))


def _hessian(loss: JointLoss, z: Floats, b: Floats) -> Floats:
    return _filled(loss.hessian, "hessian", z, b, np.full((len(z), len(z)), np.nan))


def _check_derivatives(loss: JointLoss, z: Floats, b: Floats, directions: Floats) -> None:
    at, h, given = _at(z, b), 1e-6 * max(np.abs(z).max(), 0.1), np.stack([z, b])
    require_value(loss.value(z, b), at)
    slopes, H = _gradient(loss, z, b), _hessian(loss, z, b)
    require(np.array_equal(given, [z, b]), "it changes z or b")
    integrals: dict[str, tuple[Floats, Callable[[Floats], Floats]]] = {
        "gradient": (slopes[None], lambda w: np.array([loss.value(w, b)])),
        "hessian": (H, lambda w: _gradient(loss, w, b)),
    }
    for (name, (derivative, integral)), u in product(integrals.items(), directions):
        claimed = derivative @ u
        left, here, right = (integral(z + side * h * u) for side in (-1, 0, 1))
        central, sides = (right - left) / (2 * h), ((right - here) / h, (here - left) / h)
        slack = TOLERANCE * np.abs(derivative).max() + 1e-14 * (np.abs(here).max() + 10.0) / h
        require(
            any(np.abs(estimate - claimed).max() <= slack for estimate in (central, *sides)),
            f"{name} times {show(u)} is {show(claimed)} {at}, but finite differences give "
            f"{show(central)}",
        )


def _check_curvature(loss: JointLoss, z: Floats, b: Floats) -> None:
    least, *_, largest = np.linalg.eigvalsh(_hessian(loss, z, b))
    require(
        least >= -1e-12 * (1 + abs(largest)),
        f"hessian has the eigenvalue {least:.4g} {_at(z, b)}, and a joint loss must be convex",
    )
    require(
        largest <= loss.max_curvature * (1 + 1e-12),
        f"hessian has the eigenvalue {largest:.6g} {_at(z, b)}, which exceeds max_curvature = "
        f"{loss.max_curvature}",
    )


def _check_step(loss: JointLoss, z: Floats, dz: Floats, b: Floats) -> None:
    at, value = f"{_at(z, b)}, dz={show(dz)}", loss.value(z, b)
    difference, change = loss.value(z + dz, b) - value, loss.change(z, dz, b)
    slack = 1e-9 * (1 + abs(value) + abs(difference))
    require(
        abs(change - difference) <= slack,
        f"change is {change:.6g} {at}, but value changes by {difference:.6g}",
    )
    rise = _gradient(loss, z + dz, b) - _gradient(loss, z, b)
    require(
        np.linalg.norm(rise) <= loss.max_curvature * np.linalg.norm(dz) * (1 + 1e-9) + 1e-12,
        f"gradient changes by {show(rise)} {at}, more than max_curvature allows",
    )
    require(rise @ dz >= -slack, f"gradient falls {at}, and a joint loss must be convex")
    share = find_jump(lambda share: float(_gradient(loss, z + share * dz, b) @ dz), 0.0, 1.0)
    if share is not None:
        place = _at(z + share * dz, b)
        require(False, f"gradient jumps {place}, and these methods need a smooth loss")


@kernel
def _evaluate(
    loss: JointLoss, z: Floats, b: Floats, slopes: Floats, H: Floats
) -> tuple[float, float]:
    loss.gradient(z, b, slopes)
    loss.hessian(z, b, H)
    return loss.value(z, b), loss.change(z, slopes, b)
