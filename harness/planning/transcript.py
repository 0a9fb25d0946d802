"""Writes a module that holds an object of a notebook or a script, and all that the object uses.

From then on it is a user's file like any other: digested, sent to the workers, and kept in the
store. Functions and classes appear as they were typed, and other values as they are now.
"""

import ast
import base64
import builtins
import dis
import inspect
import io
import math
import pickle
import re
from collections import namedtuple
from importlib import import_module
from types import ModuleType

from ..errors import ConfigError
from .sources import ORIGIN
from .statements import codes_in, is_definition, is_importable, statement_of
from .user_code import Imported

MOST_BYTES = 4_000_000  # of one value. The module travels with each task
_FUTURE = "from __future__ import annotations"
_RESTORE = '''\
def _restored(text, *definitions):
    """A value that has no literal."""
    import base64, io, pickle

    class Reader(pickle.Unpickler):
        def persistent_load(self, number):
            return definitions[number]

    return Reader(io.BytesIO(base64.b64decode(text))).load()'''


class Transcript:
    def __init__(self) -> None:
        self._values: dict[str, object] = {}
        self._imports: set[str] = set()
        self._statements: list[str] = []

    @property
    def source(self) -> bytes:
        imports = "\n".join([_FUTURE, *sorted(self._imports)])
        return ("\n\n\n".join([imports, *self._statements]) + "\n").encode()

    def add(self, statement: str) -> None:
        self._statements.append(statement)

    def bind(self, name: str, value: Imported) -> str:
        """Give the module this variable. Returns its name."""
        if name in self._values:
            if self._values[name] is not value:
                raise ConfigError(
                    f"It uses two different things called {name}. If one is an earlier version, "
                    "run the definitions that use it again, and make new instances."
                )
            return name
        self._values[name] = value
        if isinstance(value, ModuleType):
            self._import(f"import {value.__name__}", value.__name__, name)
        elif _is_named(value) and is_importable(value):
            own = value.__qualname__
            is_public = getattr(import_module("harness"), own, None) is value
            self._import(
                f"from {'harness' if is_public else value.__module__} import {own}", own, name
            )
        elif _is_made_by_namedtuple(value):
            maker = self.bind("_namedtuple", namedtuple)
            defaults = self._expression(name, list(value._field_defaults.values()))
            self.add(f"{name} = {maker}({value.__name__!r}, {value._fields}, defaults={defaults})")
        elif is_definition(value):
            self._define(name, value)
        else:
            self.add(f"{name} = {self._expression(name, value)}")
        return name

    def _import(self, statement: str, own_name: str, name: str) -> None:
        if own_name == "__main__":
            raise ConfigError("It uses the module __main__, which a worker does not have.")
        self._imports.add(statement if name == own_name else f"{statement} as {name}")

    def _define(self, name: str, value: Imported) -> None:
        found = statement_of(value)
        own = getattr(found.node, "name", None)
        if own not in (None, name):
            self.add(f"{name} = {self.bind(own, value)}")
            return
        text = found.text if own else f"{name} = {found.text}"
        for used in _globals_in(text, found.place):
            # IPython puts its own `open` among the notebook's variables.
            if used in found.scope and not _is_builtin(used, found.scope[used]):
                self.bind(used, found.scope[used])
        self._import_submodules(found.node, found.scope)
        line = found.first_line - text.startswith("if True:")
        self.add(f"{ORIGIN}{found.place}, line {line}\n{text}")

    def _import_submodules(self, node: ast.AST, scope: dict[str, object]) -> None:
        """`import a.b` binds only a, and a worker must import a.b as well."""
        for part in ast.walk(node):
            if isinstance(part, ast.Attribute):
                root, *names = ast.unparse(part).split(".")
                value = scope.get(root)
                for name in names:
                    value = getattr(value, name, None) if isinstance(value, ModuleType) else None
                if isinstance(value, ModuleType) and "." in value.__name__:
                    self._imports.add(f"import {value.__name__} as _submodule")

    def _expression(self, name: str, value: Imported) -> str:
        kind = type(value)
        if value is None or kind in (bool, int, str, bytes):
            return repr(value)
        if kind is float and math.isfinite(value):
            return repr(value)
        if kind is dict:
            return f"dict({self._expression(name, list(value.items()))})"
        if kind in (list, tuple, set, frozenset):
            items = [self._expression(name, item) for item in value]
            if kind is tuple:
                return _within_limit(name, f"({', '.join(items)}{',' * (len(items) == 1)})")
            text = f"[{', '.join(items if kind is list else sorted(items))}]"
            return _within_limit(name, text if kind is list else f"{kind.__name__}({text})")
        return self._pickled(name, value)

    def _pickled(self, name: str, value: object) -> str:
        pickler = _Pickler(file := io.BytesIO())
        try:
            pickler.dump(value)
        except Exception as error:
            raise ConfigError(
                f"It uses {name}, a {type(value).__name__}, which a worker cannot have: {error}"
            ) from None
        text = _within_limit(name, base64.b64encode(file.getvalue()).decode())
        names = [self._name_of(x) for x in pickler.definitions]
        if _RESTORE not in self._statements:
            self._statements.insert(0, _RESTORE)
        return f"_restored({', '.join([repr(text), *names])})"

    def _name_of(self, definition: Imported) -> str:
        known = (name for name, value in self._values.items() if value is definition)
        is_typed = definition.__name__.isidentifier() and not is_importable(definition)
        if is_typed:
            return self.bind(definition.__name__, definition)
        return next(known, "") or self.bind(f"_used_{len(self._values)}", definition)


class _Pickler(pickle.Pickler):
    """Leaves out functions and classes, so that the module defines or imports them in the open."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file, protocol=4)
        self.fast = True  # equal values give equal bytes, whichever of their parts are shared
        self.definitions: list[object] = []

    def persistent_id(self, value: Imported) -> int | None:
        library = str(getattr(value, "__module__", "")).partition(".")[0]
        if not is_definition(value) or library in (
            "builtins",
            "copyreg",
            "numpy",
            "pandas",
            "scipy",
        ):
            return None
        self.definitions.append(value)
        return len(self.definitions) - 1


def _is_named(value: object) -> bool:
    return callable(value) and isinstance(getattr(value, "__qualname__", None), str)


def _is_made_by_namedtuple(value: object) -> bool:
    """So no class statement has made it."""
    is_tuple = isinstance(value, type) and value.__bases__ == (tuple,)
    return is_tuple and hasattr(value, "_fields") and not getattr(value, "__annotations__", None)


def _is_builtin(name: str, value: Imported) -> bool:
    return inspect.isfunction(value) and inspect.unwrap(value) is vars(builtins).get(name)


def _globals_in(text: str, place: str) -> list[str]:
    """Annotations count, since a dataclass looks ClassVar up."""
    try:
        whole = compile(text, place, "exec", dont_inherit=True)
    except SyntaxError as error:
        raise ConfigError(f"A definition in {place} cannot stand alone: {error.msg}.") from None
    steps = (step for code in codes_in(whole) for step in dis.get_instructions(code))
    loads = ("LOAD_GLOBAL", "LOAD_NAME", "LOAD_FROM_DICT_OR_GLOBALS")
    names = {step.argval for step in steps if step.opname in loads}
    return sorted(name for name in names if not re.fullmatch(r"__\w+__", name))


def _within_limit(name: str, text: str) -> str:
    if len(text) > MOST_BYTES:
        raise ConfigError(
            f"It uses {name}, which takes {len(text) / 1e6:,.0f} MB as text, and the limit is "
            f"{MOST_BYTES / 1e6:.0f} MB. Take the data from `problem`, or load it from a file."
        )
    return text
