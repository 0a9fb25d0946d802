"""The digests by which problems and runs are known."""

import hashlib
import json
from collections.abc import Mapping, Sequence

from .. import solvers
from ..config.schema import KEYS, as_key
from ..solvers.running.identity import UsersCode, measure_digest, part_digest
from .sources import Code


def digest(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:20]


def less_defaults(settings: Mapping[str, object]) -> dict[str, object]:
    """The settings that enter an identity.

    A key at its default is left out, so that a new key changes no earlier id. For the same reason,
    a parameter whose column has gained an underscore (see `option_column`) counts under its plain
    name, unless the run also has a key of that name.
    """
    plain = {name: as_key(name).replace(".", "_") for name in settings if name.endswith("_")}
    renamed = {name: own for name, own in plain.items() if own not in settings}
    return {
        name: value
        for name, value in ((renamed.get(name, name), own) for name, own in settings.items())
        if value is not None and (name not in KEYS or KEYS[name].default != value)
    }


def class_digest(cls: type, code: Code) -> str:
    """The digest of a user's part: their files, and any of our code that it inherits or names."""
    return digest(part_digest(cls, _users_code([code])), cls.__qualname__, code.digest)


def method_digest(
    classes: Sequence[tuple[type, Code]], version: str, built_in: Sequence[type]
) -> str:
    """Of a solver and the user's parts in it: their files, and whatever of ours they can run."""
    users = _users_code([code for _, code in classes])
    ours = solvers.code_digest(*(cls for cls, _ in classes), users=users, built_in=built_in)
    theirs = [(cls.__qualname__, code.digest) for cls, code in classes]
    return digest(ours, theirs, version, [cls.__qualname__ for cls in built_in])


def function_digest(code: Code | None) -> str:
    """Of a user's measure, or of the built-in ones."""
    if code is None:
        return measure_digest()
    return digest(code.digest, measure_digest(_users_code([code])))


def _users_code(codes: Sequence[Code]) -> UsersCode:
    sources = tuple(source for code in codes for _, source in code.files)
    is_complete = not any(code.unsent or (code.digest and not code.files) for code in codes)
    return UsersCode(sources, is_complete)
