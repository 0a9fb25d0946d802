"""The URLs of stores, as text."""

import re

_CREDENTIALS = re.compile(r"(?<=://)[^/@\s]*@")
_QUERY = re.compile(r"(://[^?\s]*)\?[^\s'\"]*")


def is_url(store: object) -> bool:
    return isinstance(store, str) and "://" in store


def without_secrets(text: str) -> str:
    """Without its URLs' passwords and queries, since a report is passed on to others."""
    return _QUERY.sub(r"\1", _CREDENTIALS.sub("", text))
