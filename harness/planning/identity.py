"""The digests by which problems and runs are known."""

import hashlib
import json
from collections.abc import Mapping

from .. import solvers
from ..config.schema import KEYS
from .sources import Code


def digest(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:20]


def less_defaults(settings: Mapping[str, object]) -> dict[str, object]:
    """A key at its default is left out of an identity, so that a new key changes no earlier id."""
    return {
        name: value
        for name, value in settings.items()
        if value is not None and (name not in KEYS or KEYS[name].default != value)
    }


def class_digest(cls: type, code: Code, *more: str) -> str:
    """Covers the user's files, and whatever of ours the class inherits or they import."""
    ours = solvers.code_digest(cls), solvers.modules_digest(code.imports_of_ours)
    return digest(*ours, cls.__qualname__, code.digest, *more)
