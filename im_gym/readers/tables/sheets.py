"""The sheets of a workbook as rows of text, within the limits on size."""

from __future__ import annotations

import io
import re
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from decimal import Decimal
from functools import cached_property, reduce
from typing import Any

from im_gym.errors import InputError
from im_gym.readers.options import Limits
from im_gym.readers.report import Report, listed, shown
from im_gym.readers.tables.numerals import cell_text
from im_gym.readers.tables.rows import Rows, rows_of
from im_gym.readers.unpacking import ARCHIVE_DAMAGE

NODE_SHEETS = re.compile(
    r"(node|vertex|vertice|element|actor|attribute|knoten)s?(list|table|attributes|data)?"
)
_OLD_OFFICE = b"\xd0\xcf\x11\xe0"
_CELL_BYTES = 32  # calamine holds the whole rectangle around a sheet's cells, empty ones included
_FILLED_CELL = re.compile(rb"""[<:]c\s[^>]*?\br=["']([A-Za-z]{1,7})(\d{1,20})[^>]*+(?<!/)>""")
_XLSX_CELL = re.compile(rb"<((?:\w++:)?)c(\s[^>]*+)(?<!/)>((?:[^<]++|<(?!/?\1c\b))*+)</\1c>")
_XLSX_VALUE = re.compile(rb"[<:]v>([^<]++)<")
_XML_ATTRIBUTE = re.compile(rb"""([\w:-]++)=["']([^"']*+)""")
_ODS_PERCENTAGE = re.compile(rb'office:value-type="percentage" office:value="([^"]++)"')
_ODS_TEXT = b'office:value-type="string" office:string-value="%s"'
_ODS_ERROR = re.compile(rb'office:string-value="" calcext:value-type="error"')
_ODS_PART = re.compile(rb"<\w++:(?:covered-)?table(-row|-cell|)(\s[^>]*+)?>")
_ODS_REPEATS = re.compile(rb"""number-(?:rows|columns)-repeated=["'](\d{1,20})""")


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

    def cells(self, count: int | None = None) -> list[list[str]]:
        """The rectangle that holds the sheet's cells, or its first rows."""
        with _failures():
            return [[cell_text(cell) for cell in row] for row in self._range.to_python(nrows=count)]

    @property
    def corner(self) -> tuple[int, int]:
        """How many empty rows and columns precede the rectangle."""
        return self._range.start or (0, 0)

    def rows(self, count: int | None = None) -> Rows:
        return rows_of(self.cells(count), self.corner[0] + 1)


def is_workbook(data: bytes) -> bool:
    """Any other zip has been unpacked by now."""
    return data.startswith((_OLD_OFFICE, b"PK\3\4"))


def open_sheets(data: bytes, limits: Limits) -> list[Sheet]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    with _failures():
        if not data.startswith(_OLD_OFFICE):
            data = _prepared(data, limits)
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(data))
    return [
        Sheet(workbook, sheet.name, sheet.visible == SheetVisibleEnum.Visible)
        for sheet in workbook.sheets_metadata
        if sheet.typ == SheetTypeEnum.WorkSheet
    ]


def best_sheet(sheets: list[Sheet], score: Callable[[Sheet], tuple], doubt: str, report: Report) -> Sheet:
    """The sheet with the highest score. Its rivals agree with it in the first three parts of that.

    ``doubt`` ends the warning about them: it says what they could hold, and how to choose.
    """
    scores = {sheet: score(sheet) for sheet in sheets if sheet.cells(1)}
    if not scores:
        raise InputError("none of its sheets holds any cells. Check that it was saved in full.")
    best = max(scores, key=scores.__getitem__)
    rivals = [sheet.name for sheet in scores if sheet is not best and scores[sheet][:3] == scores[best][:3]]
    if rivals:
        report.warn(f"Read the sheet {shown(best.name)}, but {listed(rivals)} could hold {doubt}.")
    return best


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


def _prepared(data: bytes, limits: Limits) -> bytes:
    """The workbook, measured against the limits, and with text in the cells that calamine would misreport.

    It reads an error or a formula without a result as an empty cell, and 25% as a bare 0.25.
    """
    parts = {}
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if "xl/workbook.bin" in archive.namelist():
            raise InputError("it is a binary workbook (.xlsb). Save it as .xlsx.")
        limits.check_unpacked(sum(member.file_size for member in archive.infolist()), len(data))
        for member in archive.infolist():
            if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise InputError(f"its part {shown(member.filename)} is packed oddly. Save it again.")
            # Given a size, zipfile unpacks no more than that, whatever the member holds.
            part = parts[member.filename] = archive.open(member).read(member.file_size)
            height, width = _ods_extent(part) if member.filename == "content.xml" else _xlsx_extent(part)
            subject = f"a sheet whose cells are spread over {height:,} rows and {width:,} columns"
            limits.check_unpacked(height * width * _CELL_BYTES, max(len(part), len(data)), subject)
    percent_styles = _percent_styles(parts.get("xl/styles.xml", b""))
    is_uncalculated = b'fullCalcOnLoad="1"' in parts.get("xl/workbook.xml", b"")
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name, part in parts.items():
            if name == "content.xml":
                part = _ODS_ERROR.sub(b'office:string-value="#ERROR!"', part)
                part = _ODS_PERCENTAGE.sub(lambda cell: _ODS_TEXT % _percentage(cell[1]), part)
            elif "sheets/" in name and (percent_styles or re.search(rb"""t=["']e["']|[<:]f[ >/]""", part)):
                part = _XLSX_CELL.sub(lambda cell: _xlsx_cell(cell, percent_styles, is_uncalculated), part)
            archive.writestr(name, part)
    return content.getvalue()


def _percent_styles(styles: bytes) -> set[bytes]:
    """The numbers of the cell styles that show a percentage. The formats 9 and 10 are built in."""
    formats = {b"9", b"10"}
    for tag in re.findall(rb"numFmt\s[^<>]*+", styles):
        attributes = dict(_XML_ATTRIBUTE.findall(tag))
        if b"%" in re.sub(rb"&quot;.*?&quot;|\\.", b"", attributes.get(b"formatCode", b"")):
            formats.add(attributes.get(b"numFmtId", b""))
    tags = re.findall(rb"[<:]xf\s[^<>]*+", styles.partition(b"cellXfs")[2].partition(b"cellXfs")[0])
    used = [dict(_XML_ATTRIBUTE.findall(tag)).get(b"numFmtId") for tag in tags]
    return {b"%d" % style for style, format in enumerate(used) if format in formats}


def _xlsx_cell(cell: re.Match[bytes], percent_styles: set[bytes], is_uncalculated: bool) -> bytes:
    prefix, tag, content = cell.groups()
    attributes = dict(_XML_ATTRIBUTE.findall(tag))
    kind = attributes.get(b"t", b"n")
    place = attributes.get(b"r", b"")
    value = match[1] if (match := _XLSX_VALUE.search(content)) else b""
    # Libraries that write formulas leave out the result, or put 0 and ask for a calculation.
    lacks_result = not value or (value == b"0" and is_uncalculated)
    if kind == b"e":
        text = b"%s in %s" % (value, place)
    elif kind == b"n" and lacks_result and re.search(rb"[<:]f[ >/]", content):
        text = b"#UNCALCULATED! in " + place
    elif kind == b"n" and value and attributes.get(b"s") in percent_styles:
        text = _percentage(value)
    else:
        return cell[0]
    position = b' r="%s"' % place if place else b""
    return b'<%sc%s t="str"><%sv>%s</%sv></%sc>' % (prefix, position, prefix, text, prefix, prefix)


def _percentage(fraction: bytes) -> bytes:
    return f"{Decimal(repr(float(fraction))).scaleb(2):f}%".encode()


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
