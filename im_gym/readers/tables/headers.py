"""Finds where the edges of an edge list begin, and what the lines above them mean."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import islice

import numpy as np

from im_gym.readers.options import NO_HEADER, SKIP_LINES, Options
from im_gym.readers.records import Report, is_number
from im_gym.readers.tables.columns import WEAK, find_name, named_ends
from im_gym.readers.tables.dialects import SAMPLE_ROWS, SEPARATORS, TOP_ROWS, find_quote, find_separator
from im_gym.readers.tables.first_row import differs_in_kind, has_known_node, is_header
from im_gym.readers.tables.rows import Dialect, Rows, check_line_lengths, peek_rows, read_rows
from im_gym.readers.tables.squares import WIDEST_EDGE_LIST

TOP_COLUMNS = 1000
EXCEL_SEPARATOR = re.compile(rb'\s*+"?sep=([\t -!#-~])"?[,;\t]*+\n', re.IGNORECASE)
_TIGHT_COMMENT = re.compile(rb"^[#%](?=[^\s#%])", re.MULTILINE)


@dataclass
class Table:
    """The rows below any title and any header. ``names`` is empty where there is no header.

    ``report`` holds what was decided on the way, which matters only if the rows turn out to be edges.
    ``times`` counts the columns at the left that were found to hold a time.
    """

    rows: Rows
    dialect: Dialect
    names: list[str] = field(default_factory=list)
    report: Report = field(default_factory=Report)
    times: int = 0

    @cached_property
    def all_rows(self) -> Rows:
        """The rows with those of the title and the header."""
        data = self.rows.data
        hint = EXCEL_SEPARATOR.match(data)
        top = peek_rows(data, self.dialect, hint.end() if hint else 0, TOP_ROWS + 2)
        top = top[top.starts < self.rows.starts[0]] if len(self.rows) else top
        return top.followed_by(self.rows) if len(top) else self.rows


def find_table(data: bytes, options: Options) -> Table:
    check_line_lengths(data, options.limits)
    report = Report()
    return replace(_find_table(data, options, report), report=report)


def _find_table(data: bytes, options: Options, report: Report) -> Table:
    start = 0
    separator = options.separator
    quote = find_quote(data)
    if hint := EXCEL_SEPARATOR.match(data):
        start = hint.end()
        separator = separator or hint[1].decode()
    found = None if options.header is False else _find_named_header(data, start, separator, quote, options)
    if found is not None:
        top, header_separator = found
        below = top.end(-1)
        dialect = Dialect(separator or find_separator(data, below, quote, header_separator, report), quote)
        table = Table(_read_body(data, dialect, below, options, report), dialect, top.cells(-1))
        above = peek_rows(data, dialect, start, TOP_ROWS)
        above = above[above.starts < top.starts[-1]]
        if _accept_named_header(top[-1:], above, table, options, report):
            return table
    dialect = Dialect(separator or find_separator(data, start, quote, None, report), quote)
    sample = peek_rows(data, dialect, start, SAMPLE_ROWS)
    titles = 0 if options.header is False else _count_titles(sample)
    start = int(sample.starts[titles]) if titles else start
    rows = _read_body(data, dialect, start, options, report)
    has_header = len(rows) > 0 and is_header(rows, options, report)
    table = Table(rows[1:], dialect, rows.cells(0)) if has_header else Table(rows, dialect)
    if titles:
        is_like_edges = sample.filled[:titles].max() == rows.filled[0] and not named_ends(table.names)
        _report_titles(
            sample[:titles], is_like_edges or not (has_header or is_number(rows.cell(0, 0))), report
        )
    if not has_header and len(rows) and options.header is None:
        table.names = names_in_comment(
            rows, dialect, lambda names: named_ends(names) or _is_wanted(names, options)
        )
    return table


def _is_wanted(names: list[str], options: Options) -> bool:
    """Whether these are the names that the user picked columns by."""
    wanted = [name for name in options.columns or () if isinstance(name, str) and not name.strip().isdigit()]
    return bool(wanted) and all(find_name(names, name) is not None for name in wanted)


def _find_named_header(
    data: bytes, start: int, separator: str | None, quote: str, options: Options
) -> tuple[Rows, str] | None:
    """The rows down to the best one that names a source and a target, and that row's separator."""
    found = []
    for order, mark in enumerate(separator or SEPARATORS):
        top = peek_rows(data, Dialect(mark, quote), start, TOP_ROWS)
        for row in np.flatnonzero((top.filled >= 2) & (top.filled <= TOP_COLUMNS)).tolist():
            names = top.cells(row)
            if _starts_with_numbers(names) or (row and _is_row_of_matrix(names)):
                break
            rank = -1 if _is_wanted(names, options) else (named_ends(names) or [WEAK])[0]
            is_sentence = (
                mark == " " and row + 1 < len(top) and len(names) > max(2, top.filled[row + 1 :].max())
            )
            if (
                rank < WEAK
                and not is_sentence
                and (rank < 0 or not _is_in_cell(top, row, (separator or SEPARATORS)[:order], quote))
            ):
                found.append((rank, top.starts[row], order, top[: row + 1], mark))
    return min(found)[3:] if found else None


def _is_row_of_matrix(cells: list[str]) -> bool:
    return len(cells) > TOP_ROWS and all(map(is_number, cells[1:TOP_ROWS]))


def _is_in_cell(top: Rows, row: int, marks: str, quote: str) -> bool:
    """Whether a row's "from" and "to" are words of one cell, in a table that a likelier mark separates."""
    if set((named_ends(top.cells(row)) or (0,))[1:]) == {0, 1}:
        return False
    for mark in marks:
        rows = peek_rows(top.data, Dialect(mark, quote), int(top.starts[row]), TOP_ROWS)
        if len(rows) and rows.filled[0] >= 2 and (rows.filled >= 2).mean() >= 0.5:
            return True
    return False


def _accept_named_header(header: Rows, above: Rows, table: Table, options: Options, report: Report) -> bool:
    """A graph of words may well have an edge "from to", which must not hide the edges above it."""
    like_edges = len(above) > 0 and len(table.rows) > 0 and bool((above.filled == table.rows.filled[0]).all())
    like_edges = like_edges and all("" not in above.cells(row) for row in range(len(above)))
    ends = named_ends(table.names)
    if ends and not options.header and not _is_wanted(table.names, options) and len(table.rows):
        recurs = has_known_node(table.names, table.rows, ends[1:]) and not differs_in_kind(
            table.names, table.rows
        )
        if min(ends[1:]) >= 2 and _starts_with_nodes(header, above, table.rows):
            return False
        if like_edges and (recurs or has_known_node(above.cells(-1), table.rows, ends[1:])):
            return False
        if recurs:
            report.warn(
                f"Took {header.quoted(0)} for a header, though such a node exists. If it is an edge, "
                f"use {NO_HEADER}."
            )
    if len(above):
        _report_titles(above, like_edges and not is_number(table.rows.cell(0, 0)), report)
    return True


def _starts_with_nodes(header: Rows, above: Rows, body: Rows) -> bool:
    """Whether the first two cells of a supposed header are nodes of other rows, so that the rest is text."""
    cells = header.cells(0)[:2]
    others = {cell for row in range(len(above)) for cell in above.cells(row)[:2] if above.filled[row] > 2}
    return all(cells) and (not others.isdisjoint(cells) or has_known_node(cells, body, (0, 1)))


def _report_titles(titles: Rows, could_be_edges: bool, report: Report) -> None:
    message = f"Skipped {len(titles)} line(s) of title, starting with {titles.quoted(0)}."
    if could_be_edges:
        report.warn(f"{message} Confirm that with {SKIP_LINES}; if they are edges, use {NO_HEADER}.")
    else:
        report.note(message)


def _read_body(data: bytes, dialect: Dialect, start: int, options: Options, report: Report) -> Rows:
    """Read the rows, with those that start with a hashtag if hashtags are nodes here."""
    rows = read_rows(data, dialect, options.limits.arcs, start)
    if data.find(b"#", start) < 0 and data.find(b"%", rows.starts[0] if len(rows) else start) < 0:
        return rows
    if len(rows) and _starts_with_numbers(rows.cells(-1)):
        return rows
    if not len(rows) or any(re.match(r"#[^\s#]", name) for name in rows.texts(1)[1]):
        tagged = read_rows(data, replace(dialect, hashtags=True), options.limits.arcs, start)
        if len(tagged) > len(rows) and tagged.filled.min() >= 2:
            report.note("Lines that start with a hashtag were read as edges, not as comments.")
            return tagged
    for mark in islice(_TIGHT_COMMENT.finditer(data, start), TOP_ROWS):
        line = peek_rows(data, dialect, mark.end(), 1)
        if len(rows) and len(line) and line.filled[0] == rows.filled[-1] and not named_ends(line.cells(0)):
            report.warn(
                f"Lines that start with {mark[0].decode()} are comments, so {line.place(0)} was skipped "
                "though "
                "it looks like an edge. If such lines are edges, put the names in double quotes."
            )
            break
    return rows


def _count_titles(sample: Rows) -> int:
    """How many rows at the top are words that do not have the shape of the rows below."""
    if len(sample) < 2:
        return 0
    lower = sample[len(sample) // 2 :]
    narrowest = max(2, lower.filled.min())
    widest = max(np.median(lower.filled), lower.widths.min())
    is_numeric = _starts_with_numbers(lower.cells(-1))
    for row in range(min(TOP_ROWS, len(sample) - 1)):
        cells = sample.cells(row)
        if not any(map(str.isalpha, "".join(cells))) or _starts_with_numbers(cells):
            return row
        # A header has a blank above pandas' index column, and nothing above R's row numbers.
        is_from_r = sample.text(row + 1).startswith('"1"') or narrowest > WIDEST_EDGE_LIST
        lacks_one = len(cells) == widest - 1 > 1 and is_from_r
        fits = lacks_one or (narrowest <= len(cells) <= widest and cells[1] != "")
        above_words = is_numeric and not any(map(is_number, sample.cells(row + 1) + cells))
        if fits and (not above_words or has_known_node(cells, sample[row + 1 :], (0, 1))):
            return row
    return len(sample) - 1 if len(sample) <= TOP_ROWS and is_numeric else 0


def _starts_with_numbers(cells: list[str]) -> bool:
    return len(cells) > 1 and is_number(cells[0]) and is_number(cells[1])


def names_in_comment(rows: Rows, dialect: Dialect, fits: Callable[[list[str]], object]) -> list[str]:
    """The names in a last comment such as "# source target weight", if there is one for each column."""
    above = rows.data[: rows.starts[0]].rstrip()
    comment = above[above.rfind(b"\n") + 1 :].lstrip()
    if comment.startswith((b"#", b"%")):
        for mark in dict.fromkeys(dialect.separator + SEPARATORS):
            line = peek_rows(comment.lstrip(b"#% \t") + b"\n", Dialect(mark), 0, 1)
            names = line.cells(0) if len(line) else []
            if len(names) == rows.filled[0] and fits(names):
                return names
    return []
