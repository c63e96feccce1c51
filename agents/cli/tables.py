"""Writes a result as CSV, as a workbook or as JSON, as the file's name says. Users' text stays text."""

import csv
import io
import json
import warnings
from collections.abc import Iterator, Sequence
from itertools import accumulate
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from agents.cli.output import FORMAT_VERSION, Report, json_text
from agents.cli.scoring import given_spread
from im_gym import ImGymWarning, InputError, SpreadEstimate
from im_gym._utils.escaping import spreadsheet_text
from im_gym._utils.files import write_atomically
from im_gym.problem import Problem

SHEET_ROWS, CELL_LENGTH, WIDEST_COLUMN = 2**20, 32_767, 60  # the first two are Excel's limits
OTHER_WORKBOOKS = (".xls", ".xlsm", ".xlsb", ".ods")


class Table(NamedTuple):
    """Named columns, of which the ``texts`` hold labels or names, even where these look like numbers."""

    title: str
    columns: dict[str, Sequence[Any]]
    texts: tuple[str, ...]

    def rows(self) -> Iterator[list[Any]]:
        for row in zip(*self.columns.values(), strict=True):
            cells = zip(self.columns, row, strict=True)
            yield [str(cell) if name in self.texts else cell for name, cell in cells]


def seeds_table(problem: Problem, seeds: list[int], estimate: SpreadEstimate | None) -> Table:
    """One row per seed: what it adds to those before it, and the spread so far."""
    gains: Sequence[Any] = [None] * len(seeds)
    spreads = gains
    if estimate is not None:
        gains = estimate.gains
        alone = given_spread(estimate)
        spreads = [alone + total for total in accumulate(gains)]
    columns: dict[str, Sequence[Any]] = {
        "rank": range(1, len(seeds) + 1),
        "seed": problem.graph.labels_of(seeds),
        "marginal_gain": gains,
        "spread": spreads,
        "format_version": [FORMAT_VERSION] * len(seeds),
        "names": problem.graph.names_of(seeds),
    }
    if problem.costs is not None:
        costs = problem.costs[seeds].tolist()
        columns |= {"cost": costs, "total_cost": list(accumulate(costs))}
    return Table("seeds", columns, ("seed", "names"))


def chances_table(problem: Problem, seeds: list[int], chances: np.ndarray) -> Table:
    """One row per node, the likeliest first."""
    order = np.argsort(-chances, kind="stable")
    roles = np.full(len(chances), "", object)
    roles[problem.excluded] = "excluded"
    roles[problem.given] = "given"
    roles[seeds] = "seed"
    columns: dict[str, Sequence[Any]] = {
        "node": problem.graph.labels_of(order.tolist()),
        "chance": chances[order].tolist(),
        "names": problem.graph.names_of(order.tolist()),
        "role": roles[order].tolist(),
    }
    if problem.values is not None:
        columns["value"] = problem.values[order].tolist()
    return Table(
        "chances", columns | {"format_version": [FORMAT_VERSION] * len(order)}, ("node", "names", "role")
    )


def check_table_name(flag: str, path: str, rows: int = 0) -> None:
    suffix = Path(path).suffix.lower()
    if suffix in OTHER_WORKBOOKS:
        message = f"{flag} {path} will hold CSV, whatever its name. For a workbook, end the name in .xlsx."
        warnings.warn(message, ImGymWarning, stacklevel=1)
    if suffix == ".xlsx" and rows >= SHEET_ROWS:
        raise InputError(f"{flag} {path} would have {rows:,} rows, more than a sheet holds. Use .csv.")


def write_table(path: str, table: Table, report: Report, in_report: bool = True) -> None:
    """JSON is the ``report``, with the rows added unless they are ``in_report``. A workbook has both."""
    suffix = Path(path).suffix.lower()
    if suffix == ".json":
        columns = {name: cells for name, cells in table.columns.items() if name != "format_version"}
        rows = (dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True))
        content = _json(report.fields | ({} if in_report else {table.title: list(rows)}))
    elif suffix == ".xlsx":
        about = [*report.lines, ("format_version", str(FORMAT_VERSION))]
        summary = {
            "about": [title for title, _ in about],
            "": [text[: CELL_LENGTH // 2] for _, text in about],
        }
        content = _workbook([table, Table("summary", dict(summary), tuple(summary))])
    else:
        content = _csv(table)
    write_atomically(path, content)


def _json(fields: dict[str, Any]) -> bytes:
    """Many programs would round a long numeric label, so it is written as text."""
    safe = json.loads(
        json_text(fields), parse_int=lambda text: text if abs(int(text)) >= 2**53 else int(text)
    )
    return (json.dumps(safe) + "\n").encode()


def _csv(table: Table) -> bytes:
    file = io.StringIO()
    writer = csv.writer(file)
    writer.writerow(table.columns)
    writer.writerows([_csv_cell(cell) for cell in row] for row in table.rows())
    text = file.getvalue()
    # Without a byte-order mark, Excel misreads all but ASCII.
    return text.encode("ascii" if text.isascii() else "utf-8-sig", "backslashreplace")


def _csv_cell(cell: Any) -> Any:
    return (
        spreadsheet_text(cell)
        if isinstance(cell, str)
        else f"{cell:.10g}"
        if isinstance(cell, float)
        else cell
    )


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
