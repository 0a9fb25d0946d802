# mypy: disable-error-code="attr-defined"
"""What Numba lacks: vector sums in a fixed order, and prefetching. For use inside kernels.

Fast-math would vectorise a sum too, but in an order that depends on the processor. Here sixteen
running sums are kept whatever the registers' width, so every machine rounds alike.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

from .arrays import Floats

_LANES = 16


def _is_vector(array: Any) -> bool:
    contiguous = isinstance(array, types.Array) and (array.ndim, array.layout) == (1, "C")
    return contiguous and array.dtype == types.float64


def _sum_of_products(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    """Emit the sum over i of the product of the arrays' i-th entries, up to the shortest length."""
    arrays = [
        context.make_array(kind)(context, builder, value)
        for kind, value in zip(signature.args, args, strict=True)
    ]
    length = arrays[0].nitems
    for array in arrays[1:]:
        length = builder.select(
            builder.icmp_signed("<", array.nitems, length), array.nitems, length
        )

    def accumulate(initial: Any, start: Any, stop: Any, step: int) -> Any:
        total = cgutils.alloca_once_value(builder, initial)
        with cgutils.for_range_slice(builder, start, stop, length.type(step)) as (i, _):
            term = None
            for array in arrays:
                address = builder.bitcast(builder.gep(array.data, [i]), initial.type.as_pointer())
                factor = builder.load(address, align=1)
                term = factor if term is None else builder.fmul(term, factor)
            builder.store(builder.fadd(builder.load(total), term), total)
        return builder.load(total)

    whole = builder.and_(length, length.type(-_LANES))
    zeros = ir.Constant(ir.VectorType(ir.DoubleType(), _LANES), None)
    sums = accumulate(zeros, length.type(0), whole, _LANES)
    index = ir.IntType(32)
    while (half := sums.type.count // 2) > 0:
        masks = (list(range(start, start + half)) for start in (0, half))
        low, high = (
            builder.shuffle_vector(sums, sums, ir.Constant(ir.VectorType(index, half), mask))
            for mask in masks
        )
        sums = builder.fadd(low, high)
    return accumulate(builder.extract_element(sums, index(0)), whole, length, 1)


def _dot(_: Any, u: Any, v: Any) -> Any:
    return (types.float64(u, v), _sum_of_products) if _is_vector(u) and _is_vector(v) else None


def _total(_: Any, v: Any) -> Any:
    return (types.float64(v), _sum_of_products) if _is_vector(v) else None


def _prefetch(_: Any, array: Any, position: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = context.make_array(array)(context, builder, args[0]).data
        offset = context.cast(builder, args[1], position, types.intp)
        address = builder.bitcast(builder.gep(data, [offset]), cgutils.voidptr_t)
        flag = ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [address.type, flag, flag, flag])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, flag(0), flag(3), flag(1)])  # read, keep, data
        return context.get_dummy_value()

    return types.void(array, position), emit


dot: Callable[[Floats, Floats], float] = intrinsic(_dot)
total: Callable[[Floats], float] = intrinsic(_total)
# A hint only: a position past the end is harmless.
prefetch: Callable[[Any, Any], None] = intrinsic(_prefetch)
