"""Adjacency lists: a node and then its neighbours on each line, as ``a b c`` or as ``a: b, c``."""

from __future__ import annotations

import re
from collections import Counter

from im_gym.readers.formats.base import Document, Format
from im_gym.readers.options import COLUMNS, UNDIRECTED
from im_gym.readers.options import FORMAT as FORMAT_OPTION
from im_gym.readers.records import Attribute, Records, Report, is_mirrored, is_number, shown, to_number
from im_gym.readers.tables.columns import is_role, names_edges, plain, reversal
from im_gym.readers.tables.lists import Style, read_lists, weights_of
from im_gym.readers.tables.rows import Rows

_NAME = re.compile(r"\.adj$|adj(acency)?[ _.-]?list")
_NETWORKX = re.compile(rb"^# GMT \w{3} \w{3} ", re.MULTILINE)
_HEADING = re.compile(
    r"(neighbou?r|friend|adjacent|contact|successor|nomination|choice|alter)s?\d*|target(s|\d+)|followers"
)
_SAMPLE_ROWS = 200
_FEW_ROWS = 5


def _recognises(document: Document) -> bool:
    table = document.table
    is_named = _is_named(document)
    sample = table.rows[:_SAMPLE_ROWS]
    if not len(sample) or (names_edges(table.names) and not _are_headings(table.names[-1:])):
        return False
    # In most lists of edges a source soon comes again.
    is_ragged = sample.filled.min() < sample.filled.max()
    if not (is_named and is_ragged) and 1.1 * len(sample.texts(0)[1]) < len(sample):
        return False
    rows, has_header = _rows(document)
    if len(rows) < 2 or (table.names and not has_header and rows.starts[0] >= table.rows.starts[0]):
        return False  # a table with other names above its columns
    style = Style.of(rows)
    if style.is_weighted or style.has_counts:
        return True
    lead = style.lead
    lists = list(style.split(rows[:_SAMPLE_ROWS]))
    extras = [cell for cells in lists for cell in cells[2:]]
    if any(cell.startswith("{") or _is_fraction(cell) for cell in extras):
        return False
    widths = Counter(map(len, lists))
    if widths.keys() == {2} and lead is None:
        return False  # both readings agree
    if has_header or document.name.endswith(".adjlist") or (is_named and len(widths) > 1):
        return True
    owners = {cells[0] for cells in style.split(rows)} if lead else set(rows.texts(0)[1])
    if len(owners) < len(rows):
        return False
    if lead is None:
        return _list_neighbours(lists, owners)
    known = [cell in owners or (cell + cells[0]).isdigit() for cells in lists for cell in cells[1:]]
    return 3 * sum(known) >= len(known) > 0


def _list_neighbours(lists: list[list[str]], owners: set[str]) -> bool:
    """Whether what follows the second cell is more nodes, and not weights, remarks or a slip."""
    widths = Counter(map(len, lists))
    neighbours = [cell for cells in lists for cell in cells[1:]]
    extras = [cell for cells in lists for cell in cells[2:]]
    is_closed = 10 * sum(cell in owners for cell in neighbours) >= 9 * len(neighbours) > 0
    are_numbers = all(cell.isdigit() for cells in lists for cell in cells[:2])
    if 10 * sum(len(set(cells[1:])) < len(cells) - 1 for cells in lists) > len(lists):
        return False
    if len(widths) == 1:
        return is_closed and _is_regular(lists, are_numbers)
    is_size_line = are_numbers and (len(lists[0]) < 3 or lists[0][0] == lists[0][1])
    if is_size_line and len(set(map(len, lists[1:]))) == 1 and len(lists[1]) > 1:
        return False  # edges below a line "n m"
    nodes = owners.union(cells[1] for cells in lists if len(cells) > 1)
    known = sum(cell in nodes for cell in extras)
    # A weight may equal a node's number, but a remark hardly spells a node's name.
    if is_closed or (not any(map(is_number, extras)) and 2 * known >= len(extras) > 0):
        return True
    if len(widths) == 2 and min(widths.values()) < max(2, len(lists) // 10):
        return False
    if are_numbers and not all(map(str.isdigit, extras)):
        return False
    is_varied = len(widths) > 2 and are_numbers
    return is_varied or 3 * known >= len(extras) > 0


def _are_headings(names: list[str]) -> bool:
    """Whether these stand above neighbours: "friend 1, friend 2", or a single one such as "follows"."""
    if len(names) == 1 and is_role(names[0]):
        return True
    stem = plain(names[0]).removesuffix("1") if len(names) > 2 else ""
    if stem and list(map(plain, names)) == [f"{stem}{at}" for at in range(1, len(names) + 1)]:
        return True
    return bool(names) and all(_HEADING.fullmatch(plain(name)) for name in names)


def _is_named(document: Document) -> bool:
    return bool(_NAME.search(document.name) or _NETWORKX.search(document.data, 0, document.start))


def _is_fraction(cell: str) -> bool:
    return to_number(cell) % 1 > 0


def _is_regular(lists: list[list[str]], are_numbers: bool) -> bool:
    """Whether lines of one length name neighbours. With numbers, the third could as well be a weight."""
    if any(len(set(cells)) < len(cells) for cells in lists):
        return False
    if not are_numbers:
        return True
    arcs = {(cells[0], cell) for cells in lists for cell in cells[1:]}
    is_symmetric = all((head, tail) in arcs for tail, head in arcs)
    is_varied = len({cells[-1] for cells in lists}) > len(lists) // 3
    return (len(lists) > 3 and is_symmetric) or (len(lists) >= _FEW_ROWS and len(lists[0]) > 3 and is_varied)


def _rows(document: Document) -> tuple[Rows, bool]:
    """The lines of nodes, and whether a header above them speaks of neighbours."""
    table = document.table
    header = document.options.header
    rows = table.all_rows
    style = Style.of(rows)
    if header is not None or style.is_weighted:
        return rows[int(bool(header)) :], False
    top = len(rows) - len(table.rows)
    lists = list(style.split(rows[: top + (10 if top else 1) * _SAMPLE_ROWS]))
    for at, (_, *names) in enumerate(lists[: top + 1]):
        if _are_headings(names) and not _recur(names, lists[at + 1 :]):
            return rows[at + 1 :], len(names) > 1 or plain(names[0]).endswith(("s", "ing"))
    # What passed for a title or a header above edges is a line like any other if its nodes recur.
    nodes = {cell for cells in lists[top:] for cell in cells}
    is_numeric = all(map(is_number, nodes))
    for at in reversed(range(top)):
        is_lone = len(lists[at]) == 1 and " " not in lists[at][0] and top == at + 1
        if all(map(is_number, lists[at])) if is_numeric else is_lone or not nodes.isdisjoint(lists[at]):
            top = at
            nodes.update(lists[at])
    return rows[top + _counts_lines(rows[top:]) :], False


def _recur(names: list[str], lists: list[list[str]]) -> bool:
    return any(cell in names for cells in lists for cell in cells)


def _counts_lines(rows: Rows) -> bool:
    """Whether the first line is "n" or "n m", for the lines and the edges below it."""
    first = rows.cells(0) if len(rows) else []
    below = rows[1:]
    if not 0 < len(first) <= 2 or first[0] != str(len(below)):
        return False
    if len(first) == 1:
        return first[0] in below.texts(0)[1]  # or else it is a node without neighbours
    arcs = int(below.filled.sum()) - len(below)
    return first[1] in (str(arcs), str(arcs // 2)) and len(below) >= _FEW_ROWS and int(below.filled.max()) > 3


def _read(document: Document, report: Report) -> Records:
    (rows, has_header) = _rows(document)
    options = document.options
    every = document.table.all_rows
    if 0 < len(rows) < len(every):
        report.note(
            f"Skipped {len(every) - len(rows)} line(s) of title or header, starting with {every.quoted(0)}."
        )
    style = Style.of(rows)
    records = read_lists("adjlist", rows, style.split(rows), options.limits)
    if style.is_weighted:
        records.attributes = {"weight": Attribute.of(weights_of(rows))}
    if style.has_counts:
        report.note("The second number of each line counts its neighbours, and is none of them.")
    if style.padding is not None:
        report.note(f"Took {shown(style.padding)} at the end of a line for padding, and not for a node.")
    above = every[: len(every) - len(rows)]
    if len(above) and above.filled[-1] == 2 and (sentence := reversal(above.cells(-1), (1, 0))):
        records.tails, records.heads = records.heads, records.tails
        records.direction_reason = "the followed one influences the follower"
        report.warn(f"{sentence} For the other way, use reverse=True (--reverse).")
    records.is_symmetric = is_mirrored(records.tails, records.heads)
    is_sure = options.format == FORMAT.name or _is_named(document) or records.is_symmetric
    if records.is_symmetric:
        records.direction_reason = "each node is listed by all its neighbours"
    elif _NETWORKX.search(document.data, 0, document.start):
        report.warn(
            f"networkx lists an undirected edge only once. If the graph is undirected, use {UNDIRECTED}."
        )
    message = "Read each line as a node and all its neighbours."
    is_ragged = style.padding is not None or len(set(rows.filled.tolist())) > 1
    if is_sure or has_header or (records.count == len(rows) and is_ragged):
        report.note(message)
    else:
        report.warn(
            f"{message} Confirm that with {FORMAT_OPTION} 'adjlist'; if a line is one edge, use {COLUMNS}."
        )
    return records


FORMAT = Format("adjlist", _recognises, _read, ("separator", "header"), by_shape=True)
