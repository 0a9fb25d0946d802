"""Prepares a user's plain Python functions for Numba. It works on copies of them."""

import hashlib
import inspect
import math
from collections.abc import Iterator
from contextlib import suppress
from enum import Enum
from types import CellType, CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
from numba.core.registry import cpu_target
from numba.np.ufunc.dufunc import DUFunc

from .elementary import OURS_FOR
from .helpers import expose
from .sources import PACKAGE, digest_of

_LIBRARIES = ("builtins", "math", "numba", "numpy", "scipy")


class Adoption:
    """Copies methods, and the plain functions that they call, under names that end in `suffix`.

    In the copies, exp, log and their kin are ours, so a user's part is as fast and as reproducible
    as a built-in one.
    """

    def __init__(self, suffix: str) -> None:
        self._suffix = suffix
        self._copies: dict[int, object] = {}

    def method(self, function: FunctionType) -> FunctionType:
        scope = dict(function.__globals__)
        cells = tuple(CellType() for _ in function.__closure__ or ())
        copy = FunctionType(function.__code__, scope, None, function.__defaults__, cells)
        copy.__qualname__ = f"{function.__qualname__}_{self._suffix}"
        self._copies[id(function)] = copy
        names = _names(function.__code__)
        for name in names & scope.keys():
            scope[name] = self._adopt(scope[name], names)
        for cell, original in zip(cells, function.__closure__ or (), strict=True):
            with suppress(ValueError):  # the cell is empty
                cell.cell_contents = self._adopt(original.cell_contents, names)
        return copy

    def _adopt(self, value: object, names: set[str]) -> object:
        if isinstance(value, ModuleType) and (value in (math, np) or is_foreign(value)):
            stand_in = ModuleType(value.__name__)
            for name in names & vars(value).keys():
                setattr(stand_in, name, self._adopt(vars(value)[name], names - {name}))
            return stand_in
        if isinstance(value, FunctionType) and is_foreign(value) and not _numba_knows(value):
            if id(value) not in self._copies:
                expose(self.method(value), inline=True)
            return self._copies[id(value)]
        return next((ours for theirs, ours in OURS_FOR.items() if theirs is value), value)


def live_digest(members: dict[str, object]) -> str:
    """Covers the code of these values and all that Numba would freeze into it.

    It reads the objects, and not their files: a notebook has none, and a file may have changed.
    """
    return digest_of(*_describe(tuple(sorted(members.items())), set(), set()))


def _describe(value: object, names: set[str], seen: set[int]) -> Iterator[str]:
    if wrapped := _compiled_from(value):
        yield _options_of(value) if is_foreign(wrapped) else ""
        value = wrapped
    if isinstance(value, FunctionType) and is_foreign(value):
        yield value.__name__
        if id(value) not in seen:
            seen.add(id(value))
            names, scope = _names(value.__code__), value.__globals__
            used = [(name, scope[name]) for name in sorted(names & scope.keys())]
            for cell in value.__closure__ or ():
                with suppress(ValueError):
                    used.append(("", cell.cell_contents))
            code = value.__code__, value.__defaults__, _overloads_of(value)
            yield from _describe((*code, *used), names, seen)
    elif isinstance(value, CodeType):
        parts = value.co_code, value.co_names, value.co_argcount, value.co_consts
        yield from _describe(parts, names, seen)
    elif isinstance(value, ModuleType) and is_foreign(value):
        for name in sorted(names & vars(value).keys()):
            yield from _describe((name, vars(value)[name]), names - {name}, seen)
    elif isinstance(value, np.ndarray):
        yield f"{value.dtype}{value.shape}{hashlib.sha256(value.tobytes()).hexdigest()}"
    elif isinstance(value, tuple | list):
        yield f"{len(value)} items{getattr(value, '_fields', '')}"
        for item in value:
            yield from _describe(item, names, seen)
    elif isinstance(value, type) and is_foreign(value) and id(value) not in seen:
        seen.add(id(value))
        yield from _describe((value.__name__, *_contents_of(value)), names, seen)
    elif isinstance(value, Enum):
        yield from _describe((type(value), value.name), names, seen)
    elif inspect.isroutine(value) or isinstance(value, type | ModuleType):
        yield f"{getattr(value, '__module__', '')}.{value.__name__}"
    else:
        yield repr(value)


def _compiled_from(value: object) -> FunctionType | None:
    """The Python function under one of Numba's decorators: njit, vectorize or cfunc."""
    inner = value._dispatcher if isinstance(value, DUFunc) else value
    return getattr(inner, "py_func", None) or getattr(inner, "_pyfunc", None)


def _options_of(compiled: Any) -> str:
    """What was given to Numba's decorator: flags, the types of variables, and signatures."""
    inner = getattr(compiled, "_dispatcher", compiled)  # a ufunc has one
    options = getattr(inner, "targetoptions", {}) | getattr(inner, "locals", {})
    declared = getattr(compiled, "_sig", None)
    if getattr(compiled, "_frozen", False):
        declared = compiled.types
    elif not getattr(compiled, "_can_compile", True):
        declared = compiled.nopython_signatures
    flags = {k: sorted(v) if isinstance(v, set) else v for k, v in sorted(options.items())}
    return repr((flags, declared))


def _contents_of(cls: type) -> list[object]:
    """What Numba takes from an enumeration, a named tuple or a jitclass."""
    if issubclass(cls, Enum):
        return [(name, member.value) for name, member in cls.__members__.items()]
    if compiled := getattr(cls, "class_type", None):
        methods = compiled.jit_methods | compiled.jit_static_methods
        properties = [list(own.values()) for _, own in sorted(compiled.jit_props.items())]
        return [str(compiled.struct), *sorted(methods.items()), *properties]
    return [getattr(cls, "_fields", ()), *getattr(cls, "_field_defaults", {}).items()]


def _overloads_of(function: FunctionType) -> list[object]:
    """What Numba compiles in the function's place, if its owner has given it any."""
    if not _numba_knows(function):
        return []
    templates = cpu_target.typing_context.resolve_value_type(function).templates
    return [getattr(template, "_overload_func", None) for template in templates]


def _names(code: CodeType) -> set[str]:
    """The globals and attributes that the code mentions, in its inner functions too."""
    inner = (_names(constant) for constant in code.co_consts if isinstance(constant, CodeType))
    return set(code.co_names).union(*inner)


def is_foreign(value: FunctionType | ModuleType | type) -> bool:
    home = value.__name__ if isinstance(value, ModuleType) else value.__module__ or ""
    return not (home.startswith(PACKAGE) or home.partition(".")[0] in _LIBRARIES)


def _numba_knows(function: FunctionType) -> bool:
    """Whether its owner has given it an overload, whose Python body may be a mere stub."""
    cpu_target.typing_context.refresh()
    try:
        cpu_target.typing_context.resolve_value_type(function)
    except ValueError:
        return False
    return True
