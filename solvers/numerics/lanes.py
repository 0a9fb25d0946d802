# mypy: disable-error-code="attr-defined"
"""What Numba lacks: vector sums in a fixed order, prefetching, and a free reshape.

Fast-math would vectorise a sum too, but in an order that depends on the processor. Here sixteen
running sums are kept whatever the registers' width, so every machine rounds alike.
"""

from collections.abc import Sequence
from functools import partial, reduce

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import lower_builtin, type_callable

from .arrays import Floats, Integers
from .llvm import Builder, Context, Kind, Signature, Value, Values

_LANES = 16
_INT32 = ir.IntType(32)
_ZEROS = ir.Constant(ir.VectorType(ir.DoubleType(), _LANES), None)


def dot(u: Floats, v: Floats) -> float:
    """u.v, over the length of the shorter."""
    return float(u[: len(v)] @ v[: len(u)])


def triple_dot(u: Floats, v: Floats, w: Floats) -> float:
    """The sum of (u v) w, over the length of the shortest."""
    n = min(len(u), len(v), len(w))
    return float((u[:n] * v[:n]) @ w[:n])


def total(v: Floats) -> float:
    return float(v.sum())


def square(flat: Floats, n: int) -> Floats:
    """The first n^2 entries, viewed as a matrix. Numba's own reshape calls into C."""
    return flat[: n * n].reshape(n, n)


def prefetch(array: Floats | Integers, position: int) -> None:
    """Ask for array[position] to be cached. A hint only: a position past the end is harmless."""


def prefetch_far(array: Floats | Integers, position: int) -> None:
    """`prefetch` into the outer caches, which can wait for more lines at once than the first."""


# The bodies above serve plain Python. In a kernel, the code emitted below takes their place.


def _constants(kind: Kind, values: Sequence[int]) -> Value:
    return ir.Constant(ir.VectorType(kind, len(values)), list(values))


def shuffle(builder: Builder, u: Value, v: Value, *lanes: int) -> Value:
    """Emit a vector of the given lanes, where v's are numbered after u's."""
    return builder.shuffle_vector(u, v, _constants(_INT32, lanes))


def _load(builder: Builder, data: Value, position: Value, mask: Value = None) -> Value:
    """The lanes from data[position] on. Those that a mask leaves out are not read, and give 0."""
    address = builder.bitcast(builder.gep(data, [position]), _ZEROS.type.as_pointer())
    if mask is None:
        return builder.load(address, align=1)
    kind = ir.FunctionType(_ZEROS.type, [address.type, _INT32, mask.type, _ZEROS.type])
    name = f"llvm.masked.load.v{_LANES}f64.p0"
    function = cgutils.get_or_insert_function(builder.module, kind, name)
    return builder.call(function, [address, _INT32(1), mask, _ZEROS])


def _emit_sum_of_products(
    context: Context, builder: Builder, signature: Signature, args: Values
) -> Value:
    """Emit the sum over i of the product of the arrays' i-th entries, up to the shortest length."""
    arrays = [
        context.make_array(kind)(context, builder, value)
        for kind, value in zip(signature.args, args, strict=True)
    ]
    length = arrays[0].nitems
    for array in arrays[1:]:
        shorter = builder.icmp_signed("<", array.nitems, length)
        length = builder.select(shorter, array.nitems, length)

    def products(position: Value, mask: Value = None) -> Value:
        return reduce(builder.fmul, [_load(builder, a.data, position, mask) for a in arrays])

    # The ragged end comes first, under a mask: a short sum then has no branch to mispredict.
    whole = builder.and_(length, length.type(-_LANES))
    rest = builder.trunc(builder.sub(length, whole), _INT32)
    lanes, zeros = _constants(_INT32, range(_LANES)), _constants(_INT32, [0] * _LANES)
    rests = builder.shuffle_vector(builder.insert_element(zeros, rest, _INT32(0)), zeros, zeros)
    running = cgutils.alloca_once_value(
        builder, products(whole, builder.icmp_signed("<", lanes, rests))
    )
    with cgutils.for_range_slice(builder, length.type(0), whole, length.type(_LANES)) as (i, _):
        builder.store(builder.fadd(builder.load(running), products(i)), running)
    sums = builder.load(running)
    while (half := sums.type.count // 2) > 0:
        low = shuffle(builder, sums, sums, *range(half))
        high = shuffle(builder, sums, sums, *range(half, 2 * half))
        sums = builder.fadd(low, high)
    return builder.extract_element(sums, _INT32(0))


def _emit_prefetch(
    locality: int, context: Context, builder: Builder, signature: Signature, args: Values
) -> Value:
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    offset = context.cast(builder, args[1], signature.args[1], types.intp)
    address = builder.bitcast(builder.gep(data, [offset]), cgutils.voidptr_t)
    kind = ir.FunctionType(ir.VoidType(), [address.type, _INT32, _INT32, _INT32])
    function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
    builder.call(function, [address, _INT32(0), _INT32(locality), _INT32(1)])  # to read, as data
    return context.get_dummy_value()


def _emit_square(context: Context, builder: Builder, signature: Signature, args: Values) -> Value:
    flat = context.make_array(signature.args[0])(context, builder, args[0])
    n = context.cast(builder, args[1], signature.args[1], types.intp)
    matrix = context.make_array(signature.return_type)(context, builder)
    strides = builder.mul(n, flat.itemsize), flat.itemsize
    layout = {"shape": (n, n), "strides": strides, "itemsize": flat.itemsize}
    context.populate_array(matrix, data=flat.data, meminfo=None, **layout)
    return matrix._getvalue()


def _float_if_vectors(*arrays: Kind) -> Value:
    kinds = {(array.dtype, array.ndim, array.layout) for array in arrays}
    return types.float64 if kinds == {(types.float64, 1, "C")} else None


type_callable(square)(lambda _: lambda flat, n: types.float64[:, ::1])
lower_builtin(square, types.Array, types.Integer)(_emit_square)
type_callable(dot)(lambda _: lambda u, v: _float_if_vectors(u, v))
type_callable(triple_dot)(lambda _: lambda u, v, w: _float_if_vectors(u, v, w))
type_callable(total)(lambda _: lambda v: _float_if_vectors(v))
lower_builtin(dot, types.Array, types.Array)(_emit_sum_of_products)
lower_builtin(triple_dot, types.Array, types.Array, types.Array)(_emit_sum_of_products)
lower_builtin(total, types.Array)(_emit_sum_of_products)
for _hint, _locality in (prefetch, 3), (prefetch_far, 1):
    type_callable(_hint)(lambda _: lambda array, position: types.void)
    lower_builtin(_hint, types.Array, types.Integer)(partial(_emit_prefetch, _locality))
