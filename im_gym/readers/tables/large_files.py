"""Extends the reading of an edge list from its beginning to the rest of a file that is too large to hold."""

from __future__ import annotations

import codecs
from dataclasses import replace

import numpy as np

from im_gym.graph.arcs import ends_of_keys
from im_gym.readers.options import HEADER, NO_HEADER, Options
from im_gym.readers.records import Attribute, Records
from im_gym.readers.report import Report
from im_gym.readers.streaming import IrregularLine, Layout, Pieces, read_edges
from im_gym.readers.tables.column_names import is_time_name, unique_names
from im_gym.readers.tables.headers import TextTable, is_size_line
from im_gym.readers.tables.numerals import MOST_COUNTED, cell_text
from im_gym.readers.tables.rows import LARGE_SAMPLE_ROWS, Rows


class ReadWhole(Exception):
    """The file cannot be read in pieces, or only a look at all of its text can tell how to read it."""


def read_rest(
    pieces: Pieces, sample: Records, table: TextTable, ends: tuple[int, int], options: Options
) -> Records:
    """The records of the whole file. ``table`` is its beginning, and ``sample`` was read from that."""
    rows = table.rows
    is_even = len(rows) > LARGE_SAMPLE_ROWS and rows.widths.min() == rows.widths.max()
    has_plain_cells = sample.is_table and rows.dialect.quote == '"'
    if not (is_even and has_plain_cells) or isinstance(sample.undirected, np.ndarray):
        raise ReadWhole
    _prefer_whole(pieces, bool(table.report.warnings))  # the rest may tell a header from an edge
    width = int(rows.widths[0])
    names = unique_names(table.names, width)
    numeric = {name: names.index(name) for name in sample.attributes if _may_be_wanted(sample, name)}
    has_hashtags = any(text.startswith("#") for text in rows.distinct(0))
    offset = _raw_offset(pieces.beginning, rows)
    layout = Layout(offset, rows.dialect.separator, width, *ends, tuple(numeric.values()), has_hashtags)
    edges = read_edges(pieces, layout, options.limits)
    # Skipped lines, mixed ids and the header's words may all mark rows of another kind.
    _prefer_whole(pieces, ((edges.skipped > 0) & (edges.skipped < len(edges.keys))).any())
    if not isinstance(edges.labels, np.ndarray):
        is_mixed = len({str(label).isdigit() for label in edges.labels}) > 1
        _prefer_whole(pieces, is_mixed or any(name in edges.labels for name in table.names))
    attributes = {
        name: _extended(attribute, len(rows), edges.numbers[numeric[name]] if name in numeric else None)
        for name, attribute in sample.attributes.items()
    }
    records = replace(sample, labels=edges.labels, attributes=attributes, place=edges.place)
    tails, heads = ends_of_keys(edges.keys)
    return replace(records, tails=tails, heads=heads, keys=edges.keys)


def confirm_first_row(
    pieces: Pieces, records: Records, top: Rows, is_size: bool, options: Options, report: Report
) -> None:
    """Check against all ``records`` whether the first of the ``top`` rows holds the counts "n m"."""
    if not is_size:
        _prefer_whole(pieces, top.cell(0, 1) == str(len(records.tails) - 1))
    elif is_size_line(top, options, report, records):
        _prefer_whole(pieces, len(records.tails) <= records.count)  # a line for each node may be METIS
    else:
        raise IrregularLine(f"{top.quoted(0)} may count the nodes and edges. Use {HEADER} or {NO_HEADER}.")


def _prefer_whole(pieces: Pieces, is_in_doubt: object) -> None:
    if is_in_doubt and pieces.fits_in_memory():
        raise ReadWhole


def _may_be_wanted(sample: Records, name: str) -> bool:
    """Whether a column is worth its 8 bytes a row: it holds numbers, and these are no times."""
    values = sample.attributes[name].numbers(len(sample.tails))
    is_time = name != sample.weight and (is_time_name(name) or values.min() > MOST_COUNTED)
    return bool(np.isfinite(values).all() and not is_time)


def _raw_offset(beginning: bytes, rows: Rows) -> int:
    """Where the first of the decoded rows starts in the file, which may have CRLF and a byte-order mark."""
    above = beginning.split(b"\n", rows.data.count(b"\n", 0, rows.starts[0]))[:-1]
    if above:
        return sum(map(len, above)) + len(above)
    return len(beginning) - len(beginning.removeprefix(codecs.BOM_UTF8))


def _extended(sample: Attribute, size: int, values: np.ndarray | None) -> Attribute:
    """A column of which the first ``size`` cells are known as text, and all as ``values`` if it was read."""

    def numbers(count: int) -> np.ndarray:
        if values is None and count > size:
            raise ReadWhole
        return sample.numbers(count) if values is None else values[:count].copy()

    def cell(row: int) -> str | None:
        if row < size:
            return sample.cell(row)
        return None if values is None else cell_text(values.item(row))

    return Attribute(numbers, cell)
