"""What the user sees of a sweep in Jupyter. It needs no widgets."""

import io
import time
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from html import escape
from importlib import import_module
from typing import TYPE_CHECKING, Any

from .display import Display, plain_console
from .store.progress import Progress, duration

if TYPE_CHECKING:
    import xarray as xr

Shown = dict[str, str]  # one output, in each of its MIME types
_WIDTH = 110
_PRE = '<pre style="white-space:pre-wrap;line-height:1.3">{code}</pre>'
_NOTHING = {"text/plain": "", "text/html": ""}


def _ipython() -> Any:
    return import_module("IPython")  # it is there whenever a notebook is


class _Pane:
    """An output that is changed in place."""

    def __init__(self, shown: Shown) -> None:
        self.shown = shown
        self._cell = _ipython().get_ipython().execution_count
        self._handle = _ipython().display.display(shown, raw=True, display_id=True)

    def show(self, shown: Shown) -> None:
        self._handle.update(shown, raw=True)

    @property
    def is_in_this_cell(self) -> bool:
        return bool(self._cell == _ipython().get_ipython().execution_count)


class NotebookDisplay(Display):
    """Messages are printed. What a terminal shows on its standard output gathers into a pane."""

    def __init__(self) -> None:
        super().__init__()
        self.console = plain_console(file=io.StringIO(), record=True, width=_WIDTH)
        self._summary: _Pane | None = None

    def say(self, text: str) -> None:
        self.flush()
        super().say(text)

    def flush(self) -> None:
        if text := self.console.export_text(clear=False):
            html = self.console.export_html(code_format=_PRE, inline_styles=True)
            self._summary = _Pane({"text/plain": text.rstrip(), "text/html": html})

    def attach_verdict(self, runs: "xr.Dataset") -> None:
        """Make the notebook show this xarray object as the sweep's summary.

        The object is recognised by its id. A subclass would pass the display on to all that is
        derived from it.
        """
        if self._summary:
            _summaries[id(runs)] = self._summary
            weakref.finalize(runs, _summaries.pop, id(runs), None)
            formatter = _ipython().get_ipython().display_formatter.mimebundle_formatter
            formatter.for_type(type(runs), _as_verdict)

    @contextmanager
    def _showing(self) -> Iterator[None]:
        self._bar = _Pane(_NOTHING)
        try:
            yield
        finally:
            self._bar.show(self._bar_of(self._last_progress()))

    def _show(self, progress: Progress) -> None:
        self._bar.show(self._bar_of(progress))

    def _bar_of(self, progress: Progress) -> Shown:
        spent = duration(time.monotonic() - self._began)
        summary = f"{progress.done}/{progress.total} in {spent}"
        summary += f"; {progress.outlook}" if progress.activity != "runs" or progress.going else ""
        going = progress.lines()[1:]
        html = f'<progress value="{progress.done}" max="{progress.total}"></progress> '
        html += escape(summary) + _PRE.format(code=escape("\n".join(going))) * bool(going)
        return {"text/plain": "\n".join([summary, *going]), "text/html": html}


_summaries: dict[int, _Pane] = {}


def _as_verdict(runs: "xr.Dataset") -> Shown | None:
    if (summary := _summaries.get(id(runs))) is None:
        return None  # so it has xarray's own view
    if summary.is_in_this_cell:
        summary.show(_NOTHING)
    title = f"xarray.Dataset of {runs.sizes.get('run', 0):,} runs"
    view = f"<details><summary>{title}</summary>{runs._repr_html_()}</details>"
    return {
        "text/plain": f"{summary.shown['text/plain']}\n<{title}>",
        "text/html": summary.shown["text/html"] + view,
    }
