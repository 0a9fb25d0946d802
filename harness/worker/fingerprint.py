"""The code that a worker must share with the driver."""

import hashlib
from functools import cache
from pathlib import Path

_PACKAGE = Path(__file__).parents[1]
_PARTS = {
    "solver code": ["solvers"],
    "harness code": ["datasets", "cluster", "config", "planning", "store", "worker"],
}


def fingerprint_on_disk() -> dict[str, str]:
    found = {}
    for part, folders in _PARTS.items():
        digest = hashlib.sha256()
        for path in (path for name in folders for path in sorted((_PACKAGE / name).rglob("*.py"))):
            digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
        found[part] = digest.hexdigest()[:12]
    return found


@cache
def fingerprint() -> dict[str, str]:
    """As it was when this process first looked."""
    return fingerprint_on_disk()
