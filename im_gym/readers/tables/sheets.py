"""The sheets of a workbook as rows of text, within the limits on size."""

from __future__ import annotations

import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property, reduce
from typing import Any

from im_gym.errors import InputError
from im_gym.readers.options import Limits
from im_gym.readers.records import Grid
from im_gym.readers.report import shown
from im_gym.readers.unpacking import ARCHIVE_DAMAGE, is_office_document, read_member

NODE_SHEETS = re.compile(
    r"(node|vertex|vertice|element|actor|attribute|knoten)s?(list|table|attributes|data)?"
)
_OLD_OFFICE = b"\xd0\xcf\x11\xe0"
_CELL_BYTES = 32  # calamine holds the whole rectangle around a sheet's cells, empty ones included
_FILLED_CELL = re.compile(rb"""[<:]c\s[^>]*?\br=["']([A-Za-z]{1,7})(\d{1,20})[^>]*+(?<!/)>""")
_ODS_PART = re.compile(rb"<\w++:(?:covered-)?table(-row|-cell|)(\s[^>]*+)?>")
_ODS_REPEATS = re.compile(rb"""number-(?:rows|columns)-repeated=["'](\d{1,20})""")
_BREAKS = re.compile(r"[\0\t\n\r]+")


class Sheet:
    """Its cells are read when they are first wanted."""

    def __init__(self, workbook: Any, name: str, is_visible: bool) -> None:
        self.name = name
        self.is_visible = is_visible
        self._workbook = workbook

    @cached_property
    def _range(self) -> Any:
        with _failures():
            return self._workbook.get_sheet_by_name(self.name)

    def rows(self, count: int | None = None) -> list[list[str]]:
        """The rectangle that holds the sheet's cells, or its first rows."""
        with _failures():
            return [[cell_text(cell) for cell in row] for row in self._range.to_python(nrows=count)]

    @property
    def corner(self) -> tuple[int, int]:
        """How many empty rows and columns precede the rectangle."""
        return self._range.start or (0, 0)

    def grid(self, name: str, count: int | None = None) -> Grid:
        return grid_of(name, self.rows(count), self.corner[0] + 1)


def is_workbook(data: bytes) -> bool:
    return data.startswith(_OLD_OFFICE) or is_office_document(data)


def open_sheets(data: bytes, limits: Limits) -> list[Sheet]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    with _failures():
        if not data.startswith(_OLD_OFFICE):
            _check_size(data, limits)
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(data))
    return [
        Sheet(workbook, sheet.name, sheet.visible == SheetVisibleEnum.Visible)
        for sheet in workbook.sheets_metadata
        if sheet.typ == SheetTypeEnum.WorkSheet
    ]


def cell_text(cell: Any) -> str:
    if isinstance(cell, str):
        return (cell if cell.isprintable() else _BREAKS.sub(" ", cell)).strip()
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell)


def grid_of(name: str, rows: list[list[str]], first_number: int) -> Grid:
    for row in rows:
        while row and not row[-1]:
            row.pop()
    numbers = [number for number, row in enumerate(rows, first_number) if row]
    return Grid(name, [row for row in rows if row], numbers)


@contextmanager
def _failures() -> Iterator[None]:
    from python_calamine import CalamineError

    try:
        yield
    except InputError:
        raise
    except BaseException as error:
        # A panic in Rust is no Exception, and its class cannot be imported.
        is_panic = type(error).__name__ == "PanicException"
        if not (is_panic or isinstance(error, (CalamineError, *ARCHIVE_DAMAGE))):
            raise
        raise InputError(
            f"it cannot be opened as a workbook: {shown(str(error))}. If it is damaged, fetch it again; "
            "otherwise save it as .xlsx without a password, or as CSV."
        ) from error


def _check_size(data: bytes, limits: Limits) -> None:
    """Unpack each part once, to measure it and the sheets that it stands for."""
    total = 0
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if "xl/workbook.bin" in archive.namelist():
            raise InputError("it is a binary workbook (.xlsb). Save it as .xlsx.")
        limits.check_unpacked(sum(member.file_size for member in archive.infolist()), len(data))
        for member in archive.infolist():
            part = read_member(archive, member, len(data), limits)
            total += len(part)
            limits.check_unpacked(total, len(data))
            height, width = _ods_extent(part) if member.filename == "content.xml" else _xlsx_extent(part)
            subject = f"a sheet whose cells are spread over {height:,} rows and {width:,} columns"
            limits.check_unpacked(height * width * _CELL_BYTES, max(len(part), len(data)), subject)


def _xlsx_extent(part: bytes) -> tuple[int, int]:
    columns = set()
    rows = set()
    for cell in _FILLED_CELL.finditer(part):
        columns.add(cell[1])
        rows.add(cell[2])
    positions = [reduce(lambda left, letter: 26 * left + letter % 32, column, 0) for column in columns]
    return max(map(int, rows), default=0), max(positions, default=0)


def _ods_extent(part: bytes) -> tuple[int, int]:
    """The rows of all sheets together, which are loaded at once, and the columns of the widest."""
    above = row = column = height = width = 0
    for kind, attributes in (match.groups(b"") for match in _ODS_PART.finditer(part)):
        repeats = (
            int(match[1]) if b"-repeated" in attributes and (match := _ODS_REPEATS.search(attributes)) else 1
        )
        if kind == b"-cell":
            column += repeats
            if b"value" in attributes:
                height = row
                width = max(width, column)
        elif kind:
            row += repeats
            column = 0
        else:
            above += height
            row = 0
            height = 0
    return above + height, width
