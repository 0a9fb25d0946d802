# mypy: disable-error-code="attr-defined"
"""LAPACK's Cholesky factorisation, for kernels. Its rounding depends on the processor.

Numba's own `cholesky` allocates its result, which a kernel cannot, and raises where it fails.
"""

from llvmlite import binding, ir
from numba.core import cgutils, types
from numba.extending import get_cython_function_address, lower_builtin, type_callable
from scipy.linalg import lapack

from .arrays import Floats
from .llvm import Builder, Context, Signature, Value, Values

# Called by name, so that a cached kernel holds no address of the process that compiled it.
_DPOTRF = "bcd_harness_dpotrf"
binding.add_symbol(_DPOTRF, get_cython_function_address("scipy.linalg.cython_lapack", "dpotrf"))


def factorise_upper(H: Floats, n: int) -> bool:
    """Replace the upper triangle of H[:n, :n] by R, where R^T R = H. False if there is none."""
    H[:n, :n], failure = lapack.dpotrf(H[:n, :n], clean=0)
    return not failure


def _emit_dpotrf(context: Context, builder: Builder, signature: Signature, args: Values) -> Value:
    """To Fortran the array is transposed, so it is asked for the lower triangle."""
    H, int32 = context.make_array(signature.args[0])(context, builder, args[0]), ir.IntType(32)
    n, stride = (
        builder.trunc(size, int32) for size in (args[1], builder.extract_value(H.shape, 1))
    )
    lower, n, stride, failure = (
        cgutils.alloca_once_value(builder, value)
        for value in (ir.IntType(8)(ord("L")), n, stride, int32(0))
    )
    pointers = [lower, n, H.data, stride, failure]
    kind = ir.FunctionType(ir.VoidType(), [pointer.type for pointer in pointers])
    builder.call(cgutils.get_or_insert_function(builder.module, kind, _DPOTRF), pointers)
    return builder.icmp_signed("==", builder.load(failure), int32(0))


type_callable(factorise_upper)(lambda _: lambda H, n: types.boolean)
lower_builtin(factorise_upper, types.float64[:, ::1], types.int64)(_emit_dpotrf)
