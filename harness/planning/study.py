"""What a store keeps of each sweep, so that it can be run again elsewhere."""

import hashlib
from collections.abc import Iterable, Iterator, MutableMapping, Sequence
from pathlib import Path
from typing import NamedTuple

from ..config.composer import Composer
from ..config.schema import Value, top_key
from .plan import Plan
from .sources import Code

MAIN, EXTRA = "config-path", "config-dir"  # the folders that stand for those two flags
_SITE_KEYS = ("store", "cluster", "force", "dry_run", "watch", "hydra")


class Input(NamedTuple):
    """A file that a key names. It may be large, so the store notes only where it is."""

    path: str
    stamp: str  # its size and time of change
    companions: list[str]  # files that it imports


class Study(NamedTuple):
    """One sweep's command and files."""

    overrides: list[str]  # less those that say where it runs and where its results go
    config_name: str
    files: dict[str, str]  # the user's YAML and Python files: each one's digest, by relative path
    inputs: dict[str, Input]  # by the name that the config gives
    installed: list[str]  # the user's modules that were installed, and so are not in `files`

    @classmethod
    def from_json(cls, stored: dict[str, Value]) -> "Study":
        inputs = {name: Input(*entry) for name, entry in stored["inputs"].items()}
        return cls(**stored)._replace(inputs=inputs)

    @property
    def command(self) -> tuple[str, ...]:
        return (self.config_name, *self.overrides)


def record_study(
    attributes: MutableMapping[str, Value], composer: Composer, overrides: Sequence[str], plan: Plan
) -> None:
    """Add this sweep to a store's `studies` and `files`, in place of its earlier execution."""
    files = {}
    for name, content in sorted({*_yaml_files(composer), *_sources(composer, plan.codes)}):
        files[name] = hashlib.sha256(content).hexdigest()[:16]
        attributes.setdefault("files", {})[files[name]] = content.decode(errors="surrogateescape")
    inputs = {
        name: Input(str(path), stamp_of(path), [str(x) for x in plan.companions.get(name, ())])
        for name, path in composer.inputs.files.items()
    }
    installed = sorted({code.target for code in plan.codes if code.digest and not code.files})
    study = Study(portable(overrides), composer.config_name, files, inputs, installed)
    others = [x for x in studies_in(attributes) if x.command != study.command]
    attributes["studies"] = [_as_json(x) for x in (*others, study)]
    needed = {digest for x in (*others, study) for digest in x.files.values()}
    attributes["files"] = {
        k: text for k, text in attributes.get("files", {}).items() if k in needed
    }


def studies_in(attributes: MutableMapping[str, Value]) -> list[Study]:
    """The latest execution of each command; a merged store may hold several."""
    studies = map(Study.from_json, attributes.get("studies", []))
    return list({study.command: study for study in studies}.values())


def portable(overrides: Iterable[str]) -> list[str]:
    """The overrides that say what to compute, without those that say where."""
    return [word for word in overrides if top_key(word) not in _SITE_KEYS]


def stamp_of(path: Path) -> str:
    status = path.stat()
    return f"{status.st_size} {status.st_mtime_ns}"


def _as_json(study: Study) -> dict[str, Value]:
    return study._asdict() | {"inputs": {name: list(x) for name, x in study.inputs.items()}}


def _yaml_files(composer: Composer) -> Iterator[tuple[str, bytes]]:
    """Whole groups, since a file may include another. A cluster's files belong to their site."""
    for folder in composer.folders():
        is_main = folder == composer.main_folder
        groups = composer.groups_used - (set() if is_main else {"cluster"})
        paths = [path for group in groups for path in (folder / group).rglob("*.yaml")]
        if is_main or composer.config_name != "config":
            paths += folder.glob("*.yaml")
        for path in filter(Path.is_file, paths):
            name = path.relative_to(folder).as_posix()
            yield f"{MAIN if is_main else EXTRA}/{name}", path.read_bytes()


def _sources(composer: Composer, codes: Iterable[Code]) -> Iterator[tuple[str, bytes]]:
    """Code from the working folder joins the config folder, where it is looked for too."""
    for code in codes:
        place = Path(EXTRA)
        for folder in composer.folders():
            if code.folder and folder in (code.folder, code.folder.parent):
                root = MAIN if folder == composer.main_folder else EXTRA
                in_group = code.folder.name in composer.groups_used
                place = Path(root, code.folder.relative_to(folder) if in_group else "")
        yield from (((place / name).as_posix(), source) for name, source in code.files)
