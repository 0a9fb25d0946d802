"""Errors that are the user's to fix. The command prints their message, and no traceback."""

from collections.abc import Iterable
from difflib import get_close_matches


class HarnessError(Exception):
    """A sweep cannot start, or cannot go on; the message says why."""


class ConfigError(HarnessError, ValueError):
    """A key, a value or a data set is wrong."""


class StoreError(HarnessError):
    """The store cannot be used."""


class ClusterError(HarnessError):
    """The cluster cannot be used."""


def offer_choices(given: object, choices: Iterable[str], noun: str = "choices") -> str:
    """ "Did you mean ...?" if a choice is close to `given`, and then the list of choices."""
    choices = list(choices)
    guess = "".join(f"Did you mean {c}? " for c in get_close_matches(str(given), choices, n=1))
    return f"{guess}Valid {noun}: {', '.join(choices)}."


def first_line(error: BaseException) -> str:
    """An error's message without the further lines that OmegaConf adds about its own types."""
    return str(error).strip().partition("\n")[0]
