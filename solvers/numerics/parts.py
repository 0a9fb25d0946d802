"""A part, such as a loss or a sampling rule, is a small class that kernels call.

`compiled` turns one into a named tuple with the same attributes and methods, which Numba takes as
a type of its own. So a kernel is compiled around each part, whether it is ours or a user's.
"""

import dataclasses
import functools
from collections import namedtuple
from collections.abc import Callable, Mapping
from operator import itemgetter
from types import FunctionType
from typing import ClassVar, NamedTuple, TypeVar, cast

import numpy as np

from .adoption import Adoption, live_digest
from .jit import F
from .methods import compiled_methods, copy_function
from .sources import PACKAGE, modules_digest

P = TypeVar("P", bound="Part")
_CONSTANTS = (bool, int, float, str)
_FIELDS = (int, float, np.number, np.bool_, np.ndarray, tuple, list, type(None))
_optional_methods: set[object] = set()


class Part:
    """The base of `Loss`, `Penalty`, `Metric`, `InnerSolver`, `StepRule` and `Sampling`."""

    kind: ClassVar[str]


def optional(method: F) -> F:
    """Mark a base class's method as a default, which `provides` does not count."""
    _optional_methods.add(method)
    return method


def provides(part: Part | type[Part], name: str) -> bool:
    """Whether the part has its own method of this name. Kernels read `part.has_NAME`."""
    method = getattr(part if isinstance(part, type) else type(part), name, None)
    return getattr(part, f"has_{name}", method is not None and method not in _optional_methods)


def parameters(part: Part | type[Part]) -> tuple[str, ...]:
    if not dataclasses.is_dataclass(part):
        return ()
    return tuple(field.name for field in dataclasses.fields(part) if field.init)


def chosen(value: str | P, built_in: Mapping[str, type[P]], keys: Mapping[str, object]) -> P:
    """The part itself, or the built-in one of that name, whose parameters are keys."""
    if not isinstance(value, str):
        return value
    return built_in[value](**{name: keys[name] for name in parameters(built_in[value])})


def name_of(part: Part, built_in: Mapping[str, type]) -> str:
    """A user's part never has a built-in one's name, by which peers know what they solve."""
    cls = type(part)
    own = f"{cls.__module__}.{cls.__name__}" if cls.__name__ in built_in else cls.__name__
    return next((name for name, other in built_in.items() if other is cls), own)


def compiled(part: P) -> P:
    """The part as kernels take it. Its numbers are copied, and its arrays shared."""
    cls: type = type(part)
    layout = _layout(cls)
    values = vars(part) | {name: getattr(part, name) for name in layout.properties}
    fields = {
        name: float(value) if name in layout.floats and type(value) is int else _as_field(value)
        for name, value in values.items()
        if isinstance(value, (*_FIELDS, Part))
    }
    texts = tuple((name, value) for name, value in values.items() if isinstance(value, str))
    return cast(P, tuple.__new__(_tuple_class(cls, tuple(fields), texts), fields.values()))


def _as_field(value: object) -> object:
    if isinstance(value, list):
        return np.array(value)
    return compiled(value) if isinstance(value, Part) else value


class _Layout(NamedTuple):
    members: dict[str, object]  # the class's methods and constants
    properties: tuple[str, ...]  # and whatever else must be read from each instance
    floats: frozenset[str]  # 1 for 1.0 must not cost another compilation


@functools.cache
def _layout(cls: type) -> _Layout:
    found = {
        name: value.item() if isinstance(value, np.generic) else value
        for base in reversed(cls.__mro__)
        for name, value in vars(base).items()
        if not name.startswith("__")
    }
    members: dict[str, object] = {
        n: v for n, v in found.items() if isinstance(v, (FunctionType, *_CONSTANTS))
    }
    for name in [n for base in cls.__mro__ for n, v in vars(base).items() if _is_optional(v)]:
        members[f"has_{name}"] = not _is_optional(found[name])
    properties = tuple(n for n, v in found.items() if isinstance(v, property | np.ndarray | tuple))
    fields = dataclasses.fields(cls) if dataclasses.is_dataclass(cls) else ()
    return _Layout(members, properties, frozenset(f.name for f in fields if "float" in str(f.type)))


def _is_optional(member: object) -> bool:
    return isinstance(member, FunctionType) and member in _optional_methods


@functools.cache
def _tuple_class(cls: type, fields: tuple[str, ...], texts: tuple[tuple[str, str], ...]) -> type:
    """Its name holds a digest of its code, since Numba and the kernel cache know a type by name."""
    members = {n: v for n, v in _layout(cls).members.items() if n not in fields} | dict(texts)
    ours = modules_digest([__name__, *(base.__module__ for base in cls.__mro__)])
    digest = live_digest(members | {"": (ours, fields)})
    name = f"{cls.__name__}_{digest}"
    if name in globals():  # the same code, defined anew
        return cast(type, globals()[name])

    is_foreign, adoption = not cls.__module__.startswith(PACKAGE), Adoption(digest)
    for member, value in members.items():
        if isinstance(value, FunctionType):
            own = value.__module__.startswith(PACKAGE)
            members[member] = copy_function(value, digest) if own else adoption.method(value)
    # The fields are set here, because namedtuple refuses a name such as `_state`.
    members |= {field: property(itemgetter(k)) for k, field in enumerate(fields)}
    members |= {"_fields": fields, "__slots__": (), "__module__": __name__}
    make_tuple: Callable[..., type] = namedtuple
    base = make_tuple(name, fields, rename=True)
    globals()[name] = made = type(name, (base,), members)  # where the kernel cache unpickles it
    return compiled_methods(made, may_allocate=is_foreign)
