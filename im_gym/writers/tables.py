"""Writes a table as CSV, TSV, Parquet, JSON or a workbook, a chunk at a time. Users' text stays text."""

from __future__ import annotations

import csv
import json
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain
from pathlib import Path
from typing import Any, TextIO

import numpy as np

from im_gym import progress
from im_gym._utils.escaping import spreadsheet_text
from im_gym._utils.files import atomic_path
from im_gym.errors import ImGymWarning, InputError
from im_gym.graph import Graph
from im_gym.graph.labels import IntegerLabels
from im_gym.writers import FilePath, suffix_of

# A column is a list with None for a gap, or an array of numbers with its gaps masked.
Columns = Mapping[str, Any]

CHUNK_ROWS = 2**16
SHEET_ROWS = 2**20  # Excel's limit, with the header
CELL_LENGTH = 32_767  # Excel's limit, in UTF-16 units
PIECE_LENGTH = 16_000  # characters that always fit into a cell
WIDEST_COLUMN = 60
LONG_TEXTS = "long texts"


@dataclass(frozen=True)
class Table:
    """Named columns, which need not fit into memory.

    :ivar title: The name of a workbook's sheet, and the key of the rows in JSON.
    :ivar chunks: Gives the rows in one or more chunks, anew with each call.
    :ivar texts: The columns that hold labels or names. They are text even where they look like numbers.
    :ivar float_format: How CSV shows floats. The default loses no digit.
    :ivar summary: Titles and texts, for a second sheet of a workbook.
    :ivar fields: What JSON holds beside the rows.
    """

    title: str
    chunks: Callable[[], Iterable[Columns]]
    texts: Sequence[str]
    float_format: str = ""
    summary: Sequence[tuple[str, str]] = ()
    fields: Mapping[str, Any] = field(default_factory=dict)


def index_chunks(count: int, activity: str) -> Iterator[np.ndarray]:
    """The numbers below ``count`` in one or more chunks, with reports of the progress."""
    for start in progress.track(activity, range(0, max(count, 1), CHUNK_ROWS)):
        yield np.arange(start, min(start + CHUNK_ROWS, count))


def label_column(graph: Graph, nodes: np.ndarray) -> Any:
    """The labels of these nodes, where -1 is a gap. Whole numbers stay an array, which is written faster."""
    labels = graph.label_sequence
    if isinstance(labels, IntegerLabels):
        values = labels.values
        numbers = (
            values.start + values.step * nodes.astype(np.int64)
            if isinstance(values, range)
            else values[nodes]
        )
        return np.ma.masked_array(numbers, nodes < 0)
    return [None if node < 0 else labels[node] for node in nodes.tolist()]


def name_column(graph: Graph, nodes: np.ndarray) -> Any:
    return label_column(graph, nodes) if graph.node_data.names is None else graph.names_of(nodes.tolist())


def cells_of(column: Any) -> list[Any]:
    return column.tolist() if isinstance(column, np.ndarray) else list(column)


def write_table(path: FilePath, table: Table) -> None:
    """Write atomically, in the format of the name's ending, which is one of ``TABLE_SUFFIXES``."""
    with atomic_path(path) as scratch:
        _WRITERS[suffix_of(path)](scratch, table)


def check_row_count(path: FilePath, rows: int) -> None:
    if suffix_of(path) == ".xlsx" and rows >= SHEET_ROWS:
        raise InputError(
            f"The table has more than a sheet holds, which is {SHEET_ROWS - 1:,} rows. Use .csv or .parquet."
        )


def _write_csv(path: Path, table: Table) -> None:
    try:
        with path.open("w", encoding="ascii", newline="") as file:
            _write_csv_rows(file, table)
    except UnicodeEncodeError:  # without a byte-order mark, Excel misreads all but ASCII
        with path.open("w", encoding="utf-8-sig", errors="backslashreplace", newline="") as file:
            _write_csv_rows(file, table)


def _write_csv_rows(file: TextIO, table: Table) -> None:
    writer = csv.writer(file, delimiter="\t" if suffix_of(file.name) == ".tsv" else ",")
    for number, chunk in enumerate(table.chunks()):
        if number == 0:
            writer.writerow(chunk)
        columns = (_csv_column(column, table, name in table.texts) for name, column in chunk.items())
        writer.writerows(zip(*columns, strict=True))


def _csv_column(column: Any, table: Table, is_text: bool) -> list[Any]:
    if not isinstance(column, np.ndarray):
        if is_text:
            return [cell if cell is None else spreadsheet_text(cell) for cell in column]
        return [format(cell, table.float_format) if isinstance(cell, float) else cell for cell in column]
    if column.dtype.kind != "f":
        return column.tolist()
    # Formatting is the slow part, and the probabilities of a graph take few values.
    values, positions = np.unique(column, return_inverse=True)
    return np.array([format(value, table.float_format) for value in values.tolist()], object)[
        positions
    ].tolist()


def _write_parquet(path: Path, table: Table) -> None:
    import pyarrow as pa
    from pyarrow.parquet import ParquetWriter

    def array(name: str, column: Any) -> Any:
        if name in table.texts and not isinstance(column, np.ndarray):
            return pa.array([cell if cell is None else _encodable(cell) for cell in column], pa.string())
        return pa.array(column)

    parts = (
        pa.table({name: array(name, column) for name, column in chunk.items()}) for chunk in table.chunks()
    )
    first = next(parts)
    with ParquetWriter(path, first.schema) as writer:
        for part in chain([first], parts):
            writer.write_table(part)


def _encodable(text: object) -> str:
    return str(text).encode(errors="backslashreplace").decode()


def json_text(value: Any) -> str:
    """JSON of anything: NumPy's values become plain ones, and other objects their text."""
    return json.dumps(value, default=lambda item: item.tolist() if hasattr(item, "tolist") else str(item))


def write_json(path: Path, fields: Mapping[str, Any], lists: Mapping[str, Iterable[Columns]]) -> None:
    """Write one object with the ``fields``, and for each of the ``lists`` an object to a row."""
    with path.open("w") as file:
        file.write(_portable_json(fields).removesuffix("}"))
        for number, (key, chunks) in enumerate(lists.items()):
            file.write(f"{', ' if fields or number else ''}{json.dumps(key)}: [")
            separator = ""
            for chunk in chunks:
                rows = zip(*map(cells_of, chunk.values()), strict=True)
                if records := [dict(zip(chunk, row, strict=True)) for row in rows]:
                    file.write(separator + _portable_json(records)[1:-1])
                    separator = ", "
            file.write("]")
        file.write("}\n")


def _portable_json(value: Any) -> str:
    """Many programs would round a long numeric label, so it is written as text."""
    safe = json.loads(json_text(value), parse_int=lambda text: text if abs(int(text)) >= 2**53 else int(text))
    return json.dumps(safe)


def _write_json_table(path: Path, table: Table) -> None:
    """The fields win over the rows: a report may hold the same things in its own form."""
    chunks = (
        {name: column for name, column in chunk.items() if name != "format_version"}
        for chunk in table.chunks()
    )
    write_json(path, table.fields, {} if table.title in table.fields else {table.title: chunks})


def _write_workbook(path: Path, table: Table) -> None:
    import xlsxwriter

    with path.open("wb") as file, xlsxwriter.Workbook(file, {"in_memory": True}) as book:
        sheets = _SheetWriter(book)
        sheets.add(table.title, table.chunks(), table.texts, path)
        if table.summary:
            titles, texts = zip(*table.summary, strict=True)
            sheets.add("summary", [{"about": titles, "": texts}], ("about", ""), path)
        sheets.add_long_texts()


class _SheetWriter:
    """Fills a workbook. A text that is too long for its cell is cut there, and kept whole on a last sheet."""

    def __init__(self, book: Any) -> None:
        self.book = book
        self.text_format = book.add_format({"num_format": "@"})  # stays text even when the cell is edited
        self.bold = book.add_format({"bold": True})
        self.long_texts: dict[str, str] = {}

    def add(self, title: str, chunks: Iterable[Columns], texts: Sequence[str], path: Path) -> None:
        sheet = self.book.add_worksheet(title)
        sheet.freeze_panes(1, 0)
        first_row = 1
        for chunk in chunks:
            for column, (name, values) in enumerate(chunk.items()):
                cells = cells_of(values)
                check_row_count(path, first_row + len(cells) - 1)
                if first_row == 1:
                    longest = max((len(str(cell)) for cell in cells), default=0) if name in texts else 10
                    sheet.set_column(column, column, min(max(longest, len(name)), WIDEST_COLUMN) + 2)
                    sheet.write(0, column, name, self.bold)
                for row, cell in enumerate(cells, first_row):
                    if cell is not None and name in texts:
                        self._write_text(sheet, row, column, _encodable(cell))
                    elif cell is not None:
                        sheet.write_number(row, column, cell)
            first_row += len(cells)

    def add_long_texts(self) -> None:
        if not self.long_texts:
            return
        sheet = self.book.add_worksheet(LONG_TEXTS)
        for row, (place, text) in enumerate(self.long_texts.items()):
            pieces = [text[start : start + PIECE_LENGTH] for start in range(0, len(text), PIECE_LENGTH)]
            for column, piece in enumerate([place, *pieces]):
                self._write_text(sheet, row, column, piece)
        message = (
            f"{len(self.long_texts):,} text(s) are too long for a workbook's cell, the first in "
            f"{next(iter(self.long_texts))}. They are cut there, and stand in full on the sheet "
            f"{LONG_TEXTS!r}, in pieces. A .csv or .json file holds them in one piece."
        )
        warnings.warn(message, ImGymWarning, stacklevel=1)

    def _write_text(self, sheet: Any, row: int, column: int, text: str) -> None:
        if len(text.encode("utf-16-le")) > 2 * CELL_LENGTH:
            self.long_texts[f"{sheet.name}!{chr(ord('A') + column)}{row + 1}"] = text
            text = text[:PIECE_LENGTH] + "…"
        if text.startswith("<r>") and text.endswith("</r>"):  # XlsxWriter would take one piece for markup
            sheet.write_rich_string(row, column, text[:1], text[1:2], text[2:], self.text_format)
        elif text:
            sheet.write_string(row, column, text, self.text_format)


_WRITERS = {
    ".csv": _write_csv,
    ".tsv": _write_csv,
    ".xlsx": _write_workbook,
    ".json": _write_json_table,
    ".parquet": _write_parquet,
    ".txt": _write_csv,
    "": _write_csv,
}
