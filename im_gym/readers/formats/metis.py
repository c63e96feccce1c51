"""METIS graphs: a line "n m", then line i lists the neighbours of node i, and is blank if it has none."""

from __future__ import annotations

import re

import numpy as np

from im_gym.errors import InputError
from im_gym.readers.formats.base import Document, Format
from im_gym.readers.options import FORMAT_OPTION
from im_gym.readers.records import Attribute, Records, is_mirrored
from im_gym.readers.report import Report, line_at
from im_gym.readers.tables.rows import Dialect, Rows, read_rows

_SIZES = re.compile(rb"(\d{1,18})[ \t]++(\d{1,18})(?:[ \t]++([01]{1,3})(?:[ \t]++(\d{1,3}))?)?[ \t]*+\n")
_NAME = re.compile(r"\.(graph|metis|chaco)$")
_FEW_NODES = 3  # so few edges mirror each other by chance
_COMMENT = re.compile(rb"^[ \t]*+[%#]", re.MULTILINE)


def _recognises(document: Document) -> bool:
    """An edge list with a line "n m" can have the same counts, but its lines do not mirror each other."""
    sizes = _SIZES.match(document.head)
    rows = document.table.rows
    if sizes is None or document.options.header is False or not 0 < len(rows) - 1 <= int(sizes[1]):
        return False
    is_ragged = rows.filled[1:].min() < rows.filled[1:].max()
    is_named = _NAME.search(document.name) is not None
    if is_named and len(np.unique(rows.filled[1:])) > 2 and len(rows[1:].distinct(0)) < len(rows) - 1:
        return True  # so that a damaged one gets its own error
    if not (is_named or is_ragged or int(sizes[1]) > _FEW_NODES):
        return False
    leading, step = _columns(sizes)
    listed = (int(rows.filled[1:].sum()) - leading * int(sizes[1])) / step
    if listed != 2 * int(sizes[2]) and not (is_ragged and (is_named or listed == int(sizes[2]))):
        return False
    try:
        records = _read(document, Report())
    except InputError:
        return False
    return not (records.tails == records.heads).all() and (records.is_symmetric or is_ragged)


def _columns(sizes: re.Match[bytes]) -> tuple[int, int]:
    """How many numbers describe the node itself, and how many each neighbour takes."""
    has_size, has_weights, has_edge_weights = (flag == "1" for flag in (sizes[3] or b"").decode().zfill(3))
    return has_size + has_weights * max(int(sizes[4] or 1), 1), 1 + has_edge_weights


def _read(document: Document, report: Report) -> Records:
    data = document.data
    limits = document.options.limits
    sizes = _SIZES.match(document.head)
    if sizes is None:
        raise InputError(
            f'it does not begin with the line "n m" of a METIS graph. Leave out {FORMAT_OPTION}.'
        )
    count = int(sizes[1])
    edges = int(sizes[2])
    leading, step = _columns(sizes)
    limits.check_declared(count, len(data), line_at(data, document.start))
    limits.check("arcs", edges)
    start = document.start + sizes.end()
    rows = read_rows(data, Dialect(), limits, start)
    nodes = _nodes_of(rows, start, count)
    limits.check("arcs", int(rows.filled.sum()) // step - leading * len(rows))
    rows.require(
        (rows.filled >= leading) & ((rows.filled - leading) % step == 0),
        "lacks a weight that the first line promises. Correct the line.",
    )
    values = rows.every_number()
    lines = np.repeat(np.arange(len(rows)), rows.filled)
    columns = np.arange(len(values)) - np.repeat(np.cumsum(rows.filled) - rows.filled, rows.filled) - leading
    at = np.flatnonzero((columns >= 0) & (columns % step == 0))
    first = 0 if len(at) and values[at].min() == 0 else 1
    heads = values[at] - first
    lines = lines[at]
    rows[lines].require(
        (heads >= 0) & (heads < count) & (heads % 1 == 0),
        f"lists a neighbour that is not among the {count:,} nodes. Correct the line.",
    )
    records = Records("metis", range(first, first + count), nodes[lines], heads.astype(np.int32))
    records.place = lambda record: rows.place(lines[record])
    if step == 2:
        records.attributes = {"weight": Attribute.of(values[at + 1])}
    if leading and len(rows) == count:
        weights = values[columns < 0].reshape(count, leading)
        records.node_attributes = {"weight": weights[:, 0] if leading == 1 else weights}
    records.is_symmetric = is_mirrored(records.tails, records.heads)
    records.direction_reason = (
        "a METIS graph is undirected" if records.is_symmetric else "line i lists the nodes that i influences"
    )
    if len(heads) != edges * (1 + records.is_symmetric) and len(heads) != edges:
        report.warn(
            f"The first line declares {edges:,} edges, but {len(heads):,} neighbours follow. Is it complete?"
        )
    elif not records.is_symmetric and document.options.format is None:
        report.warn(
            f"Read as METIS, though the lines do not mirror each other. To choose, use {FORMAT_OPTION}."
        )
    return records


def _nodes_of(rows: Rows, start: int, count: int) -> np.ndarray:
    """The node of each row. Blank lines count, unless there is a row for every node without them."""
    if len(rows) == count:
        return np.arange(count, dtype=np.int32)
    data = rows.data
    comments = [match.start() for match in _COMMENT.finditer(data, start)]
    nodes = rows.line_numbers() - 1 - data.count(b"\n", 0, start) - np.searchsorted(comments, rows.starts)
    rows.require(
        nodes < count, f"is past the {count:,} nodes that the first line declares. Correct the file."
    )
    return nodes.astype(np.int32)


FORMAT = Format("metis", _recognises, _read, by_shape=True)
