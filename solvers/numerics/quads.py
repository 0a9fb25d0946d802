# mypy: disable-error-code="attr-defined"
"""Four floats in one vector register, for loops over scattered rows, which LLVM leaves scalar.

Arithmetic goes lane by lane, with a quad or a number, and rounds as on single floats.
In plain Python a quad is an array.
"""

import operator
from functools import partial
from typing import TypeAlias

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import lower_builtin, models, register_model, type_callable

from .arrays import Floats, unsigned
from .jit import inlined
from .lanes import shuffle
from .llvm import Builder, Context, Kind, Signature, Value, Values

Quad: TypeAlias = Value  # stands in for a float in a loss
Positions = tuple[int, int, int, int]
_ONE, _TWO, _THREE = (unsigned(n) for n in (1, 2, 3))


@inlined
def four_from(p: int) -> Positions:
    """p must be unsigned."""
    return p, p + _ONE, p + _TWO, p + _THREE


@inlined
def gather(v: Floats, at: Positions) -> Quad:
    return quad(v[at[0]], v[at[1]], v[at[2]], v[at[3]])


@inlined
def scatter(v: Floats, at: Positions, values: Quad) -> None:
    """If a position repeats, its last value stays."""
    v[at[0]], v[at[1]], v[at[2]], v[at[3]] = values[0], values[1], values[2], values[3]


@inlined
def lane_sum(values: Quad) -> float:
    return float((values[0] + values[1]) + (values[2] + values[3]))


def quad(a: float, b: float, c: float, d: float) -> Quad:
    return np.array([a, b, c, d])


def gather_pairs(v: Floats, at: Positions) -> tuple[Quad, Quad]:
    """The entries at four positions, and the entries that follow them. One load reads a pair."""
    return gather(v, at), gather(v[1:], at)


def if_less(a: float, b: float, then: float, otherwise: float) -> float:
    """`then if a < b else otherwise`, which kernels may use on quads too."""
    less = a < b
    return np.where(less, then, otherwise) if np.ndim(less) else then if less else otherwise  # type: ignore[return-value]


# The last three bodies serve plain Python. In a kernel, the code emitted below takes their place.


class _QuadType(types.Type):
    pass


_QUAD = _QuadType("quad")
_INT32 = ir.IntType(32)
_VECTOR, _PAIR = ir.VectorType(ir.DoubleType(), 4), ir.VectorType(ir.DoubleType(), 2)
register_model(_QuadType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _pack(builder: Builder, floats: list[Value]) -> Value:
    vector = _VECTOR(ir.Undefined)
    for lane, value in enumerate(floats):
        vector = builder.insert_element(vector, value, _INT32(lane))
    return vector


def _operands(
    context: Context, builder: Builder, signature: Signature, args: Values
) -> list[Value]:
    """Numbers become floats, and beside a quad they stand in every lane."""
    operands = []
    for kind, value in zip(signature.args, args, strict=True):
        if kind != _QUAD:
            value = context.cast(builder, value, kind, types.float64)
            if _QUAD in signature.args:
                value = _pack(builder, [value] * 4)
        operands.append(value)
    return operands


def _emit_quad(context: Context, builder: Builder, signature: Signature, args: Values) -> Value:
    return _pack(builder, _operands(context, builder, signature, args))


def _emit_lane(context: Context, builder: Builder, signature: Signature, args: Values) -> Value:
    return builder.extract_element(*args)


def _emit_arithmetic(
    name: str, context: Context, builder: Builder, signature: Signature, args: Values
) -> Value:
    return getattr(builder, name)(*_operands(context, builder, signature, args))


def _emit_if_less(context: Context, builder: Builder, signature: Signature, args: Values) -> Value:
    a, b, then, otherwise = _operands(context, builder, signature, args)
    return builder.select(builder.fcmp_ordered("<", a, b), then, otherwise)


def _emit_gather_pairs(
    context: Context, builder: Builder, signature: Signature, args: Values
) -> Value:
    array = context.make_array(signature.args[0])(context, builder, args[0])
    last, pairs = builder.sub(array.nitems, array.nitems.type(1)), []
    for value in cgutils.unpack_tuple(builder, args[1]):
        position = context.cast(builder, value, signature.args[1].dtype, types.intp)
        if context.enable_boundscheck:
            cgutils.do_boundscheck(context, builder, position, last)
        address = builder.bitcast(builder.gep(array.data, [position]), _PAIR.as_pointer())
        pairs.append(builder.load(address, align=1))
    even, odd = (shuffle(builder, pairs[k], pairs[k + 2], 0, 1, 2, 3) for k in (0, 1))
    quads = [shuffle(builder, even, odd, k, k + 4, k + 2, k + 6) for k in (0, 1)]
    return context.make_tuple(builder, signature.return_type, quads)


def _quad_if_any(*kinds: Kind) -> Value:
    return _QUAD if _QUAD in kinds else None


for _operator, _instruction in (
    (operator.add, "fadd"),
    (operator.iadd, "fadd"),
    (operator.sub, "fsub"),
    (operator.isub, "fsub"),
    (operator.mul, "fmul"),
    (operator.imul, "fmul"),
    (operator.truediv, "fdiv"),
    (operator.itruediv, "fdiv"),
):
    type_callable(_operator)(lambda _: lambda a, b: _quad_if_any(a, b))
    for _kinds in (_QUAD, _QUAD), (_QUAD, types.Number), (types.Number, _QUAD):
        lower_builtin(_operator, *_kinds)(partial(_emit_arithmetic, _instruction))
type_callable(operator.neg)(lambda _: lambda a: _quad_if_any(a))
lower_builtin(operator.neg, _QUAD)(partial(_emit_arithmetic, "fneg"))
type_callable(operator.getitem)(lambda _: lambda v, lane: types.float64 if v == _QUAD else None)
lower_builtin(operator.getitem, _QUAD, types.Integer)(_emit_lane)
type_callable(quad)(lambda _: lambda a, b, c, d: _QUAD)
lower_builtin(quad, types.VarArg(types.Number))(_emit_quad)
type_callable(gather_pairs)(lambda _: lambda v, at: types.UniTuple(_QUAD, 2))
lower_builtin(gather_pairs, types.Array, types.UniTuple)(_emit_gather_pairs)
type_callable(if_less)(lambda _: lambda a, b, c, d: _quad_if_any(a, b, c, d) or types.float64)
lower_builtin(if_less, types.VarArg(types.Any))(_emit_if_less)
