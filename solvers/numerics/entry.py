# mypy: disable-error-code="attr-defined, misc, untyped-decorator"
"""The function by which Python enters a kernel.

It is Numba's own but for tuples, which it unpacks straight into memory and hands on by address.
Numba's code for that takes a fifth of a kernel's compilation.
"""

import copy
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.core.funcdesc import FunctionDescriptor
from numba.extending import NativeValue, models, register_model, unbox

from .llvm import Builder, Context, Kind, Value
from .lowering import is_passed, with_whole_arguments


class _InMemory(types.Type):
    """The address of an unpacked tuple."""

    def __init__(self, content: Kind) -> None:
        self.content = content
        super().__init__(f"InMemory({content})")

    @property
    def key(self) -> Kind:
        return self.content


register_model(_InMemory)(models.OpaqueModel)


def add_entry(
    context: Context, library: Any, piece: FunctionDescriptor, environment: object
) -> FunctionDescriptor:
    """Add the entry for the piece that is described. Returns the description of what it calls."""
    outer = copy.copy(piece)
    outer.mangled_name, outer.inline = piece.mangled_name.replace("piece_", "entry_"), False
    outer.argtypes = tuple(
        _InMemory(kind) if isinstance(kind, types.BaseTuple) else kind for kind in piece.argtypes
    )
    context = with_whole_arguments(context).subtarget(environment=environment, fndesc=outer)
    module = library.create_ir_module("entry")
    function = context.declare_function(module, outer)
    builder, arguments = ir.IRBuilder(function.append_basic_block()), list(function.args)
    given = list(filter(is_passed, outer.argtypes))
    for k, kind in enumerate(given, len(arguments) - len(given)):  # after the places for results
        if isinstance(kind, _InMemory):
            pointer = context.get_value_type(kind.content).as_pointer()
            arguments[k] = _load(builder, kind.content, builder.bitcast(arguments[k], pointer))
    callee = context.declare_function(module, piece)
    builder.ret(builder.call(callee, arguments, attrs=("alwaysinline",)))
    library.add_ir_module(module)
    with context.push_code_library(library):
        context.create_cpython_wrapper(library, outer, environment, None, release_gil=True)
    return outer


def _load(builder: Builder, kind: Kind, address: Value) -> Value:
    """Member by member, so that LLVM drops those that the kernel does not use."""
    if not isinstance(kind, types.BaseTuple):
        return builder.load(address)
    whole = address.type.pointee(ir.Undefined)
    for k, member in enumerate(kind):
        value = _load(builder, member, cgutils.gep_inbounds(builder, address, 0, k))
        whole = builder.insert_value(whole, value, k)
    return whole


@unbox(_InMemory)
def _unbox(kind: _InMemory, given: Value, unboxing: Any) -> NativeValue:
    context, builder, python = unboxing.context, unboxing.builder, unboxing.pyapi
    cleanups = []

    def refuse_if(condition: Value) -> None:
        builder.cbranch(condition, refusal, onward := builder.append_basic_block())
        builder.position_at_end(onward)

    def require(value: Value, expected: int) -> None:
        refuse_if(builder.icmp_signed("!=", value, value.type(expected)))

    def unpack(kind: Kind, given: Value, address: Value) -> None:
        if isinstance(kind, types.BaseTuple):
            require(python.tuple_size(given), len(kind))
            for k, member in enumerate(kind):
                place = cgutils.gep_inbounds(builder, address, 0, k)
                unpack(member, python.tuple_getitem(given, k), place)
        elif isinstance(kind, types.Array):
            require(python.numba_array_adaptor(given, builder.bitcast(address, python.voidptr)), 0)
            array = context.make_array(kind)(context, builder, ref=address)
            require(array.itemsize, context.get_abi_sizeof(context.get_data_type(kind.dtype)))
        else:
            native = unboxing.unbox(kind, given)
            refuse_if(native.is_error)
            builder.store(native.value, address)
            cleanups.extend([native.cleanup] if native.cleanup else [])

    refusal = builder.append_basic_block()
    with builder.goto_block(refusal):
        python.err_set_string("PyExc_TypeError", "a tuple's member is not of the kernel's type")
        builder.ret(python.get_null_object())
    with builder.goto_entry_block():
        memory = builder.alloca(unboxing.context.get_value_type(kind.content))
    unpack(kind.content, given, memory)
    address = builder.bitcast(memory, python.voidptr)
    return NativeValue(address, cleanup=lambda: [cleanup() for cleanup in reversed(cleanups)])
