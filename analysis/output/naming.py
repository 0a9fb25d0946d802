"""The reader's own names for methods and problems, and the methods' order."""

import re
from collections.abc import Iterable, Mapping, Sequence

from ..runs.errors import AnalysisError
from ..runs.names import listed, short_names
from ..statistics.samples import Samples

Rename = Mapping[str, str] | None
Order = Sequence[str] | None
NameParts = Sequence[str]  # of a problem's name: its data, its loss and penalty, and so on


class Naming:
    """`rename` takes methods, problems, and parts of problems' names, such as a data set's.

    `order` lists the methods that come first, by their old names or their new ones.
    """

    def __init__(self, samples: Samples, rename: Rename = None, order: Order = None) -> None:
        def spelt(name: str) -> str:
            return samples.methods[samples.method_number(name)]

        # A problem answers to the short name of a title, as well as to its whole name.
        self._whole_name = dict(zip(short_names(samples.whole_parts), samples.wholes, strict=True))
        self._new, self._new_words = {}, {}
        for name, new in (rename or {}).items():
            if name not in samples.methods and any(_holds(own, name) for own in samples.problems):
                self._new_words[name] = new
            elif name not in samples.methods and name in self._whole_name:
                self._new_words[self._whole_name[name]] = new
            else:
                try:
                    self._new[spelt(name)] = new
                except AnalysisError as error:
                    problems = listed([f"[{own}]" for own in samples.wholes])
                    raise AnalysisError(f"{error}. Nor is a problem: {problems}") from None
        old = {new: name for name, new in self._new.items()}
        self._first = [old.get(name) or spelt(name) for name in order or ()]
        shown = list(map(self, samples.methods))
        if twice := next((name for name in old if shown.count(name) > 1), None):
            raise AnalysisError(f"two methods would both be named {twice!r}")
        self.titles(samples.whole_parts)

    def __call__(self, method: str) -> str:
        return self._new.get(method, method)

    def ordered(self, methods: Iterable[str]) -> list[str]:
        first = self._first
        return sorted(methods, key=lambda name: first.index(name) if name in first else len(first))

    def problem(self, name: str) -> str:
        return _replaced(name, self._new_words)

    def titles(self, problems: Sequence[NameParts]) -> list[str]:
        """`short_names`, renamed. A new name is found also where the old one was shortened."""
        titles, old_name = [], dict[str, str]()
        for parts, short in zip(problems, short_names(problems), strict=True):
            whole, words = ", ".join(parts), dict(self._new_words)
            if parts[0] in words:  # a title may leave out the data's options
                words.setdefault(parts[0].partition("(")[0], words[parts[0]])
            is_cut = any(
                _holds(whole, old) and not _holds(short, old) and old not in parts and ", " in old
                for old in self._new_words
            )
            titles.append(self.problem(whole) if is_cut else _replaced(short, words))
            if old_name.setdefault(titles[-1], short) != short:
                raise AnalysisError(f"two problems would both be named {titles[-1]!r}")
        return titles


def _pattern(words: Iterable[str]) -> str:
    """Whole parts of a name, or a data set's label before its options."""
    choices = "|".join(map(re.escape, sorted(words, key=len, reverse=True)))
    return rf"(?:^|(?<=, ))(?:{choices})(?=$|, |\()"


def _holds(name: str, words: str) -> bool:
    return re.search(_pattern([words]), name) is not None


def _replaced(name: str, new: Mapping[str, str]) -> str:
    return re.sub(_pattern(new), lambda old: new[old[0]], name) if new else name
