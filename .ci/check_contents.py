"""Fails unless a wheel holds every file of the checkout's packages, and no other.

python check_contents.py WHEEL
"""

import sys
import tomllib
import zipfile
from collections.abc import Iterator
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parents[1]


def files_to_ship() -> Iterator[str]:
    """Under their installed names. It reads the folders, and not the list of packages."""
    settings = tomllib.loads((CHECKOUT / "pyproject.toml").read_text())
    for package, folder in settings["tool"]["setuptools"]["package-dir"].items():
        for path in (CHECKOUT / folder).rglob("*"):
            inner = path.relative_to(CHECKOUT / folder)
            if path.is_file() and not any(x.startswith((".", "__pycache__")) for x in inner.parts):
                yield Path(*package.split("."), inner).as_posix()


with zipfile.ZipFile(sys.argv[1]) as wheel:
    shipped = {name for name in wheel.namelist() if ".dist-info/" not in name}
expected = set(files_to_ship())
faults = [f"The wheel lacks {name}" for name in sorted(expected - shipped)]
faults += [f"The wheel should not hold {name}" for name in sorted(shipped - expected)]
if faults:
    sys.exit("\n".join([*faults, "See [tool.setuptools] in pyproject.toml."]))
print(f"The wheel holds all {len(expected)} files.")
