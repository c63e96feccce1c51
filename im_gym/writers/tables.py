"""Writes a table as CSV or as a workbook, as the file's name says. Users' text stays text."""

import csv
import io
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from im_gym._utils.escaping import spreadsheet_text
from im_gym._utils.files import write_atomically
from im_gym.errors import ImGymWarning, InputError

SHEET_ROWS = 2**20  # Excel's limit
CELL_LENGTH = 32_767  # likewise
WIDEST_COLUMN = 60
OTHER_WORKBOOKS = (".xls", ".xlsm", ".xlsb", ".ods")


class Table(NamedTuple):
    """Named columns, of which the ``texts`` hold labels or names, even where these look like numbers."""

    title: str
    columns: dict[str, Sequence[Any]]
    texts: tuple[str, ...]

    def records(self, without: str) -> list[dict[str, Any]]:
        columns = {name: cells for name, cells in self.columns.items() if name != without}
        return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]

    def rows(self) -> Iterator[list[Any]]:
        for row in zip(*self.columns.values(), strict=True):
            cells = zip(self.columns, row, strict=True)
            yield [str(cell) if name in self.texts else cell for name, cell in cells]


def check_table_name(flag: str, path: str, rows: int = 0) -> None:
    suffix = Path(path).suffix.lower()
    if suffix in OTHER_WORKBOOKS:
        message = f"{flag} {path} will hold CSV, whatever its name. For a workbook, end the name in .xlsx."
        warnings.warn(message, ImGymWarning, stacklevel=1)
    if suffix == ".xlsx" and rows >= SHEET_ROWS:
        raise InputError(f"{flag} {path} would have {rows:,} rows, more than a sheet holds. Use .csv.")


def write_table(path: str, table: Table, summary: Sequence[tuple[str, str]]) -> None:
    """Write a workbook, with the ``summary`` on a second sheet, or else CSV."""
    if Path(path).suffix.lower() == ".xlsx":
        about = {
            "about": [title for title, _ in summary],
            "": [text[: CELL_LENGTH // 2] for _, text in summary],
        }
        write_atomically(path, _workbook([table, Table("summary", dict(about), tuple(about))]))
    else:
        write_atomically(path, _csv(table))


def _csv(table: Table) -> bytes:
    file = io.StringIO()
    writer = csv.writer(file)
    writer.writerow(table.columns)
    writer.writerows([_csv_cell(cell) for cell in row] for row in table.rows())
    text = file.getvalue()
    # Without a byte-order mark, Excel misreads all but ASCII.
    return text.encode("ascii" if text.isascii() else "utf-8-sig", "backslashreplace")


def _csv_cell(cell: Any) -> Any:
    if isinstance(cell, str):
        return spreadsheet_text(cell)
    return f"{cell:.10g}" if isinstance(cell, float) else cell


def _workbook(tables: Sequence[Table]) -> bytes:
    import xlsxwriter

    file = io.BytesIO()
    with xlsxwriter.Workbook(file, {"in_memory": True}) as book:
        # With this format a label stays text even when its cell is edited.
        as_text = book.add_format({"num_format": "@"})
        bold = book.add_format({"bold": True})
        for table in tables:
            sheet = book.add_worksheet(table.title)
            sheet.write_row(0, 0, table.columns, bold)
            sheet.freeze_panes(1, 0)
            for column, (name, cells) in enumerate(table.columns.items()):
                longest = (
                    max((len(str(cell)) for cell in cells[:1000]), default=0) if name in table.texts else 10
                )
                sheet.set_column(column, column, min(max(longest, len(name)), WIDEST_COLUMN) + 2)
            for number, row in enumerate(table.rows(), 1):
                for column, cell in enumerate(row):
                    if isinstance(cell, str):
                        _write_text(sheet, number, column, cell, as_text)
                    elif cell is not None:
                        sheet.write_number(number, column, cell)
    return file.getvalue()


def _write_text(sheet: Any, row: int, column: int, text: str, style: Any) -> None:
    text = text.encode(errors="backslashreplace").decode()
    if len(text) > CELL_LENGTH:
        raise InputError(f"The text {text[:30]!r}... is too long for a workbook's cell. Use .csv or .json.")
    if text.startswith("<r>") and text.endswith("</r>"):  # in one piece, XlsxWriter would take it for markup
        sheet.write_rich_string(row, column, text[:1], text[1:2], text[2:], style)
    elif text:
        sheet.write_string(row, column, text, style)
