"""The files that a grid's keys name: noted for a bundle, and found again when one is rerun."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from .schema import VECTOR_RULES, Node

_OPTIONS = (
    ("dataset", "path"),
    ("dataset", "labels"),
    ("dataset", "test_labels"),
    ("dataset", "saved_arrays"),
    ("dataset", "test"),
    ("solver", "path"),
)


class Inputs:
    """Remembers the files that configs name, and redirects those that a bundle has moved."""

    def __init__(self, moved: Mapping[str, Path] | None = None) -> None:
        """`moved` says where each file is now, by the name that the config gives it."""
        self._moved = moved or {}
        self._found: dict[str, Path | None] = {}

    @property
    def files(self) -> dict[str, Path]:
        return {name: path for name, path in self._found.items() if path}

    @property
    def names(self) -> list[str]:
        """Every value that was looked up as a file's name, whether or not the file exists."""
        return list(self._found)

    def located(self, config: Node) -> Node:
        """The config, with any moved file under its new name."""
        for key, rules in VECTOR_RULES.items():
            if config.get(key) not in rules and (path := self._new_place(config.get(key))):
                config = {**config, key: path}
        for group, key in _OPTIONS:
            if path := self._new_place(config[group].get(key)):
                config = {**config, group: {**config[group], key: path}}
        return config

    def _new_place(self, name: object) -> str:
        if not isinstance(name, str):
            return ""
        if name not in self._found:
            self._found[name] = None
            with suppress(OSError, RuntimeError, ValueError):  # its reader says what is wrong
                path = self._moved.get(name) or Path(name).expanduser().absolute()
                self._found[name] = path if path.is_file() else None
        return str(self._moved.get(name, ""))
