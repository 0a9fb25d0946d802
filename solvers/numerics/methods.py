# mypy: disable-error-code="attr-defined, index, misc, name-defined, untyped-decorator"
"""Lets kernels use the methods and class constants of chosen named tuples, and of no others.

Unlike a jitclass or a function argument, such a tuple specialises a kernel and can be cached.
"""

import inspect
from collections.abc import Callable, Sequence
from types import FunctionType
from typing import TypeVar

from numba.core import types
from numba.core.errors import NumbaError
from numba.core.typing.templates import AbstractTemplate, AttributeTemplate, infer_getattr
from numba.cpython.tupleobj import namedtuple_getattr
from numba.extending import lower_builtin, lower_getattr_generic

from .helpers import expose
from .llvm import Builder, Context, Kind, Signature, Values

T = TypeVar("T", bound=type)
_CONSTANT_TYPES = {
    bool: types.boolean,
    int: types.int64,
    float: types.float64,
    str: types.unicode_type,
}

_classes: set[type] = set()
_allocating_twins: dict[Callable[..., object], FunctionType] = {}
_chosen: dict[object, Callable[..., object]] = {}  # a method or its twin, for each signature


def compiled_methods(cls: T, *, may_allocate: bool = False) -> T:
    """Let kernels call the methods of a named tuple.

    With `may_allocate`, a method that does not compile without temporary arrays is allowed them.
    """
    for method in vars(cls).values():
        if inspect.isfunction(method) and method.__module__ != "collections":
            _expose(method)
            if may_allocate:
                _allocating_twins[method] = twin = copy_function(method, "allocating")
                _expose(twin, allocates=True)
    _classes.add(cls)
    return cls


def copy_function(function: FunctionType, suffix: str) -> FunctionType:
    """Numba files its work by function, and names machine code after it."""
    parts = function.__globals__, function.__name__, function.__defaults__, function.__closure__
    copy = FunctionType(function.__code__, *parts)
    copy.__qualname__ = f"{function.__qualname__}_{suffix}"
    return copy


def _expose(method: Callable[..., object], allocates: bool = False) -> None:
    def call(context: Context, builder: Builder, signature: Signature, args: Values) -> object:
        if len(args) < len(signature.args):  # Numba drops an owner that has no fields
            args = [context.get_constant_null(signature.args[0]), *args]
        function = context.typing_context.resolve_value_type(method)
        return context.get_function(function, signature)(builder, args)

    expose(method, inline=True, allocates=allocates)
    lower_builtin((method, "bound"), types.VarArg(types.Any))(call)


def _member(owner: types.BaseNamedTuple, name: str) -> object:
    return vars(owner.instance_class).get(name) if owner.instance_class in _classes else None


@infer_getattr
class _Members(AttributeTemplate):
    """Types `owner.method(...)` as `method(owner, ...)`.

    Numba's `overload_method` gives a name one meaning in all named tuples, other people's too.
    """

    key = types.BaseNamedTuple

    def generic_resolve(self, owner: types.BaseNamedTuple, name: str) -> types.Type | None:
        member = _member(owner, name)
        if not inspect.isfunction(member):
            return _CONSTANT_TYPES.get(type(member))
        method, context = member, self.context

        def signature(
            function: Callable[..., object], args: Sequence[Kind], keywords: object
        ) -> object:
            callee = context.resolve_value_type(function)
            found = callee.get_call_type(context, (owner, *args), keywords)
            _chosen[method, found.args] = function
            return found.as_method()

        class Call(AbstractTemplate):
            key = (method, "bound")

            def generic(self, args: Sequence[Kind], keywords: object) -> object:
                try:
                    return signature(method, args, keywords)
                except (NumbaError, RuntimeError):
                    if method not in _allocating_twins:
                        raise
                context.callstack._fail_cache.clear()  # or Numba would repeat that failure
                return signature(_allocating_twins[method], args, keywords)

        return _BoundMethod(Call, owner)


class _BoundMethod(types.BoundFunction):
    def get_impl_key(self, found: Signature) -> object:
        method = self.typing_key[0]
        return _chosen.get((method, found.args), method), "bound"


class _IsOurs(type(types.Type)):
    def __instancecheck__(cls, kind: object) -> bool:
        return getattr(kind, "instance_class", None) in _classes


class _OurTuple(types.BaseNamedTuple, metaclass=_IsOurs):
    """Matches the types of our named tuples alone."""


@lower_getattr_generic(_OurTuple)
def _emit_member(
    context: Context, builder: Builder, owner: Kind, value: object, name: str
) -> object:
    if name in owner.fields:
        return namedtuple_getattr(context, builder, owner, value, name)
    constant = _member(owner, name)
    return context.get_constant_generic(builder, _CONSTANT_TYPES[type(constant)], constant)
