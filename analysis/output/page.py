"""The report's file: where it goes, and the styles and scripts around its body."""

from collections.abc import Mapping
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import TYPE_CHECKING

from ..runs.urls import is_url, without_secrets

if TYPE_CHECKING:
    import jinja2

PROGRAM = ("python", "-m", "harness.analysis")


def beside(*stores: str | Path) -> Path:
    """The report of a store at a URL goes into the working folder."""
    first = Path(stores[0]).expanduser()
    if is_url(stores[0]):
        first = Path(Path(without_secrets(str(stores[0]))).name)
    first = first.resolve() if first.name in ("", "..") else first
    name = first.name.removesuffix(".zip").removesuffix(".zarr")
    return first.with_name(f"{name}{'-combined' * (len(stores) > 1)}.html")


def whole_page(
    title: str, body: str, mistake: str = "", live: Mapping[str, str] | None = None
) -> str:
    """`live` tells a page under watch its version, and the names of the scripts to ask."""
    # This is plotly.offline.get_plotlyjs, whose module would import IPython.
    plotly = files("plotly").joinpath("package_data", "plotly.min.js").read_text("utf-8")
    return render("page.html", title=title, body=body, mistake=mistake, live=live, plotly=plotly)


def render(template: str, **values: object) -> str:
    return _environment().get_template(template).render(**values)


@cache
def _environment() -> "jinja2.Environment":
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return environment
