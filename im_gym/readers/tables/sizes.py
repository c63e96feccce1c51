"""The first line "n m" of IMM's and OPIM's files, which looks just like an edge."""

from __future__ import annotations

import re
from collections.abc import Hashable, Sequence

import numpy as np

from im_gym.readers.labels import Numbered
from im_gym.readers.options import HEADER, NO_HEADER, Options
from im_gym.readers.records import Report
from im_gym.readers.tables.rows import Rows

FEW_ROWS = 5
CONVINCING_ROWS = 20  # with this many, no edge matches both counts by chance


def declared_size(rows: Rows) -> tuple[int, int | None] | None:
    """The nodes and edges that the first row would declare, as "n m", "n n m" or "n"."""
    cells = rows.cells(0)
    if len(cells) > 3 or not all(re.fullmatch(r"[0-9]{1,100}", cell) for cell in cells):
        return None
    numbers = [int(cell) for cell in cells]
    if len(numbers) == 3 and numbers[0] != numbers[1]:
        return None
    return numbers[0], numbers[-1] if len(numbers) > 1 else None


def is_size_line(rows: Rows, options: Options, report: Report) -> bool:
    """Whether the first row counts the nodes and edges below it."""
    size = declared_size(rows)
    if options.header is not None or size is None:
        return bool(options.header)
    (nodes, edges) = size
    body = rows[1:]
    found = len(rows) - 1
    if not found:
        return False
    is_no_edge = rows.filled[0] != np.median(rows.filled[1:4]) and rows.filled[0] != rows.filled[1]
    # A look at a few rows spares most large files a second reading.
    if not is_no_edge and edges != found and not (body[:1000].numbers(0) < min(nodes + 1, edges or 0)).all():
        return False
    highest = _highest_index(body, nodes)
    if highest is None:
        is_telling = edges == found and (is_no_edge or found >= FEW_ROWS)
        return (
            is_telling
            and len({*body.texts(0)[1], *body.texts(1)[1]}) == nodes
            and _taken(rows, report, is_no_edge)
        )
    is_full = highest == nodes - 1 and found >= CONVINCING_ROWS
    if is_no_edge or edges == found:
        return _taken(rows, report, sure=is_no_edge or (is_full and found > nodes))
    if edges is not None and edges > highest + 1:
        if is_full and edges > 1.5 * nodes:
            return _taken(rows, report, sure=False)
        report.warn(
            f'Read {rows.quoted(0)} as an edge. It could be the counts "n m", but {found:,} edges follow. '
            f"Settle it with {HEADER} or {NO_HEADER}."
        )
    return False


def _highest_index(body: Rows, nodes: int) -> int | None:
    """The last node that has an edge, from 0; or None unless ids run within 0..n-1 or 1..n."""
    sources = body.integers(0)
    targets = body.integers(1)
    if sources is None or targets is None:
        return None
    lowest = int(min(sources.min(), targets.min()))
    highest = int(max(sources.max(), targets.max()))
    index = highest - (lowest > 0 and highest == nodes)
    return index if lowest >= 0 and index < nodes else None


def _taken(rows: Rows, report: Report, sure: bool) -> bool:
    message = f'Took {rows.quoted(0)} for a header "n m" that counts the nodes and edges.'
    if sure:
        report.note(message)
    else:
        report.warn(f"{message} If it is an edge, use {NO_HEADER}; {HEADER} confirms the header.")
    return True


def add_declared_nodes(rows: Rows, numbered: Numbered, options: Options, report: Report) -> Numbered:
    """Complete the ids to 0..n-1 or to 1..n, where the size line that starts ``rows`` allows it."""
    labels, tails, heads = numbered
    nodes, edges = declared_size(rows) or (0, None)
    if not nodes:
        return numbered
    options.limits.check_declared(
        nodes, len(rows.data), f"{rows.quoted(0)}, taken for a header without {NO_HEADER},"
    )
    if edges not in (None, len(tails)):
        report.warn(f"The header declares {edges:,} edges, but {len(tails):,} follow. Is the file complete?")
    if not len(labels):
        return range(nodes), tails, heads
    if isinstance(labels, np.ndarray) and labels[0] >= 0 and labels[-1] <= nodes - int(labels[0] == 0):
        first = _first_id(labels, nodes, report)
        return range(first, first + nodes), labels[tails] - first, labels[heads] - first
    if len(labels) != nodes:
        report.warn(f"The header declares {nodes:,} nodes, but the edges name {len(labels):,}.")
    return numbered


def _first_id(labels: Sequence[Hashable] | np.ndarray, nodes: int, report: Report) -> int:
    if labels[0] != 0 and labels[-1] != nodes:
        report.note(f"Neither node 0 nor node {nodes} has an edge; the nodes were numbered from 0.")
    return int(labels[-1] == nodes)
