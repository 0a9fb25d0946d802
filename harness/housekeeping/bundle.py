"""A bundle: one .zip file with all that a colleague needs to run a store's sweeps again."""

import json
import os
import re
import shlex
import sys
import zipfile
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from ..analysis.runs.names import counted
from ..errors import ConfigError
from ..planning.study import Input, Study, stamp_of
from ..store.store import Store
from .access import exported_file
from .run_table import as_text, read_table
from .sweeps import study_from_disk, sweeps_of

BUNDLE_FORMAT = 1
MANIFEST, RUNS = "bundle.json", "runs.csv"
_README = """\
This is a study made with bcd-harness. With that package installed, this command runs it again:

    python -m harness.store rerun {name}

It unpacks this file into a folder, runs the sweeps into a store there, and compares the results
with the original ones. It runs the Python files in this bundle, so read them if you do not know
their author.

runs.csv          the original runs, without their traces
requirements.txt  the versions of the packages that they ran with
sweep-N/          each sweep's YAML and Python files, as they were when it ran
inputs/           the data files that the sweeps name; named data sets are downloaded instead

The sweeps were:

{commands}
"""


class BundledSweep(NamedTuple):
    folder: str
    command: str  # as it was first given
    overrides: list[str]
    config_name: str
    inputs: dict[str, str]  # each file's place in the bundle, by the name that the config gives


def write(store: Store, path: Path, numbers: Sequence[int] | None, *, with_data: bool) -> None:
    texts = dict(store.attributes.get("files", {}))
    studies = _chosen_studies(store, numbers, texts)
    runs = read_table(store)
    packed: dict[str, str] = {}
    sweeps = []
    with (
        exported_file(path) as file,
        zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as archive,
    ):
        for number, (command, study) in studies.items():
            folder = f"sweep-{number}"
            for name, digest in study.files.items():
                archive.writestr(f"{folder}/{name}", texts[digest].encode(errors="surrogateescape"))
            inputs = {
                name: _pack(entry, archive, packed)
                for name, entry in study.inputs.items()
                if with_data or entry.path.endswith(".py")
            }
            sweeps.append(BundledSweep(folder, command, study.overrides, study.config_name, inputs))
        manifest = {"format": BUNDLE_FORMAT, "sweeps": [sweep._asdict() for sweep in sweeps]}
        commands = "\n".join(f"{sweep.folder}: {sweep.command}" for sweep in sweeps)
        for name, text in {
            MANIFEST: json.dumps(manifest, indent=1),
            RUNS: as_text(runs, ".csv"),
            "requirements.txt": _requirements(runs["versions"].dropna().tolist()),
            "README.txt": _README.format(name=shlex.quote(path.name), commands=commands),
        }.items():
            archive.writestr(name, text.encode(errors="backslashreplace"))
    for target in sorted({target for _, study in studies.values() for target in study.installed}):
        _warn(f"{target} is from an installed package, which your colleague must install too.")
    print(f"Wrote {counted(len(sweeps), 'sweep')} to {path} ({path.stat().st_size / 1e3:,.0f} kB).")
    for source in packed:
        print(f"  It includes {source}")
    print(f"To run it: python -m harness.store rerun {shlex.quote(str(path))}")


def _chosen_studies(
    store: Store, numbers: Sequence[int] | None, texts: dict[str, str]
) -> dict[int, tuple[str, Study]]:
    sweeps = dict(enumerate(sweeps_of(store), 1))
    if unknown := set(numbers or ()) - sweeps.keys():
        raise ConfigError(f"There is no sweep {min(unknown)}: the store has {len(sweeps)}.")
    studies = {}
    for number in sorted(set(numbers or sweeps)):
        command, study = sweeps[number]
        if study is None:
            study = study_from_disk(command, texts)
            if study.files:
                _warn(f"The store does not hold sweep {number}'s files, so today's are taken.")
        studies[number] = command, study
    return studies


def _pack(entry: Input, archive: zipfile.ZipFile, packed: dict[str, str]) -> str:
    """Add an input file to the bundle, and return its place there.

    The file keeps its name, since that is its data set's label.
    """
    if entry.path not in packed:
        if not Path(entry.path).is_file():
            raise ConfigError(
                f"{entry.path}, which a sweep read, is no longer there. Put it back, or use "
                "--no-data, or leave that sweep out with --sweeps."
            )
        if stamp_of(Path(entry.path)) != entry.stamp:
            _warn(f"{entry.path} has been saved again since its sweep, so results may differ.")
        files = [Path(name) for name in dict.fromkeys((entry.path, *entry.companions))]
        root = Path(os.path.commonpath([file.parent for file in files])).parent
        places = [f"inputs/{len(packed) + 1}/{x.relative_to(root).as_posix()}" for x in files]
        for file, place in zip(files, places, strict=True):
            archive.write(file, place)
        packed[entry.path] = places[0]
    return packed[entry.path]


def _requirements(versions: list[str]) -> str:
    """Pins for pip. Where runs differ, the latest one's version holds."""
    pins: dict[str, str] = {}
    for text in versions:
        pins.update(re.findall(r"([\w.-]+) (\d[\w.+!]*)(?=[,;]|$)", text))
    pins.pop("solvers", None)  # a digest
    notes = [f"# {name} {pins.pop(name)}\n" for name in ("python", "bcd-harness") if name in pins]
    return "".join([*notes, *(f"{name}=={version}\n" for name, version in sorted(pins.items()))])


def _warn(text: str) -> None:
    print(f"Warning: {text}", file=sys.stderr)
