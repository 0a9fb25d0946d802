# mypy: disable-error-code="arg-type, return-value"
"""A loss on four rows: at once if its class has `takes_quads`, otherwise row by row."""

from collections.abc import Callable
from typing import Any

from numba.extending import overload

from ..numerics.jit import INLINE_OPTIONS, F
from ..numerics.quads import Quad, quad
from .losses import Loss


def _or_at_once(at_once: Callable[..., Any]) -> Callable[[F], F]:
    def decorate(row_by_row: F) -> F:
        def choose(loss: Any, *quads: Any) -> Any:
            return at_once if getattr(loss.instance_class, "takes_quads", False) else row_by_row

        overload(row_by_row, strict=False, jit_options=INLINE_OPTIONS)(choose)
        return row_by_row

    return decorate


@_or_at_once(lambda loss, z, b: loss.derivative(z, b))
def derivatives(loss: Loss, z: Quad, b: Quad) -> Quad:
    return quad(
        loss.derivative(z[0], b[0]),
        loss.derivative(z[1], b[1]),
        loss.derivative(z[2], b[2]),
        loss.derivative(z[3], b[3]),
    )


@_or_at_once(lambda loss, z, dz, b: loss.change(z, dz, b))
def changes(loss: Loss, z: Quad, dz: Quad, b: Quad) -> Quad:
    return quad(
        loss.change(z[0], dz[0], b[0]),
        loss.change(z[1], dz[1], b[1]),
        loss.change(z[2], dz[2], b[2]),
        loss.change(z[3], dz[3], b[3]),
    )
