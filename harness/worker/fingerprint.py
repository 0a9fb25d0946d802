"""The code that a worker must share with the driver."""

import hashlib
from functools import cache
from pathlib import Path

_PACKAGE = Path(__file__).parents[1]
_PARTS = {
    "solver code": ["solvers/**/*.py"],
    "harness code": [
        *("child.py", "files.py", "machine.py"),
        *(f"{name}/**/*.py" for name in ("datasets", "config", "planning", "store", "worker")),
    ],
}


def fingerprint_on_disk() -> dict[str, str]:
    found = {}
    for part, patterns in _PARTS.items():
        digest = hashlib.sha256()
        for path in (path for pattern in patterns for path in sorted(_PACKAGE.glob(pattern))):
            digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
        found[part] = digest.hexdigest()[:12]
    return found


@cache
def fingerprint() -> dict[str, str]:
    """As it was when this process first looked."""
    return fingerprint_on_disk()
