"""Finds where the rows of a table begin, and what stands above them: a title, names, or the counts "n m"."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np

from im_gym.errors import InputError
from im_gym.readers.labels import SHEET_ERROR, SHEET_ERROR_REMEDY
from im_gym.readers.options import HEADER, NO_HEADER, SKIP_LINES, Options
from im_gym.readers.records import Records
from im_gym.readers.report import Report, line_at, shown
from im_gym.readers.tables.column_names import (
    ARROWS,
    CLOCK,
    TOP_COLUMNS,
    WEAK_RANK,
    find_name,
    header_rank,
    is_follow_role,
    is_reacted_to,
    named_endpoints,
    normal_name,
    weight_rank,
)
from im_gym.readers.tables.numerals import is_number
from im_gym.readers.tables.rows import (
    SAMPLE_ROWS,
    SEPARATORS,
    TOP_ROWS,
    WIDEST_EDGE_LIST,
    Dialect,
    Rows,
    check_line_lengths,
    find_quote,
    find_separator,
    peek_rows,
    read_rows,
)

_EXCEL_SEPARATOR = re.compile(rb'\s*+"?sep=([\t -!#-~])"?[,;\t]*+\n', re.IGNORECASE)
_TIGHT_COMMENT = re.compile(rb"^[#%](?=[^\s#%])", re.MULTILINE)
_HEADING = re.compile(
    r"(^|[ _])(id|name|node|vertex|user|person|topic|actor|character|member|account|employee|author|gene|type"
    r"|label|notes?|comments?|description)$",
    re.IGNORECASE,
)
_NO_VALUE = {"", "na", "nan", "null", "none", "inf"}
FEW_ROWS = 5
_CONVINCING_ROWS = 20  # with this many, no edge matches both counts by chance


@dataclass
class TextTable:
    """The rows below any title and any header. ``names`` is empty where there is no header.

    ``report`` holds what was decided on the way, which matters only if the rows turn out to be edges.
    ``times`` counts the columns at the left that were found to hold a time.
    """

    rows: Rows
    names: list[str]
    report: Report
    times: int = 0

    @cached_property
    def all_rows(self) -> Rows:
        """The rows with those of the title and the header."""
        top = peek_rows(self.rows.data, replace(self.rows.dialect, hashtags=False), 0, TOP_ROWS + 2)
        top = top[top.starts < self.rows.starts[0]] if len(self.rows) else top
        return top.followed_by(self.rows) if len(top) else self.rows


def find_table(data: bytes, options: Options) -> TextTable:
    """Find the dialect of a text, its title and its header, and split the rest into rows."""
    check_line_lengths(data, options.limits)
    report = Report()
    data, declared = take_declared_separator(data)
    separator = options.separator or declared
    quote = find_quote(data)
    found = None if options.header is False else _find_named_header(data, separator, quote, options)
    if found is not None:
        top, header_separator = found
        below = top.end(-1)
        dialect = Dialect(separator or find_separator(data, below, quote, header_separator, report), quote)
        table = TextTable(_read_body(data, dialect, below, options, report), top.cells(-1), report)
        above = peek_rows(data, dialect, 0, TOP_ROWS)
        above = above[above.starts < top.starts[-1]]
        if _accept_named_header(top[-1:], above, table, options, report):
            return table
    dialect = Dialect(separator or find_separator(data, 0, quote, None, report), quote)
    sample = peek_rows(data, dialect, 0, SAMPLE_ROWS)
    titles = 0 if options.header is False else _count_titles(sample)
    start = int(sample.starts[titles]) if titles else 0
    rows = _read_body(data, dialect, start, options, report)
    has_header = len(rows) > 0 and _is_header(rows, options, report)
    table = TextTable(rows[int(has_header) :], rows.cells(0) if has_header else [], report)
    if titles:
        is_like_edges = sample.filled[:titles].max() == rows.filled[0] and not named_endpoints(table.names)
        _report_titles(
            sample[:titles], is_like_edges or not (has_header or is_number(rows.cell(0, 0))), report
        )
    if not has_header and len(rows) and options.header is None:
        table.names = names_in_comment(
            rows, lambda names: named_endpoints(names) or _is_wanted(names, options)
        )
    return table


def take_declared_separator(data: bytes) -> tuple[bytes, str | None]:
    """Blank out Excel's first line, such as ``sep=;``, and return what it names."""
    hint = _EXCEL_SEPARATOR.match(data)
    return (b"\n" * hint[0].count(b"\n") + data[hint.end() :], hint[1].decode()) if hint else (data, None)


def _is_wanted(names: list[str], options: Options) -> bool:
    """Whether these are the names that the user picked columns by."""
    wanted = [name for name in options.columns or () if isinstance(name, str) and not name.strip().isdigit()]
    return bool(wanted) and all(find_name(names, name) is not None for name in wanted)


def _find_named_header(
    data: bytes, separator: str | None, quote: str, options: Options
) -> tuple[Rows, str] | None:
    """The rows down to the best one that names a source and a target, and that row's separator."""
    found = []
    for order, mark in enumerate(separator or SEPARATORS):
        top = peek_rows(data, Dialect(mark, quote), 0, TOP_ROWS)
        for row in np.flatnonzero((top.filled >= 2) & (top.filled <= TOP_COLUMNS)).tolist():
            names = top.cells(row)
            if _starts_with_numbers(names) or (row and _is_row_of_matrix(names)):
                break
            rank = -1 if _is_wanted(names, options) else header_rank(names)
            is_sentence = (
                mark == " " and row + 1 < len(top) and len(names) > max(2, top.filled[row + 1 :].max())
            )
            if (
                rank < WEAK_RANK
                and not is_sentence
                and (rank < 0 or not _is_in_cell(top, row, (separator or SEPARATORS)[:order], quote))
            ):
                found.append((rank, top.starts[row], order, top[: row + 1], mark))
    return min(found)[3:] if found else None


def _is_row_of_matrix(cells: list[str]) -> bool:
    return len(cells) > TOP_ROWS and all(map(is_number, cells[1:TOP_ROWS]))


def _is_in_cell(top: Rows, row: int, marks: str, quote: str) -> bool:
    """Whether a row's "from" and "to" are words of one cell, in a table that a likelier mark separates."""
    if (ends := named_endpoints(top.cells(row))) and set(ends.columns) == {0, 1}:
        return False
    for mark in marks:
        rows = peek_rows(top.data, Dialect(mark, quote), int(top.starts[row]), TOP_ROWS)
        if len(rows) and rows.filled[0] >= 2 and (rows.filled >= 2).mean() >= 0.5:
            return True
    return False


def _accept_named_header(
    header: Rows, above: Rows, table: TextTable, options: Options, report: Report
) -> bool:
    """A graph of words may well have an edge "from to", which must not hide the edges above it."""
    is_like_edges = (
        len(above) > 0 and len(table.rows) > 0 and bool((above.filled == table.rows.filled[0]).all())
    )
    is_like_edges = is_like_edges and all("" not in cells for cells in above)
    ends = named_endpoints(table.names)
    if ends and not options.header and not _is_wanted(table.names, options) and len(table.rows):
        recurs = _has_known_node(table.names, table.rows, ends.columns) and not _has_word_above_numbers(
            table.names, table.rows
        )
        if min(ends.columns) >= 2 and _starts_with_nodes(header, above, table.rows):
            return False
        if is_like_edges and (recurs or _has_known_node(above.cells(-1), table.rows, ends.columns)):
            return False
        if recurs:
            report.warn(
                f"Took {header.quoted(0)} for a header, though such a node exists. If it is an edge, "
                f"use {NO_HEADER}."
            )
    if len(above):
        _report_titles(above, is_like_edges and not is_number(table.rows.cell(0, 0)), report)
    return True


def _starts_with_nodes(header: Rows, above: Rows, body: Rows) -> bool:
    """Whether the first two cells of a supposed header are nodes of other rows, so that the rest is text."""
    cells = header.cells(0)[:2]
    others = {cell for row in above if len(row) > 2 for cell in row[:2]}
    return all(cells) and (not others.isdisjoint(cells) or _has_known_node(cells, body, (0, 1)))


def _report_titles(titles: Rows, could_be_edges: bool, report: Report) -> None:
    message = f"Skipped {len(titles)} line(s) of title, starting with {titles.quoted(0)}."
    if could_be_edges:
        report.warn(f"{message} Confirm that with {SKIP_LINES}; if they are edges, use {NO_HEADER}.")
    else:
        report.note(message)


def _read_body(data: bytes, dialect: Dialect, start: int, options: Options, report: Report) -> Rows:
    """Read the rows, with those that start with a hashtag if hashtags are nodes here."""
    rows = read_rows(data, dialect, options.limits, start)
    if data.find(b"#", start) < 0 and data.find(b"%", rows.starts[0] if len(rows) else start) < 0:
        return rows
    for mark in re.finditer(rb"\n#(?=[A-Z])", data):
        if error := SHEET_ERROR.match(data[mark.end() - 1 : mark.end() + 20].decode(errors="ignore")):
            raise InputError(
                f"{shown(error[0])} at {line_at(data, mark.end())} is no node. {SHEET_ERROR_REMEDY}"
            )
    if len(rows) and _starts_with_numbers(rows.cells(-1)):
        return rows
    if not len(rows) or any(re.match(r"#[^\s#]", name) for name in rows.distinct(1)):
        tagged = read_rows(data, replace(dialect, hashtags=True), options.limits, start)
        if len(tagged) > len(rows) and tagged.filled.min() >= 2:
            report.note("Lines that start with a hashtag were read as edges, not as comments.")
            return tagged
    for mark in islice(_TIGHT_COMMENT.finditer(data, start), TOP_ROWS):
        line = peek_rows(data, dialect, mark.end(), 1)
        if (
            len(rows)
            and len(line)
            and line.filled[0] == rows.filled[-1]
            and not named_endpoints(line.cells(0))
        ):
            report.warn(
                f"Lines that start with {mark[0].decode()} are comments, so {line.place(0)} was skipped "
                "though it looks like an edge. If such lines are edges, put the names in double quotes."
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
        if fits and (not above_words or _has_known_node(cells, sample[row + 1 :], (0, 1))):
            return row
    return len(sample) - 1 if len(sample) <= TOP_ROWS and is_numeric else 0


def _starts_with_numbers(cells: list[str]) -> bool:
    return len(cells) > 1 and is_number(cells[0]) and is_number(cells[1])


def names_in_comment(rows: Rows, fits: Callable[[list[str]], object]) -> list[str]:
    """The names in a last comment such as "# source target weight", if there is one for each column."""
    above = rows.data[: rows.starts[0]].rstrip()
    comment = above[above.rfind(b"\n") + 1 :].lstrip()
    if comment.startswith((b"#", b"%")):
        for mark in dict.fromkeys(rows.dialect.separator + SEPARATORS):
            line = peek_rows(comment.lstrip(b"#% \t") + b"\n", Dialect(mark), 0, 1)
            names = line.cells(0) if len(line) else []
            if len(names) == rows.filled[0] and fits(names):
                return names
    return []


def _is_header(rows: Rows, options: Options, report: Report) -> bool:
    """Decide on a first row that names no source and target. One of numbers is left to ``is_size_line``."""
    names = rows.cells(0)
    body = rows[1:]
    if not names[0] and len(names) > 2 and options.header is None:
        below = body[:SAMPLE_ROWS].distinct(0)
        if below != [""]:
            return len(body) > 0 and all(below)  # the corner above an index column
        return named_endpoints(names) is not None or _has_word_above_numbers(names, body)
    if len(names) <= 3 and all(name.isdigit() for name in names):
        return False
    if options.header is not None:
        return options.header
    if len(names) < 2 or not len(body) or any(is_number(name) or name.startswith("{") for name in names):
        return False
    if names[1] in ARROWS or CLOCK.fullmatch(names[0]):
        return False
    if _has_word_above_numbers(names[2:], body, first=2) and any(
        weight_rank(name) is not None for name in names[2:]
    ):
        return True
    if _has_known_node(names, body, (0, 1)):
        return False
    is_paired = named_endpoints(names) is not None
    is_known = is_paired or any(map(is_follow_role, names[:2])) or is_reacted_to(names[1])
    stems = {normal_name(text)[:-1] for text in body[:SAMPLE_ROWS].distinct(0)}
    is_series = normal_name(names[0])[:-1] in stems
    has_probabilities = any(weight_rank(name) == 0 for name in names if len(name) > 2)
    if _has_word_above_numbers(names, body):
        is_short = len(names) == 2 == body.filled[0] and min(map(len, names)) < 3
        is_sure = is_known or not is_short or len(body) >= _CONVINCING_ROWS
    elif not is_series and (is_paired or has_probabilities or _reads_like_headings(names, body)):
        is_sure = is_known or has_probabilities
    else:
        report.warn(
            f"Read {rows.quoted(0)} as an edge, but its nodes occur nowhere else, so it may be a header. "
            f"Settle it with {HEADER} or {NO_HEADER}."
        )
        return False
    if not is_sure:
        report.warn(f"Took {rows.quoted(0)} for a header. If it is an edge, use {NO_HEADER}.")
    return True


def _reads_like_headings(names: list[str], body: Rows) -> bool:
    """Whether words above words, which are no nodes elsewhere, are such as columns are called."""
    if any(map(is_follow_role, names[:2])) or sum(bool(_HEADING.search(name)) for name in names) >= min(
        2, len(names) // 2
    ):
        return True
    sample = body[:SAMPLE_ROWS]
    for column, name in enumerate(names[:TOP_ROWS]):
        if all(map(CLOCK.fullmatch, sample.distinct(column))) and not CLOCK.fullmatch(name):
            return True
    for column, name in enumerate(names[2:TOP_ROWS], 2):
        cells = sample.distinct(column)
        is_class = (
            len(sample) >= max(_CONVINCING_ROWS, 5 * len(cells)) and name not in cells and cells != [""]
        )
        if name and (is_class or np.median([len(cell) for cell in cells]) > 20 + 3 * len(name)):
            return True
    return len(body) >= _CONVINCING_ROWS and not _has_lone_pair(body)


def _has_lone_pair(rows: Rows) -> bool:
    """Whether some edge touches no other, as a header that is taken for an edge would."""
    tails, sources = rows.texts(0)
    heads, targets = rows.texts(1)
    shared = set(sources) & set(targets)
    lone = [
        (np.bincount(codes) == 1)[codes] & np.array([text not in shared for text in texts])[codes]
        for codes, texts in ((tails, sources), (heads, targets))
    ]
    return bool((lone[0] & lone[1]).any())


def _has_word_above_numbers(names: list[str], body: Rows, first: int = 0) -> bool:
    """Whether the row is all words, and one of them stands above a column of numbers."""
    sample = body[:SAMPLE_ROWS]
    return not any(map(is_number, names)) and any(
        normal_name(name) not in _NO_VALUE
        and np.isfinite(sample.numbers(column)).mean() > (0.9 if column < 2 else 0.5)
        for column, name in enumerate(names[:TOP_ROWS], first)
    )


def _has_known_node(cells: list[str], body: Rows, ends: tuple[int, ...]) -> bool:
    """Whether either end of a row is a node further down, in a row that is not just a copy."""
    wanted = [cells[end] if end < len(cells) else "" for end in ends]
    if not any(body.data.find(text.split('"')[0].encode(), body.starts[0]) >= 0 for text in wanted):
        return False
    copies = body.equals(ends[0], wanted[0]) & body.equals(ends[1], wanted[1])
    return any((body.equals(end, text) & ~copies).any() for end in ends for text in wanted if text)


def _declared_size(rows: Rows) -> tuple[int, int | None] | None:
    """The nodes and edges that the first row would declare, as "n m", "n n m" or "n"."""
    cells = rows.cells(0)
    if len(cells) > 3 or not all(re.fullmatch(r"[0-9]{1,100}", cell) for cell in cells):
        return None
    numbers = [int(cell) for cell in cells]
    if len(numbers) == 3 and numbers[0] != numbers[1]:
        return None
    return numbers[0], numbers[-1] if len(numbers) > 1 else None


def may_be_size_line(rows: Rows, options: Options) -> bool:
    """As ``is_size_line``, by the beginning of a file alone."""
    size = _declared_size(rows)
    if options.header is not None or size is None:
        return bool(options.header)
    return _is_no_edge(rows) or _highest_index(_integer_ids(rows[1:]), size[0]) is not None


def is_size_line(rows: Rows, options: Options, report: Report, below: Records | None = None) -> bool:
    """Whether the first row counts the nodes and edges, as in IMM's files. It looks like an edge.

    ``below`` holds all the edges below it, if ``rows`` is only the beginning of the file.
    """
    size = _declared_size(rows)
    if options.header is not None or size is None:
        return bool(options.header)
    nodes, edges = size
    body = rows[1:]
    found = len(body if below is None else below.tails)
    if not found:
        return False
    is_no_edge = _is_no_edge(rows)
    # A look at a few rows spares most large files a second reading.
    if not is_no_edge and edges != found and not (body[:1000].numbers(0) < min(nodes + 1, edges or 0)).all():
        return False
    highest = _highest_index(_integer_ids(body) if below is None else below.labels, nodes)
    if highest is None:
        if edges != found or not (is_no_edge or found >= FEW_ROWS):
            return False
        named = {*body.distinct(0), *body.distinct(1)} if below is None else below.labels
        return len(named) == nodes and _report_size_line(rows, report, is_no_edge)
    is_full = highest == nodes - 1 and found >= _CONVINCING_ROWS
    if is_no_edge or edges == found:
        return _report_size_line(rows, report, sure=is_no_edge or (is_full and found > nodes))
    if edges is not None and edges > highest + 1:
        if is_full and edges > 1.5 * nodes:
            return _report_size_line(rows, report, sure=False)
        report.warn(
            f'Read {rows.quoted(0)} as an edge. It could be the counts "n m", but {found:,} edges follow. '
            f"Settle it with {HEADER} or {NO_HEADER}."
        )
    return False


def _is_no_edge(rows: Rows) -> bool:
    return rows.filled[0] not in (np.median(rows.filled[1:4]), rows.filled[1])


def _integer_ids(body: Rows) -> np.ndarray | None:
    sources = body.integers(0)
    targets = body.integers(1)
    return None if sources is None or targets is None else np.append(sources, targets)


def _highest_index(ids: Any, nodes: int) -> int | None:
    """The last node that has an edge, from 0; or None unless the ids run within 0..n-1 or 1..n."""
    if not isinstance(ids, np.ndarray):
        return None
    lowest = int(ids.min())
    highest = int(ids.max())
    index = highest - (lowest > 0 and highest == nodes)
    return index if lowest >= 0 and index < nodes else None


def _report_size_line(rows: Rows, report: Report, sure: bool) -> bool:
    message = f'Took {rows.quoted(0)} for a header "n m" that counts the nodes and edges.'
    if sure:
        report.note(message)
    else:
        report.warn(f"{message} If it is an edge, use {NO_HEADER}; {HEADER} confirms the header.")
    return True


def add_declared_nodes(records: Records, rows: Rows, options: Options, report: Report) -> None:
    """Complete the ids to 0..n-1 or to 1..n, where the size line that starts ``rows`` allows it."""
    nodes, edges = _declared_size(rows) or (0, None)
    if not nodes:
        return
    labels = records.labels
    found = len(records.tails)
    subject = f"{rows.quoted(0)}, taken for a header without {NO_HEADER},"
    options.limits.check_declared(nodes, max(len(rows.data), 4 * found), subject)
    if edges not in (None, found):
        report.warn(f"The header declares {edges:,} edges, but {found:,} follow. Is the file complete?")
    if not len(labels):
        records.labels = range(nodes)
    elif isinstance(labels, np.ndarray) and labels[0] >= 0 and labels[-1] <= nodes - int(labels[0] == 0):
        if labels[0] != 0 and labels[-1] != nodes:
            report.note(f"Neither node 0 nor node {nodes} has an edge; the nodes were numbered from 0.")
        first = int(labels[-1] == nodes)
        records.labels = range(first, first + nodes)
        if len(labels) < nodes:
            positions = (labels - first).astype(np.int32)
            records.tails = positions[records.tails]
            records.heads = positions[records.heads]
    elif len(labels) != nodes:
        report.warn(f"The header declares {nodes:,} nodes, but the edges name {len(labels):,}.")
