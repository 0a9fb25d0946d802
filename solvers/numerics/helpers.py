# mypy: disable-error-code="attr-defined"
"""Lets compiled code call a Python function, which becomes a piece for each signature."""

import dis
import functools
import inspect
import os
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from numba.core import imputils, types, typing
from numba.core.compiler_lock import global_compiler_lock
from numba.core.errors import ForceLiteralArg, TypingError
from numba.core.typing.templates import AbstractTemplate, fold_arguments, infer_global
from numba.extending import lower_builtin, register_jitable

from .kernel_cache import PieceCache
from .llvm import Builder, Context, Kind, Signature, Value, Values
from .lowering import with_whole_arguments
from .pipeline import CompileOptions, Piece, compile_piece


class Helper:
    """A function's pieces. With `allocates` it may allocate, even where its caller may not."""

    def __init__(self, function: Callable[..., object], inline: bool, allocates: bool) -> None:
        self._function, self._inline, self._allocates = function, inline, allocates
        self._pieces: dict[object, Piece | TypingError] = {}

    @functools.cached_property
    def _parameters(self) -> inspect.Signature:
        return inspect.signature(self._function)

    def piece(self, kinds: tuple[Kind, ...]) -> Piece:
        options = CompileOptions.of_caller()
        key = kinds, options._replace(allocates=options.allocates or self._allocates)
        if key not in self._pieces:
            try:
                self._pieces[key] = self._load_or_compile(*key)
            except TypingError as error:  # Numba asks again, at each level of the calls
                self._pieces[key] = error
        if isinstance(found := self._pieces[key], TypingError):
            raise found
        return found

    def signature(self, kinds: Sequence[Kind], keywords: Mapping[str, Kind]) -> Signature:
        try:
            self._parameters.bind(*kinds, **keywords)
        except TypeError as error:
            raise TypingError(str(error)) from error
        try:
            result = self.piece(ordered := self._in_order(kinds, keywords)).description.restype
        except ForceLiteralArg as request:  # `numba.literally`, which the caller must meet
            raise request.bind_fold_arguments(self._in_order) from None
        return typing.signature(result, *ordered).replace(pysig=self._parameters)

    def emit_call(
        self, context: Context, builder: Builder, signature: Signature, args: Values
    ) -> Value:
        piece = self.piece(signature.args)
        context.add_linking_libs([piece])
        call = imputils.user_function(piece.description, ())
        return call(with_whole_arguments(context), builder, signature, args)

    def _in_order(self, kinds: Sequence[Kind], keywords: Mapping[str, Kind]) -> tuple[Kind, ...]:
        """One type for each of the function's parameters."""
        folded = fold_arguments(
            self._parameters,
            kinds,
            keywords,
            lambda index, parameter, kind: kind,
            lambda index, parameter, default: types.Omitted(default),
            lambda index, parameter, rest: types.StarArgTuple(rest),
        )
        return tuple(folded)

    def _load_or_compile(self, kinds: tuple[Kind, ...], options: CompileOptions) -> Piece:
        cache = PieceCache(self._function, kinds, str(options))
        with global_compiler_lock:
            piece: Piece | None = cache.load()
            if piece is None:
                digest = cache.digest or os.urandom(8).hex()
                piece = compile_piece(self._function, kinds, options, self._inline, digest)
                if piece.is_portable:
                    cache.save(piece)
        return piece


def expose(function: Callable[..., object], *, inline: bool, allocates: bool = False) -> Helper:
    """From now on, compiled code can call the function."""
    helper = Helper(function, inline, allocates)
    if _is_several_to_llvm(function):
        leave = {"_nrt": True} if allocates else {}
        register_jitable(no_cfunc_wrapper=True, forceinline=inline, **leave)(function)
        return helper

    class Call(AbstractTemplate):  # type: ignore[misc]
        key = staticmethod(function)

        def generic(self, kinds: Sequence[Kind], keywords: Any) -> Signature:
            return helper.signature(kinds, keywords)

    infer_global(function, types.Function(Call))
    lower_builtin(function, types.VarArg(types.Any))(helper.emit_call)
    return helper


def _is_several_to_llvm(function: Callable[..., object]) -> bool:
    """A generator, or a function with a `with` block. Those are left to Numba."""
    operations = function.__code__.co_code[::2]
    return inspect.isgeneratorfunction(function) or dis.opmap["WITH_EXCEPT_START"] in operations
