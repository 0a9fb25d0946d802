from harness.solvers.numerics.definitions import read_module

SOURCE = b"""
import numpy as np
from . import other

class Rule(Base, flag=True):
    size: int = 3
    def draw(self, k, /, *rest, scale=0.5, **more):
        match k:
            case Point(x=0) | [1, *_]:
                return {**more, "name": f"{k!r:>{scale}} and {k:.3g}", 1: lambda: rest[1:, ::2]}
        with other.open() as file:
            yield from (np.sum(x) for x in file if x is not None)
"""


def test_every_version_of_python_gives_the_same_digests():
    rule = read_module(SOURCE, "package").definitions["Rule"]
    assert (rule.head.digest, rule.members["draw"].digest) == (
        "199b908f0ac6b138",
        "e7da27b8db5bc4b8",
    )


def test_a_damaged_memo_is_not_believed(tmp_path, monkeypatch):
    monkeypatch.setenv("HARNESS_CACHE", str(tmp_path))
    parsed = read_module(SOURCE, "package")
    assert read_module(SOURCE, "package") == parsed
    (memo,) = tmp_path.rglob("definitions/*")
    text = memo.read_text()
    for damaged in "", text[:-9], text.replace("draw", "drew"), "\N{DEGREE SIGN}":
        memo.write_text(damaged, "utf-8")
        assert read_module(SOURCE, "package") == parsed
