import subprocess
import sys

import pytest

from harness.solvers import without_prose
from tests.solvers.numerics.copies import copy_solvers

SOURCE = """
def scale(x, by=0):
    if x:
        x = by * x
    return x + 1, "text"
"""


@pytest.mark.parametrize(
    ("old", "new", "is_same"),
    [
        ("\n", "\r\n", True),
        ("    if", '    """A docstring."""\n\n    # A comment\n    if', True),
        ("by * x", "(by\n  *x)", True),
        ('"text"', "'text'", True),
        ("by=0", "by=0.0", False),
        ("by=0", "by=None", False),
        ("by=0", "by=False", False),
        ('"text"', '"text "', False),
        ("by * x", "x * by", False),
        ("    return", "        return", False),
    ],
)
def test_only_code_counts(old, new, is_same):
    assert old in SOURCE
    assert (without_prose(SOURCE.replace(old, new)) == without_prose(SOURCE)) == is_same


def test_a_modules_digest_covers_what_it_imports_and_no_more(tmp_path):
    copy_solvers(tmp_path)
    script = """
import pathlib
from copied import solvers
from copied.solvers.numerics import sources
from copied.solvers.working_set import WorkingSet

def digests():
    sources._read.cache_clear()
    classes = solvers.BCD, solvers.FISTA, WorkingSet
    return {cls.__name__: sources.modules_digest([cls.__module__]) for cls in classes}

before = digests()
edited = "fista bcd/metrics working_set/newton numerics/lanes running/solver peers/peer"
for name in (*edited.split(), "certificate/bounds", "certificate/checker", "newton/systems"):
    path = pathlib.Path(f"copied/solvers/{name}.py")
    source = path.read_text()
    path.write_text(source + "# A comment")
    assert digests() == before
    path.write_text(source + "EDITED = 1")
    print(*(solver for solver, digest in digests().items() if digest != before[solver]))
    path.write_text(source)
"""
    changed = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True)
    everything = "BCD FISTA WorkingSet"
    assert changed.splitlines() == [
        *("FISTA", "BCD", "WorkingSet", everything, everything, ""),
        *("", "", "WorkingSet"),
    ]
