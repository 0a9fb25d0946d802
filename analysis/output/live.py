"""The report under watch, which an open browser follows with no server.

The page keeps loading a tiny script of *news*: the latest version, and the user's mistake if there
is one. When the version changes, it loads a second script, which holds the new body.
"""

import hashlib
import json
import shlex
import warnings
from pathlib import Path

from ...files import write_file
from ..runs.errors import AnalysisError, AnalysisWarning
from ..runs.stores import open_runs
from .page import PROGRAM, beside, render, whole_page
from .report import report_body

_HEAR, _SHOW = "live.hear", "live.show"  # functions of live.js


def write_live_report(store: Path, *, mistake: str = "", watching: bool = True) -> Path:
    """Write the report beside the store, which need not exist yet, with `mistake` as a banner.

    The last call of a watch has `watching=False`, and leaves only an ordinary report.
    """
    page, news, script = _files(store)
    if not watching:
        try:
            _write(page, whole_page(page.stem, _body(store, page.stem), mistake))
        finally:
            news.unlink(missing_ok=True)
            script.unlink(missing_ok=True)
        return page
    body = _body(store, page.stem)
    version = hashlib.sha256(body.encode(errors="replace")).hexdigest()[:16]
    live = {"version": version, "news": news.name, "body": script.name}
    # The news comes after what it announces, and before a page that would give up without it.
    _write_call(script, _SHOW, version=version, body=body)
    _write_call(news, _HEAR, version=version, mistake=mistake)
    _write(page, whole_page(page.stem, body, mistake, live))
    return page


def show_mistake(store: Path, mistake: str) -> Path:
    """Set the banner over the last report, without reading the store. An empty text clears it."""
    page, news, _ = _files(store)
    try:
        version = json.loads(news.read_text("utf-8").removeprefix(_HEAR).strip("()"))["version"]
    except (FileNotFoundError, ValueError):
        return write_live_report(store, mistake=mistake)
    _write_call(news, _HEAR, version=version, mistake=mistake)
    return page


def _files(store: Path) -> tuple[Path, Path, Path]:
    page = beside(store)
    return page, page.with_suffix(".watch-news.js"), page.with_suffix(".watch-body.js")


def _body(store: Path, title: str) -> str:
    reason = "No run has been stored yet."
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", AnalysisWarning)  # the page gives them
        try:
            has_begun = (store.expanduser() / "zarr.json").exists()
            if has_begun and (runs := open_runs(store)).sizes["run"]:
                return report_body(runs, title, shlex.join([*PROGRAM, str(store)]))
        except AnalysisError as error:
            reason = f"There is no report: {error}"
    return render("empty.html", title=title, reason=reason)


def _write_call(path: Path, function: str, **argument: str) -> None:
    _write(path, f"{function}({json.dumps(argument)})")


def _write(path: Path, text: str) -> None:
    write_file(path, text.encode(errors="replace"), flush=False)
