"""Sets tables in LaTeX, for the booktabs package."""

import re
import textwrap

from ..runs.names import printable
from .tables import TEXT_COLUMNS, TableRow

_SPECIAL = str.maketrans(
    {letter: "\\" + letter for letter in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}"}
    # After a row's \\, these would be read as its options.
    | {"[": "{[}", "]": "{]}", "*": "{*}"}
)
_NUMBER = re.compile(r"([<>]?)(\d[\d,.]*)(?:e([+-]\d+))?")
_HEADER_WIDTH = 10  # letters, beyond which a heading is stacked


def escaped(text: str) -> str:
    return text.translate(_SPECIAL)


def tabular(rows: list[TableRow], is_grouped: bool, notes: list[str]) -> str:
    """If `is_grouped`, each problem is a heading across the table, and not a wide column."""
    left_out = ("problem", "tol", "MB", "stopped") if is_grouped else ()
    names = [name for name in rows[0].shown if name not in left_out]
    is_text = [name in TEXT_COLUMNS for name in names]
    columns = "".join("l" if text else "r" for text in is_text)
    header = " & ".join(map(_heading, names, columns))
    lines, previous = (
        [rf"\begin{{tabular}}{{@{{}}{columns}@{{}}}}", r"\toprule", header + r" \\"],
        "",
    )
    lines += [r"\midrule"] * (not is_grouped)
    for row in rows:
        if is_grouped and row.shown["problem"] != previous:
            title = escaped(printable(previous := row.shown["problem"]))
            title += ", to " + _cell(row.shown["tol"], False, False)
            lines += [
                r"\midrule",
                rf"\multicolumn{{{len(names)}}}{{@{{}}l}}{{\textit{{{title}}}}} \\",
            ]
        cells = [
            _cell(printable(row.shown[name]), text, name in row.bold)
            for name, text in zip(names, is_text, strict=True)
        ]
        lines.append(" & ".join(cells) + r" \\")
    foot = [
        rf"\multicolumn{{{len(names)}}}{{@{{}}l}}{{\footnotesize {escaped(note)}}} \\"
        for note in notes
    ]
    return "\n".join([*lines, r"\bottomrule", *foot, r"\end{tabular}", ""])


def heading_lines(name: str) -> list[str]:
    return textwrap.wrap(
        printable(name), _HEADER_WIDTH, break_long_words=False, break_on_hyphens=False
    )


def _heading(name: str, side: str) -> str:
    lines = list(map(escaped, heading_lines(name)))
    stack = r" \\ ".join(lines)
    return (
        rf"\begin{{tabular}}[b]{{@{{}}{side}@{{}}}}{stack}\end{{tabular}}" if lines[1:] else stack
    )


def _cell(text: str, is_text: bool, is_bold: bool) -> str:
    if is_text:
        return rf"\textbf{{{escaped(text)}}}" if is_bold else escaped(text)
    text = "--" if text == "-" else _NUMBER.sub(_number, text)
    return rf"{{\bfseries\boldmath {text}}}" if is_bold else text


def _number(match: re.Match[str]) -> str:
    sign, digits, exponent = match.groups()
    digits = digits.replace(",", "{,}")
    if exponent:
        digits = (rf"{digits}{{\times}}" if digits != "1" else "") + f"10^{{{int(exponent)}}}"
    return f"${{{sign}}}{digits}$" if sign else f"${digits}$"
