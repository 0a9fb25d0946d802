"""Finds the definitions that some code can come to execute, and digests them.

A name leads to its definition, through any imports. Types are not known, so `x.draw` leads to the
`draw` of every class that has been reached. That finds too much rather than too little.
"""

import functools
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from .definitions import Definition, Fragment, Module, read_module
from .sources import digest_of

# A class with any other base from a library may have its methods called from there.
_PLAIN_BASES = ("NamedTuple", "Protocol", "Generic")
_HOME = "solvers"  # the package's name here, whatever it is installed as


class Place(NamedTuple):
    """A definition, or a member of a class. With no name, it is what importing the module does."""

    module: str  # as "bcd.epoch"
    name: str = ""
    member: str = ""

    def __str__(self) -> str:
        return ".".join(filter(None, self))

    def is_within(self, paths: tuple[str, ...]) -> bool:
        return f"{self}.".startswith(_as_prefixes(paths))


@functools.cache
def _as_prefixes(paths: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(f"{path}." for path in paths)


class Package:
    """The solvers' source in a folder. A module is read when it is first needed."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self.module = functools.cache(self._read)
        self.find = functools.cache(self._find)

    def _read(self, name: str) -> Module | None:
        if name != name.lower():  # a class must not find a file on a system that ignores case
            return None
        parts = name.split(".") if name else []
        stem = self._folder.joinpath(*parts)
        for path, home in (stem / "__init__.py", parts), (Path(f"{stem}.py"), parts[:-1]):
            if path.is_file():
                return read_module(path.read_bytes(), ".".join(["harness", _HOME, *home]))
        return None

    def _find(self, module: str, dotted: str) -> tuple[Place | str, ...]:
        """What a name, with any attributes, means in a module. A text is something not ours."""
        name, _, rest = dotted.partition(".")
        read = self.module(module)
        assert read is not None
        found: list[Place | str] = [Place(module, name)] if name in read.definitions else []
        for path in read.imports.get(name, ()):
            if f"{path}.".startswith(f"harness.{_HOME}."):
                found += self.at(".".join(filter(None, (*path.split(".")[2:], rest))))
            else:
                found.append(path)
        return tuple(found)

    def at(self, path: str) -> tuple[Place | str, ...]:
        """The definition at a path such as bcd.solver.BCD, or all those of a module."""
        module, parts = "", path.split(".") if path else []
        while parts and self.module(inner := f"{module}.{parts[0]}".lstrip(".")):
            module, parts = inner, parts[1:]
        if parts and (found := self.find(module, ".".join(parts))):
            return found
        read = self.module(module)  # it is used as a value, or in a way that is not understood
        assert read is not None
        names = sorted({*read.definitions, *read.imports})
        return tuple(
            target
            for name in names
            if name in read.definitions or not self.module(f"{module}.{name}")
            for target in self.find(module, name)
        )

    def named_by(self, words: Collection[str], module: str = "") -> Iterator[str]:
        """The paths that can be spelt with these words, from the package down."""
        read = self.module(module)
        assert read is not None
        for word in sorted(filter(str.isidentifier, words)):
            path = f"{module}.{word}".lstrip(".")
            if not word.startswith("__") and self.module(path):
                yield from self.named_by(words, path)
            elif word in read.definitions or word in read.imports:
                yield path

    def definition(self, place: Place) -> Definition:
        read = self.module(place.module)
        assert read is not None
        return read.definitions[place.name]

    def fragment(self, place: Place) -> Fragment | None:
        if not place.name:
            read = self.module(place.module)
            return read and read.effects
        definition = self.definition(place)
        return definition.members[place.member] if place.member else definition.head


class Scope(NamedTuple):
    """How far a search goes. Paths are those of packages, modules, classes or functions."""

    outside: tuple[str, ...] = ()  # not entered
    whole: tuple[str, ...] = ()  # a class here has all its members, whether named or not
    words: Collection[str] | None = ()  # members that other code names; None if it may name any


class Reach:
    """All that is reached from some paths."""

    def __init__(self, package: Package, roots: Iterable[str], scope: Scope) -> None:
        self._package, self._scope = package, scope
        self._roots = [x for root in roots for x in package.at(root) if isinstance(x, Place)]
        self.fragments: dict[Place, Fragment] = {}
        self._words: set[str] = set()
        self._unnamed = defaultdict[str, list[Place]](list)  # members, until a word names them
        self._wanted = list(self._roots)
        self._note_words(scope.words or ())
        while self._wanted:
            self._visit(self._wanted.pop())

    def digest(self) -> str:
        """Of the fragments and of which names which, but not of the files that they are in."""
        order = [root for root in dict.fromkeys(self._roots) if root in self.fragments]
        numbers, texts = {place: k for k, place in enumerate(order)}, []
        for place in order:  # which grows
            texts.append(self.fragments[place].digest)
            for name, target in self._links(place):
                if isinstance(target, str):
                    texts.append(f"{name} is {target}")
                elif target in self.fragments:
                    if target not in numbers:
                        numbers[target] = len(order)
                        order.append(target)
                    texts.append(f"{name} is {numbers[target]}")
        return digest_of(*texts)

    def _visit(self, place: Place) -> None:
        if place in self.fragments or place.is_within(self._scope.outside):
            return
        if (fragment := self._package.fragment(place)) is None:
            return
        self.fragments[place] = fragment
        self._note_words(fragment.words)
        self._wanted.append(Place(place.module))
        self._wanted += (x for _, x in self._named(place, fragment.names) if isinstance(x, Place))
        # To test for a class makes no instance of it.
        self._wanted += (
            target
            for _, target in self._named(place, fragment.tested)
            if isinstance(target, Place)
            and (self._package.definition(target).bases is None or self._has_foreign_base(target))
        )
        if not place.name:
            return
        members = self._package.definition(place).members
        # In a class's body, a plain name may mean a member.
        bare = {name.partition(".")[0] for name in fragment.names}
        self._wanted += (place._replace(member=name) for name in bare & members.keys())
        if members and not place.member:
            self._add_members(place, members)

    def _add_members(self, cls: Place, names: Iterable[str]) -> None:
        scope = self._scope
        is_whole = scope.words is None or cls.is_within(scope.whole) or self._has_foreign_base(cls)
        for name in names:
            is_named = is_whole or name in self._words or name.startswith("__")
            (self._wanted if is_named else self._unnamed[name]).append(cls._replace(member=name))

    def _note_words(self, words: Iterable[str]) -> None:
        for word in words:
            if word not in self._words:
                plain = word.removeprefix("has_")  # a part's has_draw says whether it has a draw
                for name in plain, f"has_{plain}":
                    self._words.add(name)
                    self._wanted += self._unnamed.pop(name, ())

    def _has_foreign_base(self, cls: Place) -> bool:
        for base in self._package.definition(cls).bases or ():
            name = base.partition("[")[0]
            targets = self._package.find(cls.module, name) or (name,)
            if name not in _PLAIN_BASES and any(
                isinstance(x, str) or self._has_foreign_base(x) for x in targets
            ):
                return True
        return False

    def _named(self, place: Place, names: Iterable[str]) -> Iterator[tuple[str, Place | str]]:
        for name in names:
            yield from ((name, target) for target in self._package.find(place.module, name))

    def _links(self, place: Place) -> Iterator[tuple[str, Place | str]]:
        fragment = self.fragments[place]
        yield from self._named(place, (*fragment.names, *fragment.tested))
        yield "its module", Place(place.module)
        if place.name and not place.member:
            for member in sorted(self._package.definition(place).members):
                yield f".{member}", place._replace(member=member)
