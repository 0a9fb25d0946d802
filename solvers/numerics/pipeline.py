"""Compiles one function as far as a piece: LLVM code that is simplified, but not yet optimised.

Numba would optimise each function fully and make machine code of it, and then do both again within
each of its callers. Here that is done once, for a whole kernel, in `linking`.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

from llvmlite import binding
from numba.core import compiler, funcdesc, itanium_mangler, typed_passes, untyped_passes
from numba.core.codegen import CPUCodeLibrary
from numba.core.compiler_machinery import CompilerPass
from numba.core.registry import cpu_target
from numba.core.targetconfig import ConfigStack

from .llvm import Kind, Module
from .lowering import Lowering
from .sources import PACKAGE

_OURS = "piece_"  # in the symbol of every piece
# Signs that code holds an address of this process, or one of its Python objects.
_OF_THIS_PROCESS = ("numba.dynamic.globals", ".numba.unresolved$", "numba_gil_ensure")

# These look for closures, `with`, array expressions and the like, of which our own code has none.
_ONLY_FOR_USERS = (
    untyped_passes.WithLifting,
    untyped_passes.InlineClosureLikes,
    untyped_passes.RewriteDynamicRaises,
    untyped_passes.MakeFunctionToJitFunction,
    untyped_passes.InlineInlinables,
    untyped_passes.FindLiterallyCalls,
    untyped_passes.LiteralUnroll,
    untyped_passes.LiteralPropagationSubPipelinePass,
    typed_passes.InlineOverloads,
    typed_passes.NopythonRewrites,
    typed_passes.NoPythonSupportedFeatureValidation,
)


class CompileOptions(NamedTuple):
    """What a helper inherits from its caller."""

    allocates: bool
    error_model: str
    fastmath: tuple[str, ...]

    @staticmethod
    def of_caller() -> "CompileOptions":
        flags = ConfigStack.top_or_none() or compiler.Flags()
        return CompileOptions(flags.nrt, flags.error_model, tuple(sorted(flags.fastmath.flags)))


class _FixedFlags(compiler.Flags):  # type: ignore[misc]
    """Numba hashes the flags whenever it types an operator, and would read them all anew."""

    def __hash__(self) -> int:
        return id(self)

    def __eq__(self, other: object) -> bool:
        return self is other


@functools.cache
def flags_for(options: CompileOptions) -> compiler.Flags:
    flags, fastmath = _FixedFlags(), set(options.fastmath)
    own = {"_nrt": options.allocates, "error_model": options.error_model, "fastmath": fastmath}
    # With forceinline, which they inherit, Numba's small functions such as `max` are inlined.
    cpu_target.options.parse_as_flags(flags, own | {"nopython": True, "forceinline": True})
    return flags


class Piece(CPUCodeLibrary):  # type: ignore[misc]
    """A function with all that it calls. Numba links it into a caller as it would any library."""

    description: funcdesc.FunctionDescriptor
    environment: object = None  # which Numba holds only weakly

    def _optimize_functions(self, module: Module) -> None:
        simplify(module, self.codegen)

    def finalize(self) -> None:
        module = self._final_module
        for library in dict.fromkeys(self._linking_libraries):
            self._reload_init |= library._reload_init
            module.link_in(library._get_module_for_linking(), preserve=True)
        for function in module.functions:
            if function.name.startswith("_ZN") and not function.is_declaration:
                # Numba's symbols are unique only within a process, and a piece may outlive that.
                function.linkage = "linkonce_odr" if _OURS in function.name else "internal"
        self._shared_module, self._finalized = module, True

    @property
    def is_portable(self) -> bool:
        """Whether another process can use it."""
        symbols = *self._final_module.global_variables, *self._final_module.functions
        return not (self._reload_init or any(s.name.startswith(_OF_THIS_PROCESS) for s in symbols))

    def __reduce__(self) -> tuple[Callable[..., "Piece"], tuple[object, ...]]:
        return _restored, (self.description, self._final_module.as_bitcode())


def _restored(description: funcdesc.FunctionDescriptor, bitcode: bytes) -> Piece:
    piece = Piece(cpu_target.target_context.codegen(), description.qualname)
    piece._final_module = piece._shared_module = binding.parse_bitcode(bitcode)
    piece.description, piece._finalized = description, True
    return piece


def simplify(module: Module, codegen: Any) -> None:
    """Clear away what Numba's lowering leaves, so that no caller has to."""
    for function in module.functions:
        if not function.is_declaration:
            passes, builder = codegen._function_pass_manager()
            passes.run(function, builder)


def compile_piece(
    function: Callable[..., object],
    kinds: tuple[Kind, ...],
    options: CompileOptions,
    inline: bool,
    digest: str,
) -> Piece:
    """`digest` sets its symbol apart from that of any other code."""
    flags = flags_for(options)
    contexts = cpu_target.typing_context, cpu_target.target_context
    state = compiler.CompilerBase(*contexts, None, kinds, None, flags, {}).state
    state.func_id = compiler.bytecode.FunctionIdentity.from_function(function)
    state.lifted = ()
    with ConfigStack().enter(flags):
        for step in _steps(state.func_id.modname.startswith(f"{PACKAGE}.")):
            step.run_pass(state)
        if flags.nrt:
            typed_passes.IRLegalization().run_pass(state)  # which says where variables die
        return _lower(state, inline, digest)


@functools.cache
def _steps(is_ours: bool) -> list[CompilerPass]:
    """Numba's own, from the bytecode to the typed function."""
    state, builder = compiler.StateDict(func_ir=None), compiler.DefaultPassBuilder
    state.flags = compiler.Flags()
    stages = builder.define_untyped_pipeline(state), builder.define_typed_pipeline(state)
    steps = [untyped_passes.ExtractByteCode, *(step for s in stages for step, _ in s.passes)]
    steps.append(typed_passes.NoPythonSupportedFeatureValidation)
    made = [step() for step in steps if not (is_ours and step in _ONLY_FOR_USERS)]
    for step in made:
        step.analysis = {type(step): None}  # one of them looks it up, and makes no use of it
    return made


def _lower(state: compiler.StateDict, inline: bool, digest: str) -> Piece:
    def symbol(name: str, *_: object, **__: object) -> str:
        return str(itanium_mangler.mangle(f"{name}.{_OURS}{digest}", ()))

    typed = state.func_ir, state.typemap, state.return_type, state.calltypes
    description = funcdesc.PythonFunctionDescriptor.from_specialized_function(
        *typed, mangler=symbol, inline=inline, noalias=False, abi_tags=()
    )
    context = state.targetctx
    piece = Piece(context.codegen(), description.qualname)
    piece._reload_init.update(state.reload_init)
    with context.push_code_library(piece):
        lowering = Lowering(context, piece, description, state.func_ir, state.metadata)
        lowering.lower()
    piece.finalize()
    description.typemap = description.calltypes = None  # large, and of no more use
    piece.description, piece.environment = description, lowering.env
    return piece
