"""Runs a bundle's sweeps, and compares the results with those that came in it."""

import io
import json
import shlex
import shutil
import zipfile
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pandas as pd

from ..analysis.runs.names import counted
from ..config.schema import top_key
from ..errors import ConfigError
from ..files import clear_abandoned, partial_for
from ..store.store import Store
from ..sweeping import Sweep
from .bundle import BUNDLE_FORMAT, MANIFEST, RUNS, BundledSweep
from .listing import plain, tally
from .run_table import read_table
from .sweeps import composer_in


def rerun(bundle: Path, folder: Path, overrides: Sequence[str]) -> int:
    """Returns the exit status. Like any sweep, it goes on from where it was stopped."""
    if _is_dry_run(overrides):
        print("\n".join(_contents(bundle)))
        return 0
    if bundle.is_dir():
        folder = bundle
    else:
        _unpack(bundle, folder)
    command = shlex.join(
        ["python", "-m", "harness.store", "rerun", str(bundle), "-o", str(folder), *overrides]
    )
    folder, failed = folder.resolve(), 0
    store = folder / "results.zarr"
    sweeps = _read_sweeps(folder)
    for word in overrides:
        if top_key(word) == "store":
            raise ConfigError(f"{word}: the results go to the folder that -o names.")
        if not any(_is_for(word, bundled) for bundled in sweeps):
            raise ConfigError(f"{word}: no sweep of this bundle sets that option.")
    quoted = str(store).replace("'", "\\'").replace("${", "\\${")
    for bundled in sweeps:
        print(f"{bundled.folder}: {bundled.command}", flush=True)
        given = [word for word in overrides if _is_for(word, bundled)]
        words = [*bundled.overrides, "cluster=local", f"store='{quoted}'", *given]
        inputs = {name: folder / place for name, place in bundled.inputs.items()}
        composer = composer_in(folder / bundled.folder, bundled.config_name, inputs)
        sweep = Sweep(composer, words, command)
        sweep.run()
        failed += sweep.failed
    if store.exists():
        original = pd.read_csv(folder / RUNS, dtype={"run_id": str}, low_memory=False)
        print(_comparison(original, read_table(Store(store))))
    return int(failed > 0)


def _is_dry_run(overrides: Sequence[str]) -> bool:
    """An unclear value counts as true, because a real run executes somebody else's code."""
    values = (word.partition("=")[2] for word in overrides if top_key(word) == "dry_run")
    return any(value.strip("'\" ").lower() not in ("false", "0", "no", "off") for value in values)


def _contents(bundle: Path) -> list[str]:
    """What a rerun would do. Planning a sweep would import its code, so this only reads files."""
    try:
        with ExitStack() as opened:
            root: Path | zipfile.Path = bundle
            names = [path.relative_to(bundle).as_posix() for path in bundle.glob("**/*")]
            if not bundle.is_dir():
                archive = opened.enter_context(zipfile.ZipFile(bundle))
                root, names = zipfile.Path(archive), archive.namelist()
            sweeps = _read_sweeps(root)
            runs = pd.read_csv(io.BytesIO((root / RUNS).read_bytes()), dtype=str)
    except (zipfile.BadZipFile, KeyError, EOFError, OSError) as error:
        raise ConfigError(f"{bundle} is not a whole bundle of bcd-harness: {error}") from None
    code = sorted(name for name in names if name.endswith((".py", ".yaml")))
    return [
        f"Would run {counted(len(sweeps), 'sweep')}:",
        *(plain(f"  {sweep.folder}: {shlex.join(sweep.overrides)}") for sweep in sweeps),
        f"The bundle's author had {counted(len(runs), 'run')}:",
        *(tally(runs) if len(runs) else []),
        f"They would execute {counted(len(code), 'file')} of code or YAML{':' * bool(code)}",
        *(plain(f"  {name}") for name in code),
        "Nothing has been unpacked or run.",
    ]


def _unpack(bundle: Path, folder: Path) -> None:
    """A folder that is already there must have come from this bundle."""
    partial = partial_for(folder)
    try:
        clear_abandoned(folder.parent)
        with zipfile.ZipFile(bundle) as archive:
            own = {name: archive.read(name) for name in (MANIFEST, RUNS)}
            if not folder.exists() or not any(folder.iterdir()):
                archive.extractall(partial)
                partial.replace(folder)
    except (zipfile.BadZipFile, KeyError, EOFError) as error:
        raise ConfigError(f"{bundle} is not a whole bundle of bcd-harness: {error}") from None
    except OSError as error:
        raise ConfigError(f"Cannot unpack {bundle} into {folder}: {error}") from None
    finally:
        shutil.rmtree(partial, ignore_errors=True)
    if not all((folder / x).is_file() and (folder / x).read_bytes() == own[x] for x in own):
        raise ConfigError(f"{folder} holds something else. Choose another folder with -o.")


def _read_sweeps(folder: Path | zipfile.Path) -> list[BundledSweep]:
    try:
        manifest = json.loads((folder / MANIFEST).read_bytes())
        if manifest["format"] <= BUNDLE_FORMAT:
            return [BundledSweep(**sweep) for sweep in manifest["sweeps"]]
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise ConfigError(f"Cannot read {folder / MANIFEST}: {error}") from None
    raise ConfigError("This bundle is from a later bcd-harness. Upgrade the package.")


def _is_for(override: str, sweep: BundledSweep) -> bool:
    """Whether to pass an override to this sweep.

    An option of a data set or solver, such as solver.python, goes only to the sweeps that set it or
    that run an experiment. Any other key goes to all.
    """
    key = override.lstrip("+").partition("=")[0]
    if not key.startswith(("dataset.", "solver.")):
        return True
    mentioned = (word.lstrip("+").partition("=")[0] for word in sweep.overrides)
    # dataset.stratify=false reproduces the test rows of an earlier release, so it goes with those.
    asked = "dataset.test" if key == "dataset.stratify" else key
    return any(other in (key, asked, "experiment") for other in mentioned)


def _comparison(original: pd.DataFrame, again: pd.DataFrame) -> str:
    both = original.merge(again, on="run_id", suffixes=("", "_again"))
    lines = [
        f"{len(both):,} of the bundle's {counted(len(original), 'run')} were made again with the "
        "same settings, data and code."
    ]
    if len(both) < len(original):
        causes = "used other code or data, or their sweeps are not in the bundle"
        if "sought_precision" in original and original["sought_precision"].notna().any():
            causes = f"have seeds that precision did not need this time, or {causes}"
        lines.append(f"The others {causes}.")
    timed_out = (both["status"] == "max_seconds") | (both["status_again"] == "max_seconds")
    first, second = (both[x][~timed_out] for x in ("final_objective", "final_objective_again"))
    if len(first):
        agree = np.isclose(first.astype(float), second.astype(float), 1e-9, 0, equal_nan=True)
        lines.append(
            f"Of the {len(first):,} that no time limit stopped, {agree.sum():,} end at the same "
            "objective, to nine digits."
        )
    return "\n".join(lines)
