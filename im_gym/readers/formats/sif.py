"""Cytoscape's SIF: a node, a kind of interaction, and the nodes that it acts on."""

from __future__ import annotations

from im_gym.readers.formats.adjacency_list import read_lists
from im_gym.readers.formats.base import Document, Format
from im_gym.readers.labels import check_labels
from im_gym.readers.options import NO_HEADER
from im_gym.readers.records import Records
from im_gym.readers.report import Report, listed
from im_gym.readers.tables.column_names import named_endpoints
from im_gym.readers.tables.node_columns import INTERACTIONS, has_relations
from im_gym.readers.tables.numerals import is_number
from im_gym.readers.tables.rows import LARGE_SAMPLE_ROWS, Dialect, Rows, peek_rows, read_rows


def _dialect(document: Document) -> Dialect:
    """Names may hold spaces only in a file with tabs, or in one that was saved again as CSV."""
    return Dialect(
        document.options.separator
        or ("\t" if b"\t" in document.head else document.table.rows.dialect.separator)
    )


def _has_title(rows: Rows) -> bool:
    """Whether the first line shares no word with the others, and has not their form either."""
    first = rows.cells(0) if len(rows) > 2 else []
    below = rows[1:LARGE_SAMPLE_ROWS]
    if all(map(is_number, first)) or named_endpoints(first):
        return False
    if any(cell in first for cells in below for cell in cells):
        return False
    if rows.data.startswith(b"\n", rows.end(0)) or len(first) == 2:
        return True
    if len(first) == 1:
        return " " in first[0] and not any(" " in cell for cell in below.distinct(0))
    kinds = {kind.lower() for kind in below.distinct(1)} - {""}
    return kinds <= INTERACTIONS and first[1].lower() not in INTERACTIONS


def _has_header(rows: Rows, document: Document) -> bool:
    if document.options.header is not None or not len(rows):
        return bool(document.options.header)
    ends = named_endpoints(rows.cells(0)[:3])
    return ends is not None and ends.columns == (0, 2) and not rows[1:].equals(1, rows.cell(0, 1)).any()


def _recognises(document: Document) -> bool:
    is_named = document.name.endswith(".sif")
    sample = peek_rows(document.data, _dialect(document), 0, LARGE_SAMPLE_ROWS)
    sample = sample[int(_has_title(sample)) :]
    edges = sample[sample.filled > 1]
    if not len(edges) or (edges.filled == 2).any():
        return False
    if is_number(edges.cell(-1, 1)):  # a sign, between two names
        return is_named and not any(is_number(edges.cell(-1, column)) for column in (0, 2))
    if is_named:
        return (
            not named_endpoints(sample.cells(0))
            or sample.filled.min() < sample.filled.max()
            or sample.filled[0] == 3
        )
    nodes = {*edges.distinct(0), *edges.distinct(2)}
    extras = set(edges.distinct(3))
    # Rows of one greater width end in attributes, and a header makes a table of them.
    is_even = sample.filled.min() == sample.filled.max() > 3
    has_attributes = is_even and (2 * len(nodes & extras) < len(extras) or is_number(edges.cell(0, 3)))
    # In a CSV, what follows a relation's target is rather a remark, unless it is a node elsewhere.
    is_csv = _dialect(document).separator not in "\t " and nodes.isdisjoint(extras)
    return not (has_attributes or is_csv or _has_header(sample, document)) and has_relations(edges)


def _read(document: Document, report: Report) -> Records:
    limits = document.options.limits
    rows = read_rows(document.data, _dialect(document), limits)
    if document.options.header is not False and _has_title(rows):
        report.warn(f"Took {rows.quoted(0)} for a title. If it names nodes, use {NO_HEADER}.")
        rows = rows[1:]
    if _has_header(rows, document):
        report.note(f"Took {rows.quoted(0)} for a header.")
        rows = rows[1:]
    rows.require(rows.filled != 2, "has an interaction but no target. Correct or remove the line.")
    rows.require(~rows.equals(0, ""), "has no node in column 1. Correct or remove the line.")
    lists = ([cells[0], *filter(None, cells[2:])] for cells in rows)
    kinds = [kind for kind in rows.distinct(1) if kind]
    report.note(
        f"Column 2 holds kinds of interaction ({listed(kinds)}), and each gives arcs from left to right."
    )
    records = read_lists("sif", rows, lists, limits)
    check_labels(records, report)
    return records


FORMAT = Format("sif", _recognises, _read, ("separator", "header"), by_shape=True)
