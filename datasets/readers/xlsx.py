"""Excel's .xlsx, through openpyxl. A sheet has titles and headers as CSV has, so it becomes CSV."""

import csv
import warnings
import zipfile
from pathlib import Path
from typing import IO, Any

from ..errors import ContentError, listed, quoted
from ..limits import check_memory
from ..options import File
from ..records import Data
from ..storage.cache import staging
from .cells import TextRow
from .formats import library, library_faults
from .layout import Marks
from .numbers import is_value
from .table import read_table
from .text import read_head

_MAX_ROWS = 2**20  # Excel's own limit


def read_xlsx(path: Path, options: File, cache: Path) -> Data:
    openpyxl = library("openpyxl", "an .xlsx file")
    marks = Marks(delimiter="\t", decimal="," if options.decimal == "comma" else ".")
    with staging(cache) as folder:
        with library_faults("an .xlsx file"), warnings.catch_warnings(), path.open("rb") as file:
            warnings.simplefilter("ignore")  # of styles and extensions, which hold no data
            with zipfile.ZipFile(file) as archive:
                check_memory(sum(member.file_size for member in archive.infolist()))
            book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
            sheet = _sheet(book.worksheets, options.sheet)
            with (folder / "sheet").open("w", encoding="utf-8", newline="") as text:
                _write(sheet, text, marks.decimal)
        has_others = len(book.worksheets) > 1
        note = f"the sheet {quoted(sheet.title)} is read, and dataset.sheet picks another"
        try:
            data = read_table(folder / "sheet", read_head(folder / "sheet"), options, cache, marks)
        except ContentError as error:
            raise ContentError(f"{error}{f' ({note})' * has_others}", error.line) from None
    return data.described(notes=(note, *data.about.notes)) if has_others else data


def _sheet(sheets: list[Any], key: str | int | None) -> Any:
    titles = [sheet.title for sheet in sheets]
    if key is None:
        return next((sheet for sheet in sheets if sheet.sheet_state == "visible"), sheets[0])
    if isinstance(key, int) and -len(sheets) <= key < len(sheets):
        return sheets[key]
    if str(key) in titles:
        return sheets[titles.index(str(key))]
    raise ContentError(
        f"there is no sheet {key!r}. Give a number from 0 to {len(sheets) - 1}, or a name: "
        f"{listed(titles, most=20)}"
    )


def _write(sheet: Any, file: IO[str], decimal: str) -> None:
    """A line for each row, so that a refusal's line is the sheet's row."""
    sheet.reset_dimensions()  # some programs declare the wrong size
    rows: list[list[str]] = []
    width = 0
    for values in sheet.iter_rows(values_only=True):
        cells = [_text(value, decimal) for value in values]
        while cells and not cells[-1]:
            cells.pop()
        rows.append(cells)
        if len(rows) > _MAX_ROWS:
            raise ContentError(f"the sheet has more than the {_MAX_ROWS:,} rows that Excel allows")
        if len(cells) > width or len(rows) % 1024 == 0:
            width = max(width, len(cells))
            check_memory(64 * width * len(rows))  # about the size of a short str
    if not width:
        raise ContentError(f"the sheet {quoted(sheet.title)} is empty; dataset.sheet picks another")
    margin = min(next(j for j, cell in enumerate(cells) if cell) for cells in rows if cells)
    rows = [(cells + [""] * (width - len(cells)))[margin:] for cells in rows]
    _check_no_row_is_hidden(rows)
    csv.writer(file, delimiter="\t", lineterminator="\n").writerows(rows)


def _check_no_row_is_hidden(rows: list[list[str]]) -> None:
    """CSV takes # for the start of a comment. In a sheet it mostly heads the rows' numbers."""
    wide = (TextRow(line, cells) for line, cells in enumerate(rows, 1) if any(cells[1:]))
    for count, row in enumerate(wide):
        if row.is_comment and count == 0 and not any(map(is_value, row.cells)):
            row.cells[0] = row.cells[0].lstrip("# ")
        elif row.is_comment:
            raise ContentError(
                f"{quoted(row.cells[0])} may start a comment or be data. Remove the row, or move "
                "the column from the first place",
                row.line,
            )


def _text(value: object, decimal: str) -> str:
    if isinstance(value, float):
        return repr(value).replace(".", decimal)
    return "" if value is None else " ".join(str(value).splitlines()).strip()
