"""The one exception that every refusal raises, and help in wording it."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

ON_MISSING = "dataset.missing=drop or mean deals with missing values"


class DataError(ValueError):
    """The data or its options cannot be used. The message alone tells the user why."""


class ContentError(DataError):
    """A fault in the data itself, found by code that does not know where the data came from."""

    def __init__(self, cause: str, line: int | None = None) -> None:
        super().__init__(cause)
        self.line = line

    def within(self, source: object) -> DataError:
        place = "" if self.line is None else f", line {self.line}"
        return DataError(f"{source}{place}: {self}")


@contextmanager
def blamed_on(source: object, cache: Path | None = None) -> Iterator[None]:
    """Turn what goes wrong in reading something into a DataError that starts with its name."""
    try:
        yield
    except ContentError as error:
        raise error.within(source) from error.__cause__
    except MemoryError:
        raise DataError(f"{source}: there is not enough free memory to load it") from None
    except OSError as error:
        in_cache = cache is not None and str(error.filename) != str(source)
        hint = f". The cache is {cache}; HARNESS_CACHE moves it" if in_cache else ""
        raise DataError(f"{source}: {error}{hint}") from None


def quoted(text: str) -> str:
    """A user's text, short and with its control characters escaped."""
    return repr(text if len(text) <= 40 else text[:37] + "...")


def listed(items: Sequence[str], most: int = 10) -> str:
    shown = (item if item.isprintable() else quoted(item) for item in items[:most])
    return ", ".join(shown) + (", ..." if len(items) > most else "")
