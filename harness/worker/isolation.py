"""Keeps runs that take turns in one process from changing one another's steps."""

import hashlib
import pickle
import random
import sys
from collections.abc import Iterator, Mapping
from importlib import import_module
from types import ModuleType

import numpy as np

from ..planning.sources import Code

_helperlib = import_module("numba._helperlib")  # compiled, and so without types


class RandomStates:
    """The global generators, which a user's solver may seed: Python's, NumPy's and Numba's two."""

    def __init__(self) -> None:
        self._python, self._numpy = random.getstate(), np.random.get_state(legacy=False)  # noqa: NPY002
        places = _helperlib.rnd_get_np_state_ptr(), _helperlib.rnd_get_py_state_ptr()
        self._numba = [(place, _helperlib.rnd_get_state(place)) for place in places]

    def restore(self) -> None:
        random.setstate(self._python)
        np.random.set_state(self._numpy)  # noqa: NPY002
        for place, state in self._numba:
            _helperlib.rnd_set_state(place, state)


class ModuleState:
    """The variables of a user's modules and classes. Runs that write to them must not overlap."""

    def __init__(self, code: Code) -> None:
        roots = code.roots | {code.target.partition(".")[0]}
        self._modules = {
            name: module for name, module in sys.modules.items() if name.partition(".")[0] in roots
        }
        self._before = self._read()

    def has_changed(self) -> bool:
        return self._read() != self._before

    def _read(self) -> list[object]:
        return [mark for module in self._modules.values() for mark in self._marks(vars(module))]

    def _marks(self, variables: Mapping[str, object]) -> Iterator[object]:
        for name, value in variables.items():
            if name.startswith("__") or isinstance(value, ModuleType):
                continue
            if isinstance(value, type) and value.__module__ in self._modules:
                own = vars(value).items()
                yield from self._marks({k: v for k, v in own if not isinstance(v, type)})
            else:
                yield name, id(value), callable(value) or _content(value)


def _content(value: object) -> bytes:
    try:
        return hashlib.sha256(pickle.dumps(value)).digest()
    except Exception:  # it cannot be pickled, so we notice only if it is replaced
        return b""
