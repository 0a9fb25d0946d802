"""`watch=true`: the sweep again after each edit of the user's files, and its report."""

import linecache
import shlex
import sys
import time
import traceback
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, NoReturn

from .config.schema import GROUPS, PARTS, SweepKeys, top_key
from .errors import HarnessError
from .file_changes import FileChanges
from .files import drop_bytecode, imported_files
from .interrupts import Superseded
from .planning.plan import Plan
from .planning.read_files import files_behind, files_read
from .sweeping import Sweep
from .worker import standby

if TYPE_CHECKING:
    import xarray as xr

_LOOK_SECONDS = 0.5  # between looks at the files while runs are being timed
_WATCHING = "Watching for edits; Ctrl-C ends it."


def run_or_watch(sweep: Sweep) -> "xr.Dataset":
    if sweep.first_config.get("watch") is True:
        Watch(sweep).run()
    return sweep.run()


class Watch:
    """Repeats a sweep. The driver and the computing processes stay up in between."""

    def __init__(self, sweep: Sweep) -> None:
        words = (word for word in shlex.split(sweep.command) if top_key(word) != "watch")
        self._template = self._latest = replace(sweep, command=shlex.join(words), watcher=self)
        self._say = sweep.display.say
        self._store = Path(sweep.first_config["store"])
        self._is_dry = bool(sweep.first_config["dry_run"])
        self._has_report = False
        self._completed: SweepKeys | None = None  # of the last sweep that ran to its end
        self._read: set[Path] = set()  # by any sweep so far
        self._changes = FileChanges(self._files)
        self._looked = 0.0

    def run(self) -> NoReturn:
        """Only a signal ends it."""
        interrupts = self._template.interrupts
        with interrupts.caught():
            try:
                while True:
                    self._sweep_once()
                    interrupts.check()
                    self._await_edit()
            finally:
                with interrupts.deferred():
                    standby.dismiss()
                    self._leave_report()

    def _sweep_once(self) -> None:
        began, first = time.monotonic(), self._template
        display = type(first.display)()  # a new one says again what an earlier sweep has said
        self._say = display.say
        self._changes.forget()
        sweep = self._latest = replace(first, composer=first.composer.afresh(), display=display)
        try:
            results = sweep.compute()
            if not self._is_dry:
                page = self._report(_first_failure(results))
                sweep.summarise(results, page)
        except Superseded:
            self._say("An edit has come, so these runs stop. Those that finished are saved.")
        except (Exception, SystemExit) as error:
            self._show(error)
            self._say(_WATCHING)
        else:
            self._completed = self._asked
            self._say(f"Done in {time.monotonic() - began:.1f} s. {_WATCHING}")

    def planned(self, plan: Plan) -> SweepKeys:
        self._read |= files_read(self._latest.composer, plan)
        options = self._asked = plan.options
        if Path(options.store) != self._store:
            self._leave_report()
        self._store, self._is_dry = Path(options.store), options.dry_run
        if self._completed is None:
            return options
        # `tag` and `force` apply only to the first sweep that has them, and not after each edit.
        tag = None if options.tag == self._completed.tag else options.tag
        return replace(options, force=options.force and not self._completed.force, tag=tag)

    def check(self) -> None:
        """Stop the sweep at an edit, without waiting: the edit may fix a run that never ends."""
        if time.monotonic() - self._looked > _LOOK_SECONDS:
            self._looked = time.monotonic()
            if self._read.intersection(self._changes.changed_in_meaning()):
                raise Superseded

    def _await_edit(self) -> None:
        edited = self._changes.wait()
        self._say(f"\nEdited: {', '.join(sorted({path.name for path in edited}))}")
        linecache.checkcache()
        if any(path.suffix == ".py" for path in edited):
            _forget_modules(self._read)

    def _files(self) -> Iterator[Path]:
        """What the sweep reads, and any YAML or Python file nearby, which may fix a mistake."""
        yield from self._read
        groups = (*GROUPS, *PARTS, "experiment", *self._latest.composer.groups_used)
        places = [x / name for x in self._template.composer.folders() for name in {"", *groups}]
        for place in (Path.cwd(), *places):
            with suppress(OSError):
                yield from filter(_may_be_read, place.iterdir())

    def _show(self, error: BaseException) -> None:
        from .analysis.output.live import show_mistake

        self._read |= files_read(self._latest.composer) | files_behind(error)
        is_explained = isinstance(error, HarnessError)
        text = str(error) if is_explained else "".join(traceback.format_exception(error)).strip()
        self._say(f"Error: {text}")
        if not self._is_dry:
            with suppress(OSError):  # then the terminal alone shows it
                self._has_report = True
                show_mistake(self._store, text)

    def _report(self, mistake: str = "", watching: bool = True) -> Path | None:
        from .analysis.output.live import write_live_report

        self._has_report = watching
        try:
            return write_live_report(self._store, mistake=mistake, watching=watching)
        except OSError as error:
            self._say(f"Cannot write the report: {error}")
            return None

    def _leave_report(self) -> None:
        """Rewrite the report as an ordinary page, which no longer polls for changes."""
        if self._has_report:
            self._report(watching=False)


def _may_be_read(path: Path) -> bool:
    return path.suffix in (".py", ".yaml") and not path.name.startswith(".")  # as editors' locks do


def _first_failure(results: "xr.Dataset") -> str:
    errors = results.error.values[results.status.values == "failed"]
    return f"{len(errors):,} of the runs failed. {errors[0]}" if len(errors) else ""


def _forget_modules(files: set[Path]) -> None:
    """The driver imports a package of the user's only once, unless it is dropped.

    All go together, since one may hold what it imported from another.
    """
    for name, file in imported_files().items():
        is_ours = name.partition(".")[0] in ("__main__", "harness")
        if not is_ours and file.endswith(".py") and Path(file) in files:
            del sys.modules[name]
            drop_bytecode(file)
