"""Writes tables as CSV, Markdown or LaTeX, in each of which a user's label stays text."""

import csv
import io
import os
import re
from pathlib import Path
from typing import Any, Literal

import xarray as xr

from ..runs.names import printable
from ..runs.old_keys import AnalysisError
from ..statistics.samples import Samples
from .tables import TEXT_COLUMNS, Row, ranking, theory

TABLE_SUFFIXES = (".csv", ".md", ".tex")
_LATEX = str.maketrans(
    {letter: "\\" + letter for letter in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}"}
    # After a row's \\, these would be read as its options.
    | {"[": "{[}", "]": "{]}", "*": "{*}"}
)
# An underscore between letters is not emphasis, and ">" matters only at the start of a line.
_MARKDOWN = re.compile(r"[\\`*\[\]<|&~$]|(?<![^\W_])_|_(?![^\W_])")


def save_table(
    runs: xr.Dataset,
    path: str | os.PathLike[str],
    table: Literal["ranking", "theory"] = "ranking",
    *,
    tol: float | None = None,
    baseline: str | None = None,
) -> Path:
    """Write one of the report's tables as .csv (full precision), .md or .tex (with booktabs)."""
    target = checked_path(path, TABLE_SUFFIXES)
    if table not in ("ranking", "theory"):
        raise AnalysisError(f"table must be ranking or theory, not {table!r}")
    samples = Samples(runs)
    rows = ranking(samples, tol, baseline) if table == "ranking" else theory(samples, tol)
    if not rows:
        raise AnalysisError("every run was skipped, so there is nothing to rank")
    samples.warn("time", tol)
    render = {".csv": _csv, ".md": _markdown, ".tex": _latex}[target.suffix.lower()]
    target.parent.mkdir(parents=True, exist_ok=True)
    target.write_text(render(rows), encoding="utf-8", newline="")
    return target


def checked_path(path: str | os.PathLike[str], suffixes: tuple[str, ...]) -> Path:
    if Path(path).suffix.lower() not in suffixes:
        raise AnalysisError(f"{path} must end in {' or '.join(suffixes)}")
    return Path(path).expanduser()


def _csv(rows: list[Row]) -> str:
    def cell(value: Any) -> Any:
        if isinstance(value, str):  # a spreadsheet would evaluate these
            return "'" * value.lstrip().startswith(("=", "+", "-", "@")) + printable(value)
        return value if value == value else ""

    text = io.StringIO()
    # Quoted, so that a spreadsheet which splits at semicolons cannot start a cell mid-label.
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
    writer.writerow(rows[0].values)
    writer.writerows([cell(value) for value in row.values.values()] for row in rows)
    return text.getvalue()


def _body(rows: list[Row]) -> list[list[str]]:
    """The header and the rows, naming each problem once."""
    lines, previous = [list(rows[0].shown)], None
    for row in rows:
        problem = row.shown["problem"]
        shown = row.shown | {"problem": problem * (problem != previous)}
        lines.append([printable(text) for text in shown.values()])
        previous = problem
    return lines


def _markdown(rows: list[Row]) -> str:
    header, *body = ([_MARKDOWN.sub(r"\\\g<0>", text) for text in line] for line in _body(rows))
    rule = [":--" if name in TEXT_COLUMNS else "--:" for name in rows[0].shown]
    return "".join(f"| {' | '.join(line)} |\n" for line in [header, rule, *body])


def _latex(rows: list[Row]) -> str:
    """Each problem is a heading across the table, which is too wide for a column of them."""
    header, *body = ([text.translate(_LATEX) for text in line] for line in _body(rows))
    columns = "".join("l" if name in TEXT_COLUMNS else "r" for name in list(rows[0].shown)[1:])
    lines = [rf"\begin{{tabular}}{{{columns}}}", r"\toprule", " & ".join(header[1:]) + r" \\"]
    for problem, *cells in body:
        if problem:
            lines += [
                r"\midrule",
                rf"\multicolumn{{{len(columns)}}}{{l}}{{\textit{{{problem}}}}} \\",
            ]
        lines.append(" & ".join(cells) + r" \\")
    return "\n".join([*lines, r"\bottomrule", r"\end{tabular}", ""])
