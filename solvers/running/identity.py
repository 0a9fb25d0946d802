"""Which of the package's code a run depends on."""

from ..numerics.sources import modules_digest
from . import runner


def code_digest(cls: type) -> str:
    """Covers what a solver or a part inherits from us and imports there, and the runner."""
    return modules_digest([runner.__name__, *(base.__module__ for base in cls.__mro__)])
