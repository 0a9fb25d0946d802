"""The reader's own names for methods, and their order."""

from collections.abc import Iterable, Mapping, Sequence

from ..runs.errors import AnalysisError
from ..statistics.samples import Samples

Rename = Mapping[str, str] | None
Order = Sequence[str] | None


class Naming:
    """`order` lists the methods that come first, by their old names or their new ones."""

    def __init__(self, samples: Samples, rename: Rename = None, order: Order = None) -> None:
        def spelt(name: str) -> str:
            return samples.methods[samples.method_number(name)]

        self._new = {spelt(name): new for name, new in (rename or {}).items()}
        old = {new: name for name, new in self._new.items()}
        self._first = [old.get(name) or spelt(name) for name in order or ()]
        shown = list(map(self, samples.methods))
        if twice := next((name for name in old if shown.count(name) > 1), None):
            raise AnalysisError(f"two methods would both be named {twice!r}")

    def __call__(self, method: str) -> str:
        return self._new.get(method, method)

    def ordered(self, methods: Iterable[str]) -> list[str]:
        first = self._first
        return sorted(methods, key=lambda name: first.index(name) if name in first else len(first))
