"""The limit on what a metric may store."""

_MOST_BYTES = 4 * 2**30


def why_too_large(entries: float, remedy: str) -> str | None:
    if 8 * entries <= _MOST_BYTES:
        return None
    return f"it needs {8 * entries / 2**30:.1f} GiB (the limit is {_MOST_BYTES // 2**30}); {remedy}"
