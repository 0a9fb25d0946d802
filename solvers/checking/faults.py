"""Turns what goes wrong in a user's part into a short message, with their file and line."""

import dis
import inspect
import linecache
import re
import sysconfig
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numba
import numpy as np
from numba.core.errors import NumbaError, UnsupportedBytecodeError

from ..errors import PartError
from ..numerics.arrays import Floats
from ..numerics.parts import Part, provides

_SHOWN = 8
_NOUNS = {"inner": "an inner solver", "step_rule": "a step rule"}
_PLACE = re.compile(r'File "([^"]+)", line (\d+):')
_COLOUR = re.compile(r"\x1b\[[0-9;]*m")
_ASSIGNMENT = re.compile(r"No definition for lowering .*\)\.(\w+) = ")
_NO_ASSIGNMENT = (
    "compiled code cannot assign to an attribute: keep state in an array, and change its entries"
)
# Numba's words, and ours for them. The first that occurs counts, so causes precede their effects.
_CAUSES = (
    (r"Cannot resolve setattr", _NO_ASSIGNMENT),
    (r"Unknown attribute '(\w+)' of type \w+_[0-9a-f]{8,}", r"self.\1 is not set, or is not a "
     "number, a text, an array or a tuple"),
    (r"Untyped global name '(\w+)'", r"Numba cannot use \1"),
    (r"Unknown attribute '(\w+)' of type (\w+)", r"Numba knows no \1 of a \2"),
    (r"Use of unsupported NumPy function '([\w.]+)'", r"Numba does not support \1"),
    (r"(Can't unify return type|Cannot unify .*? for '\w+)", "a value must have one type on every "
     r"path (\1)"),
    (r"found for signature:\s*>>> (.*)", r"Numba has no \1"),
    (r"((?:Invalid use of|Use of unsupported|Cannot|No conversion) .*)", r"\1"),
)  # fmt: skip


def require(condition: object, complaint: str) -> None:
    if not condition:
        raise PartError(complaint)


def show(x: Floats) -> str:
    """Its first few entries."""
    return f"[{', '.join(f'{value:.4g}' for value in x[:_SHOWN])}{', ...' * (len(x) > _SHOWN)}]"


def require_methods(part: Part, *names: str) -> None:
    missing = [name for name in names if not provides(part, name)]
    require(
        not missing,
        f"{_NOUNS.get(part.kind, f'a {part.kind}')} must define {' and '.join(missing)}",
    )


@contextmanager
def blamed_on(part: Part) -> Iterator[None]:
    name = type(part).__name__
    try:
        with np.errstate(all="ignore"):
            yield
    except PartError as error:
        raise PartError(f"{name}: {error}.") from None
    except (NumbaError, UnsupportedBytecodeError) as error:
        text = _COLOUR.sub("", str(error))
        place = _place_in(text) or _home(part)
        raise PartError(f"{name} does not compile: {_cause_in(text)}.\n  {place}") from error
    except Exception as error:
        if match := _ASSIGNMENT.search(str(error)):  # Numba notices it late, and names no line
            place = _assignment_to(match[1], part)
            raise PartError(f"{name} does not compile: {_NO_ASSIGNMENT}.\n  {place}") from error
        place = place_of(error, part)
        raise PartError(f"{name} raised {type(error).__name__}: {error}\n  {place}") from error


def place_of(error: BaseException, part: Part) -> str:
    """The last line of the user's that the error passed through."""
    frames = [(frame.f_code.co_filename, n) for frame, n in traceback.walk_tb(error.__traceback__)]
    own = [(path, number) for path, number in frames if not _is_library(path)]
    return _line(*own[-1]) if own else _home(part)


def _cause_in(text: str) -> str:
    for pattern, words in _CAUSES:
        if matches := list(re.finditer(pattern, text)):
            return matches[-1].expand(words)[:200]
    lines = (line.strip() for line in text.splitlines())
    return next((line for line in lines if line and "pipeline" not in line), "")[:200]


def _place_in(text: str) -> str:
    places = (match for match in _PLACE.finditer(text) if not _is_library(match[1]))
    return next((_line(match[1], int(match[2])) for match in places), "")


def _assignment_to(attribute: str, part: Part) -> str:
    for name, method in inspect.getmembers(type(part), inspect.isfunction):
        for step in () if name.startswith(("setup", "__")) else dis.get_instructions(method):
            if (step.opname, step.argval) == ("STORE_ATTR", attribute) and step.positions:
                return _line(method.__code__.co_filename, step.positions.lineno or 0)
    return _home(part)


def _line(path: str, number: int) -> str:
    return f"{path}, line {number}: {linecache.getline(path, number).strip()}"


def _is_library(path: str) -> bool:
    homes = [Path(file).resolve().parent for file in (np.__file__, numba.__file__)]
    homes.append(Path(__file__).resolve().parents[1])
    file = Path(path).resolve()
    is_standard = file.parent == Path(sysconfig.get_path("stdlib")).resolve()
    return is_standard or any(map(file.is_relative_to, homes))


def _home(part: Part) -> str:
    try:
        return _line(inspect.getfile(type(part)), inspect.getsourcelines(type(part))[1])
    except (OSError, TypeError):  # it was typed in
        return f"in class {type(part).__qualname__}"
