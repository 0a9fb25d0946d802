"""Finds the statement that made a function or a class, in a notebook's cell or in a script."""

import ast
import inspect
import linecache
import pickle
import sys
from collections.abc import Iterator
from contextlib import suppress
from enum import Enum
from pathlib import Path
from types import CodeType, FunctionType
from typing import NamedTuple

from ..errors import ConfigError
from .user_code import Imported, is_users

_Node = ast.FunctionDef | ast.ClassDef | ast.Lambda
_LAZY_ANNOTATIONS = ast.parse("from __future__ import annotations").body


class Statement(NamedTuple):
    """The `def`, `class` or lambda that made an object."""

    node: _Node
    file: str  # as linecache knows it
    scope: dict[str, object]  # what its names stand for now, those of a closure among them

    @property
    def first_line(self) -> int:
        return _first_line(self.node)

    @property
    def text(self) -> str:
        """Its lines, with their comments, as a statement of a module."""
        lines = linecache.getlines(self.file)
        if isinstance(self.node, ast.Lambda):
            return f"({ast.get_source_segment(''.join(lines), self.node)})"
        text = "".join(lines[self.first_line - 1 : self.node.end_lineno]).rstrip("\n")
        return f"if True:\n{text}" if self.node.col_offset else text  # to dedent would edit strings

    @property
    def place(self) -> str:
        """The file's name, or the notebook's cell as In[3]."""
        number = _cell_numbers().get(self.file)
        return Path(self.file).name if number is None else f"In[{number}]"


def is_importable(value: Imported) -> bool:
    """Whether another process finds this function or class under its module's name and its own."""
    module, name = getattr(value, "__module__", None), getattr(value, "__qualname__", "")
    home = sys.modules.get(module or "")
    return module != "__main__" and getattr(home, name, None) is value


def is_definition(value: object) -> bool:
    """A class or a function, which a decorator such as Numba's may have wrapped."""
    return isinstance(value, type) or (
        not inspect.ismethod(value) and isinstance(_unwrapped(value), FunctionType)
    )


def statement_of(value: Imported) -> Statement:
    """The statement that made this function or class.

    Each candidate is executed and compared with the object, since a worker will do the same, and
    must get the object as it is now.
    """
    name, doubt = value.__name__, ""
    for found in _of_class(value) if isinstance(value, type) else _of_function(value):
        try:
            difference = _difference(value, _made_by(found))
        except Exception as error:
            difference = f"{type(error).__name__}: {error}"
        if not difference:
            return found
        doubt = doubt or (
            f"{name} is not what its source ({found.place}, line {found.first_line}) makes now: "
            f"{difference}. Run its definition again, and make new instances. If that does not "
            "help, put it at the top level of a file, and import it."
        )
    raise ConfigError(
        doubt
        or f"Cannot find the source of {name}, which the workers need. Define it with `class` or "
        "`def` in a file, or in a notebook's cell that has no %%magic."
    )


def _of_function(value: Imported) -> Iterator[Statement]:
    function = _unwrapped(value)
    code = function.__code__
    nodes = [node for node in _nodes_around(code) if _is_source_of(node, code)]
    if len(nodes) > 1:
        raise ConfigError("Two lambdas share a line. Give each its own.")
    for node in nodes:
        if function is not value and not getattr(node, "decorator_list", ()):
            raise ConfigError(
                f"{code.co_name} was wrapped by a call. Write that as a decorator, such as @njit."
            )
        yield Statement(node, code.co_filename, _scope([function]))


def _of_class(cls: type) -> Iterator[Statement]:
    """Candidates for a class.

    Only its methods record where they were written, so for a class without methods this yields
    every statement of that name.
    """
    members = (_unwrapped(x.fget if isinstance(x, property) else x) for x in vars(cls).values())
    methods = [
        member
        for member in members
        if isinstance(member, FunctionType)
        and member.__code__.co_qualname.rpartition(".")[0] == cls.__qualname__
    ]
    if methods:
        code = methods[0].__code__
        for node in _nodes_around(code):
            inside = (x for x in ast.walk(node) if _is_source_of(x, code))
            if _is_class(node, cls) and any(inside):
                yield Statement(node, code.co_filename, _scope(methods))
        return
    scope = dict(vars(sys.modules[cls.__module__])) if cls.__module__ in sys.modules else {}
    cells = _cell_numbers()
    for file in [*sorted(cells, key=lambda x: -cells[x]), str(scope.get("__file__"))]:
        if cls.__name__ in "".join(linecache.getlines(file)):
            yield from (Statement(x, file, scope) for x in _nodes(file) if _is_class(x, cls))


def _cell_numbers() -> dict[str, int]:
    """IPython's cells, by the names under which linecache holds their text."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return getattr(getattr(shell, "compile", None), "_filename_map", {})


def _nodes(file: str) -> list[_Node]:
    with suppress(SyntaxError, ValueError):
        tree = ast.parse("".join(linecache.getlines(file)))
        return [node for node in ast.walk(tree) if isinstance(node, _Node)]
    return []


def _nodes_around(code: CodeType) -> list[_Node]:
    """The definitions in the code's cell or file. Refuses a file that has since been edited."""
    file = code.co_filename
    if file not in _cell_numbers() and Path(file).is_file() and not _holds(file, code):
        linecache.checkcache(file)
        if not _holds(file, code):
            raise ConfigError(
                f"{file} has been edited since {code.co_qualname} was defined. Run it again."
            )
    return _nodes(file)


def _holds(file: str, code: CodeType) -> bool:
    with suppress(SyntaxError, ValueError):
        whole = compile("".join(linecache.getlines(file)), file, "exec", dont_inherit=True)
        return code in codes_in(whole)
    return False


def codes_in(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from codes_in(constant)


def _first_line(node: _Node) -> int:
    return min(x.lineno for x in (node, *getattr(node, "decorator_list", ())))


def _is_source_of(node: ast.AST, code: CodeType) -> bool:
    return (
        isinstance(node, ast.FunctionDef | ast.Lambda)
        and getattr(node, "name", "<lambda>") == code.co_name
        and _first_line(node) == code.co_firstlineno
    )


def _is_class(node: _Node, cls: type) -> bool:
    return isinstance(node, ast.ClassDef) and node.name == cls.__name__


def _unwrapped(value: Imported) -> Imported:
    is_wrapper = callable(value) or isinstance(value, classmethod)
    return inspect.unwrap(value) if is_wrapper and not isinstance(value, type) else value


def _scope(functions: list[FunctionType]) -> dict[str, object]:
    scope = dict(functions[0].__globals__)
    for function in functions:
        scope |= _closure(function)
    return scope


def _closure(function: FunctionType) -> dict[str, object]:
    values = {}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # the cell is empty
            values[name] = cell.cell_contents
    return values


def _made_by(statement: Statement) -> object:
    node, file, scope = statement
    scope = dict(scope)
    if isinstance(node, ast.Lambda):
        return eval(compile(ast.Expression(node), file, "eval"), scope)
    exec(compile(ast.Module([*_LAZY_ANNOTATIONS, node], []), file, "exec"), scope)
    return scope[node.name]


def _difference(old: Imported, new: Imported) -> str:
    if isinstance(old, type) and isinstance(new, type):
        if old.__bases__ != new.__bases__:
            return "its base class has been defined again"
        return differing(_members(old), _members(new))
    return "" if _same(old, new) else "its defaults, attributes or decorators differ"


def differing(old: dict[str, object], new: dict[str, object]) -> str:
    """Names the first entry in which they differ, if there is one."""
    for name in sorted(old.keys() | new.keys()):
        if not (name in old and name in new and _same(old[name], new[name])):
            return f"its {name} differs"
    return ""


def _members(cls: type) -> dict[str, object]:
    if issubclass(cls, Enum):
        return {name: member.value for name, member in cls.__members__.items()}
    own = {
        name: value
        for name, value in vars(cls).items()
        if not name.startswith(("__", "_abc_"))
        or (isinstance(value, FunctionType) and not name.startswith("__annotate"))
    }
    fields = vars(cls).get("__dataclass_fields__", {}).values()
    return own | {f"default of {x.name}": x.default_factory for x in fields}


def _same(old: Imported, new: Imported) -> bool:
    if old is new:
        return True
    if isinstance(old, type) and isinstance(new, type):  # a class within a class
        return old.__qualname__.endswith(new.__qualname__) and not _difference(old, new)
    if type(old) is not type(new):
        return False
    if isinstance(old, property):
        return _same((old.fget, old.fset), (new.fget, new.fset))
    if is_definition(old):
        return _same(_outline(old), _outline(new)) and _same(*_shared_closure(old, new))
    if isinstance(old, tuple | list):
        return len(old) == len(new) and all(map(_same, old, new))
    if isinstance(old, dict):
        return _same(list(old.items()), list(new.items()))
    if isinstance(old, str | set | frozenset):
        return bool(old == new)
    try:
        return pickle.dumps(old) == pickle.dumps(new)
    except Exception:  # such as a lock, of which the type says all
        return True


def _is_typed(function: FunctionType) -> bool:
    """Whether the user wrote the function, as against a generator such as @dataclass."""
    return function.__code__.co_filename in _cell_numbers() or is_users(
        function.__code__.co_filename
    )


def _outline(value: Imported) -> list[object]:
    """Where a function and each wrapper of it are written, and what they were given then."""
    outline: list[object] = [getattr(value, "targetoptions", None)]  # Numba's
    if isinstance(value, FunctionType):
        code = value.__code__
        outline += [code.co_name, value.__defaults__, value.__kwdefaults__, vars(value)]
        if _is_typed(value):
            outline += [code.co_filename, code.co_firstlineno]
    elif hasattr(value, "__wrapped__"):
        outline.append(value.__wrapped__)
    return outline


def _shared_closure(old: Imported, new: Imported) -> tuple[list[object], list[object]]:
    """What a user's decorator has given to each of two wrappers, such as its own arguments."""
    if not (isinstance(old, FunctionType) and old.__code__ is new.__code__ and _is_typed(old)):
        return [], []
    first, second = ([x for x in _closure(f).values() if x is not f] for f in (old, new))
    return first, second
