import shutil
from pathlib import Path

from harness import solvers


def copy_solvers(folder):
    """As the package `copied.solvers`, which a test may edit."""
    source = Path(solvers.__file__).parent
    shutil.copytree(source, folder / "copied/solvers", ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("child.py", "files.py", "finite.py", "machine.py"):
        shutil.copy(source.parent / name, folder / "copied")
