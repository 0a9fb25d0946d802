"""A key is declared once, as a dataclass field made by `key`, on the class that uses it.

The config, its validation, --help, solve(), a run's identity and the store's columns follow.
"""

import dataclasses
import functools
import math
from collections.abc import Callable, Collection
from numbers import Integral, Real
from types import UnionType
from typing import Literal, NamedTuple, TypeVar, cast, get_args

import numpy as np

T = TypeVar("T")
Role = Literal["problem", "method", "seed", "stopping", "measuring", "sweep"]


class Bounds(NamedTuple):
    text: str
    holds: Callable[[float], bool]
    words: tuple[str, ...] = ()  # that may stand in place of a number


POSITIVE = Bounds("a finite number above 0", lambda v: 0 < v < math.inf)
NOT_NEGATIVE = Bounds("a finite number, 0 or more", lambda v: 0 <= v < math.inf)
FRACTION = Bounds("above 0 and below 1", lambda v: 0 < v < 1)
SHARE = Bounds("from 0 to 1", lambda v: 0 <= v <= 1)
COUNT = Bounds("a whole number from 1, below 2^63", lambda v: 1 <= v < 2**63)
INDEX = Bounds("a whole number from 0, below 2^63", lambda v: 0 <= v < 2**63)


class Key(NamedTuple):
    """`type` is the one in a config. From Python, a part or an array may stand in for text."""

    name: str
    type: object
    default: object
    help: str
    valid: Bounds | Collection[str] | None
    role: Role
    for_any_solver: bool  # see `key`

    @property
    def choices(self) -> tuple[str, ...]:
        """Its built-in values, if they are names."""
        return () if self.valid is None or isinstance(self.valid, Bounds) else tuple(self.valid)

    def check(self, value: object) -> None:
        """Raise a ValueError that names the key and what it may be."""
        kinds = get_args(self.type) if isinstance(self.type, UnionType) else (self.type,)
        if value is None and type(None) in kinds:
            return
        if bool in kinds and not isinstance(value, bool | np.bool_):
            raise ValueError(f"{self.name} must be true or false; got {value!r}")
        if isinstance(self.valid, Bounds):
            if isinstance(value, str) and value in self.valid.words:
                return
            number = Integral if int in kinds else Real
            is_number = isinstance(value, number) and not isinstance(value, bool)
            if not (is_number and self.valid.holds(cast(float, value))):
                raise ValueError(f"{self.name} must be {self.valid.text}; got {value!r}")
        elif self.valid is not None and not (isinstance(value, str) and value in self.valid):
            raise ValueError(f"{self.name} must be one of {', '.join(self.valid)}; got {value!r}")


def key(
    default: T,
    help: str,
    valid: Bounds | Collection[str] | None = None,
    *,
    role: Role,
    for_any_solver: bool = False,
    type: object = None,
) -> T:
    """A field that is a key. Give `type` if a config allows less than the field's annotation.

    A key `for_any_solver` also sets a plain field of its name in a user's solver, can be passed by
    position, and may go unused without a notice. A new key must not be one: it would capture the
    fields of solvers that users have already written.
    """
    metadata = {"key": Key("", type, default, help, valid, role, for_any_solver)}
    # A subclass's own fields follow ours, so a new key must not take a position among them.
    named = not for_any_solver
    if isinstance(default, list | dict):
        factory = default.copy
        return cast(T, dataclasses.field(default_factory=factory, metadata=metadata, kw_only=named))
    return dataclasses.field(default=default, metadata=metadata, kw_only=named)


def keys_of(*classes: type) -> dict[str, Key]:
    """The keys that these classes declare or inherit. A user's plain field is not one."""
    return {declared.name: declared for cls in classes for declared in _declared_by(cls)}


@functools.cache  # a sweep asks several times for each run
def _declared_by(cls: type) -> tuple[Key, ...]:
    return tuple(
        declared._replace(name=field.name, type=declared.type or field.type)
        for field in (dataclasses.fields(cls) if dataclasses.is_dataclass(cls) else ())
        if (declared := field.metadata.get("key"))
    )


def check_keys(settings: object, *, but: Collection[str] = ()) -> None:
    """Check each key of a dataclass instance."""
    for name, declared in keys_of(type(settings)).items():
        if name not in but:
            declared.check(getattr(settings, name))


def restart_key() -> bool:
    return key(False, "fista, approx: restart the momentum", role="method", for_any_solver=True)


def seed_key() -> int:
    return key(0, "the seed of a randomised method", INDEX, role="seed", for_any_solver=True)
