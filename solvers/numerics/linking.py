"""Makes machine code of a piece, with an entry that Python can call."""

import gc
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from llvmlite import binding
from numba.core import compiler, typing
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler_lock import global_compiler_lock
from numba.core.environment import Environment, lookup_environment
from numba.core.registry import CPUDispatcher, cpu_target
from numba.core.targetconfig import ConfigStack

from .entry import add_entry
from .helpers import expose
from .kernel_cache import KernelCache
from .llvm import Kind, Module
from .pipeline import CompileOptions, Piece, flags_for, simplify

_OPTIONS = CompileOptions(allocates=False, error_model="numpy", fastmath=())


class Kernel(CPUDispatcher):  # type: ignore[misc]
    """To Python, a function of Numba's. To compiled code, a helper."""

    def __init__(self, function: Callable[..., object]) -> None:
        super().__init__(function, targetoptions={"nopython": True})
        self._cache, self._helper = KernelCache(function), expose(function, inline=False)
        self._compiler._compile_core = self._compile

    def __reduce__(self) -> str:
        return str(self.__qualname__)

    @property
    def _numba_type_(self) -> Kind:
        return self.typingctx.resolve_value_type(self.py_func)

    def compile(self, kinds: tuple[Kind, ...]) -> object:
        # Under the compiler's lock, the wait counts as compilation, which no clock charges.
        with global_compiler_lock, self._cache.sole_right_to_compile(kinds):
            return super().compile(kinds)

    def _compile(self, kinds: tuple[Kind, ...], _: None) -> compiler.CompileResult:
        flags = flags_for(_OPTIONS)
        with _collecting_once(), ConfigStack().enter(flags):
            return _link(self._helper.piece(tuple(kinds)), flags)


@contextmanager
def _collecting_once() -> Iterator[None]:
    """The compiler makes millions of objects, which the collector would go through many times."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.collect(1)
            gc.enable()


class _Library(JITCodeLibrary):  # type: ignore[misc]
    def _optimize_functions(self, module: Module) -> None:
        simplify(module, self.codegen)

    def _get_module_for_linking(self) -> Module:
        """Callers link the piece instead, so the cache needs only the names of the functions."""
        names = (function.name for function in self.get_defined_functions())
        stubs = (f'define void @"{name}"() {{ ret void }}' for name in names)
        return binding.parse_assembly("\n".join(stubs))


def _link(piece: Piece, flags: compiler.Flags) -> compiler.CompileResult:
    context = compiler._make_subtarget(cpu_target.target_context, flags)
    description = piece.description
    library = _Library(context.codegen(), description.qualname)
    library.enable_object_caching()
    library.add_linking_library(piece)
    environment = Environment.from_fndesc(description)
    entry = add_entry(context, library, description, environment)
    entry_point = context.get_executable(library, entry, environment)
    for variable in library._final_module.global_variables:  # of helpers that call Python
        if (theirs := lookup_environment(variable.name)) is not None:
            library.codegen.set_env(variable.name, theirs)
    return compiler.compile_result(
        typing_context=context.typing_context,
        target_context=context,
        entry_point=entry_point,
        library=library,
        signature=typing.signature(description.restype, *description.argtypes),
        objectmode=False,
        lifted=(),
        fndesc=entry,
        environment=environment,
        metadata={},
        reload_init=list(library._reload_init),
    )
