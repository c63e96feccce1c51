"""Adjacency lists: a node and then its neighbours on each line, as ``a b c`` or as ``a: b, c``."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from im_gym.readers.formats.base import Document, Format
from im_gym.readers.labels import check_labels, is_grouped, number_objects, to_labels
from im_gym.readers.options import COLUMNS, FORMAT_OPTION, HYPERGRAPH_REMEDY, UNDIRECTED, Limits
from im_gym.readers.records import Attribute, Records, is_mirrored
from im_gym.readers.report import Report, line_at, shown
from im_gym.readers.tables.column_names import describe_reversal, is_follow_role, names_edges, normal_name
from im_gym.readers.tables.headers import FEW_ROWS
from im_gym.readers.tables.numerals import MISSING, is_number, to_number
from im_gym.readers.tables.rows import SAMPLE_ROWS, TOP_ROWS, Rows

_NAME = re.compile(r"\.adj$|adj(acency)?[ _.-]?list")
_NETWORKX = re.compile(rb"^# GMT \w{3} \w{3} ", re.MULTILINE)
_HEADING = re.compile(
    r"(neighbou?r|friend|adjacent|contact|successor|nomination|choice|alter)s?\d*|target(s|\d+)|followers"
)
_COLON = re.compile(r"""[^\t:,;{]{1,200}+(?<!\d):(?!//).*|\d++:(\s.*|\d++(?:[ ,]++\d++)*+)?""")
_WEIGHTED = re.compile(r"\(?(\w++)(?::|,|(?<=\w), (?=[\d.]++\)))(\d++(?:\.\d++)?+|\.\d++)\)?")
_WEIGHTED_LINE = re.compile(rf"(\w++)(?::| ->)?((?:(?:\s++|(?<=\)),\s*+|, ){_WEIGHTED.pattern})*+)")
_SOURCE_DELIMITERS = ("\t", "->", "=>", "=", " - ", "|", " ", ";", ",")


def _recognises(document: Document) -> bool:
    table = document.table
    is_named = _is_named(document)
    sample = table.rows[:SAMPLE_ROWS]
    if not len(sample) or (names_edges(table.names) and not _are_headings(table.names[-1:])):
        return False
    # In most lists of edges a source soon comes again.
    is_ragged = sample.filled.min() < sample.filled.max()
    if not (is_named and is_ragged) and 1.1 * len(sample.distinct(0)) < len(sample):
        return False
    rows, has_header = _rows(document)
    if len(rows) < 2 or (table.names and not has_header and rows.starts[0] >= table.rows.starts[0]):
        return False  # a table with other names above its columns
    style = _ListStyle.of(rows)
    if style.is_weighted or style.has_counts:
        return True
    delimiters = style.delimiters
    lists = list(style.split(rows[:SAMPLE_ROWS]))
    extras = [cell for cells in lists for cell in cells[2:]]
    if any(cell.startswith("{") or _is_fraction(cell) for cell in extras):
        return False
    widths = Counter(map(len, lists))
    if widths.keys() == {2} and delimiters is None:
        return False  # both readings agree
    if has_header or document.name.endswith(".adjlist") or (is_named and len(widths) > 1):
        return True
    sources = {cells[0] for cells in style.split(rows)} if delimiters else set(rows.distinct(0))
    if len(sources) < len(rows):
        return False
    if delimiters is None:
        return _list_neighbours(lists, sources)
    known = [cell in sources or (cell + cells[0]).isdigit() for cells in lists for cell in cells[1:]]
    return 3 * sum(known) >= len(known) > 0


def _list_neighbours(lists: list[list[str]], sources: set[str]) -> bool:
    """Whether what follows the second cell is more nodes, and not weights, remarks or a slip."""
    widths = Counter(map(len, lists))
    neighbours = [cell for cells in lists for cell in cells[1:]]
    extras = [cell for cells in lists for cell in cells[2:]]
    is_closed = 10 * sum(cell in sources for cell in neighbours) >= 9 * len(neighbours) > 0
    are_numbers = all(cell.isdigit() for cells in lists for cell in cells[:2])
    if 10 * sum(len(set(cells[1:])) < len(cells) - 1 for cells in lists) > len(lists):
        return False
    if len(widths) == 1:
        return is_closed and _is_regular(lists, are_numbers)
    is_size_line = are_numbers and (len(lists[0]) < 3 or lists[0][0] == lists[0][1])
    if is_size_line and len(set(map(len, lists[1:]))) == 1 and len(lists[1]) > 1:
        return False  # edges below a line "n m"
    nodes = sources.union(cells[1] for cells in lists if len(cells) > 1)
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
    if len(names) == 1 and is_follow_role(names[0]):
        return True
    stem = normal_name(names[0]).removesuffix("1") if len(names) > 2 else ""
    if stem and list(map(normal_name, names)) == [f"{stem}{at}" for at in range(1, len(names) + 1)]:
        return True
    return bool(names) and all(_HEADING.fullmatch(normal_name(name)) for name in names)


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
    return (len(lists) > 3 and is_symmetric) or (len(lists) >= FEW_ROWS and len(lists[0]) > 3 and is_varied)


def _rows(document: Document) -> tuple[Rows, bool]:
    """The lines of nodes, and whether a header above them speaks of neighbours."""
    table = document.table
    header = document.options.header
    rows = table.all_rows
    style = _ListStyle.of(rows)
    if header is not None or style.is_weighted:
        return rows[int(bool(header)) :], False
    top = len(rows) - len(table.rows)
    lists = list(style.split(rows[: top + (10 if top else 1) * SAMPLE_ROWS]))
    for at, (_, *names) in enumerate(lists[: top + 1]):
        if _are_headings(names) and not _recur(names, lists[at + 1 :]):
            return rows[at + 1 :], len(names) > 1 or normal_name(names[0]).endswith(("s", "ing"))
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
        return first[0] in below.distinct(0)  # or else it is a node without neighbours
    arcs = int(below.filled.sum()) - len(below)
    return first[1] in (str(arcs), str(arcs // 2)) and len(below) >= FEW_ROWS and int(below.filled.max()) > 3


def _read(document: Document, report: Report) -> Records:
    rows, has_header = _rows(document)
    options = document.options
    every = document.table.all_rows
    if 0 < len(rows) < len(every):
        report.note(
            f"Skipped {len(every) - len(rows)} line(s) of title or header, starting with {every.quoted(0)}."
        )
    style = _ListStyle.of(rows)
    records = read_lists("adjlist", rows, style.split(rows), options.limits)
    check_labels(records, report)
    if (
        document.table.rows.dialect.separator == " "
        and (at := document.data.find(b"\xc2\xa0", document.start)) >= 0
    ):
        report.warn(f"A no-break space, as in {line_at(document.data, at)}, does not separate two nodes.")
    if style.is_weighted:
        records.attributes = {"weight": Attribute.of(_weights_of(rows))}
    if style.has_counts:
        report.note("The second number of each line counts its neighbours, and is none of them.")
    if style.padding is not None:
        report.note(f"Took {shown(style.padding)} at the end of a line for padding, and not for a node.")
    above = every[: len(every) - len(rows)]
    if len(above) and above.filled[-1] == 2 and (sentence := describe_reversal(above.cells(-1), (1, 0))):
        records.tails, records.heads = records.heads, records.tails
        records.direction_reason = "the followed one influences the follower"
        report.warn(sentence)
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
            f"{message} Confirm that with {FORMAT_OPTION} 'adjlist'; if a line is one edge, use {COLUMNS}. "
            + HYPERGRAPH_REMEDY
        )
    return records


def _find_delimiters(rows: Rows) -> tuple[str, str | None] | None:
    """For lines such as ``a: b, c``: what sets the first node off, and what separates the others."""
    lines = [rows.text(row) for row in range(min(len(rows), TOP_ROWS))]
    rests = [line.partition(":")[2] for line in lines if _COLON.fullmatch(line)]
    # Ids such as user:7 have a colon in every cell.
    if 2 * len(rests) > len(lines) and not any(":" in rest for rest in rests):
        is_ragged = all(line[0].isdigit() for line in lines) and rows.filled.min() < rows.filled.max()
        if is_ragged or all(rest[:1] in ("", " ", "\t") for rest in rests):
            return ":", _list_separator(rests)
    is_pair = len(rows) > 0 and rows.filled[:TOP_ROWS].max() == 2
    for delimiter in _SOURCE_DELIMITERS if lines else ():
        sources, marks, tails = zip(*(line.partition(delimiter) for line in lines), strict=True)
        if delimiter in ";,":  # it must be the table's own separator, with the list in the second cell
            fits = is_pair and all(
                _unquoted(source) == rows.cell(row, 0) for row, source in enumerate(sources)
            )
        elif delimiter == " ":  # only a number is surely the whole name
            is_list = all(" " not in tail or tail.startswith("[") for tail in tails)
            fits = is_list and all(map(str.isdigit, sources))
        else:
            fits = not any(delimiter in tail for tail in tails)
        if fits and any(marks) and _are_lists(set(map(_unquoted, sources)), tails):
            return delimiter, _list_separator(tails)
    return None


def _are_lists(sources: set[str], texts: Sequence[str]) -> bool:
    """Whether these hold several nodes each, and not one such as "Li, Wei" or 1,400."""
    mark = _list_separator(texts)
    lists = [_pieces(text, mark) for text in texts]
    pieces = [piece for pieces in lists if len(pieces) > 1 for piece in pieces]
    is_varied = len(set(map(len, lists))) > 1
    may_count = is_varied and not all(is_grouped(_unquoted(text), mark or " ") for text in texts)
    known = sum(piece in sources or (may_count and piece.isdigit()) for piece in pieces)
    return 2 * known >= len(pieces) > 0 and (is_varied or mark is not None)


def _list_separator(texts: Sequence[str]) -> str | None:
    return next((mark for mark in ",;|" if any(mark in text for text in texts)), None)


def _unquoted(text: str) -> str:
    return text.strip("\"' \t")


def _pieces(text: str, mark: str | None) -> list[str]:
    return [piece for part in text.strip('"[]{}() \t').split(mark) if (piece := _unquoted(part))]


@dataclass(frozen=True)
class _ListStyle:
    """How the lines of a file are written.

    :param delimiters: What sets the first node off, and what separates the others; None for plain cells.
    :param is_weighted: Each neighbour comes with a weight, as in ``b:0.5`` or ``(b, 0.5)``.
    :param has_counts: The number of neighbours stands before them.
    :param padding: What fills or ends a line after its last neighbour, such as NA or -1.
    """

    delimiters: tuple[str, str | None] | None = None
    is_weighted: bool = False
    has_counts: bool = False
    padding: str | None = None

    @classmethod
    def of(cls, rows: Rows) -> _ListStyle:
        if _has_weights([rows.text(row) for row in range(len(rows[:TOP_ROWS]))]):
            return cls(is_weighted=True)
        style = cls(_find_delimiters(rows))
        lists = list(style.split(rows[:SAMPLE_ROWS]))
        is_varied = len(set(map(len, lists))) > 2
        has_counts = is_varied and all(cells[1:2] == [str(len(cells) - 2)] for cells in lists)
        return cls(
            style.delimiters, has_counts=has_counts, padding=None if has_counts else _find_padding(lists)
        )

    def split(self, rows: Rows) -> Iterator[list[str]]:
        """The nodes that each row names."""
        for row in range(len(rows)):
            if self.is_weighted:
                source, pairs = _weighted(rows.text(row)) or rows.refuse(
                    row, "lacks the weight of a neighbour. Correct the line."
                )
                cells = [source, *(node for node, _ in pairs)]
            elif self.delimiters is None:
                cells = list(filter(None, rows.cells(row))) or [""]
            else:
                # A line without neighbours has lost the blank after its delimiter.
                source, _, rest = f"{rows.text(row)} ".partition(self.delimiters[0])
                cells = [_unquoted(source), *_pieces(rest, self.delimiters[1])]
            yield [cells[0], *(cell for cell in cells[1 + self.has_counts :] if cell != self.padding)]


def _weighted(line: str) -> tuple[str, list[tuple[str, str]]] | None:
    """A line's node, and its neighbours with their weights."""
    match = _WEIGHTED_LINE.fullmatch(line)
    return match and (match[1], _WEIGHTED.findall(match[2]))


def _has_weights(lines: list[str]) -> bool:
    """A single ``2,5`` is rather two nodes, and in ``user:7 user:8`` the colon is part of the ids."""
    found = [parts for line in lines if (parts := _weighted(line))]
    nodes = [node for _, pairs in found for node, _ in pairs]
    is_known = 3 * sum(node.isdigit() or node in dict(found) for node in nodes) >= len(nodes)
    return len(found) == len(lines) and is_known and any(len(pairs) > 1 for _, pairs in found)


def _weights_of(rows: Rows) -> list[str]:
    """The weights of all neighbours in weighted lists, line by line."""
    found = (_weighted(rows.text(row)) for row in range(len(rows)))
    return [weight for parts in found if parts for _, weight in parts[1]]


def _find_padding(lists: list[list[str]]) -> str | None:
    """A text that has no line of its own, and stands only after the neighbours."""
    ends = Counter(cells[-1] for cells in lists if len(cells) > 1)
    text, count = ends.most_common(1)[0] if ends else ("", 0)
    tails = [cells[cells.index(text) :] for cells in lists if text in cells]
    if text not in (*MISSING, "-", "0", "-1") or any(cells[0] == text for cells in lists):
        return None
    is_even = len(set(map(len, lists))) == 1
    is_filler = any(len(tail) > 1 for tail in tails) and is_even and 2 * count > len(lists) > 3
    is_end = text != "0" and count == len(lists) and len(set(map(len, lists))) > 2
    is_gap = text in MISSING and is_even and len(lists[0]) > 3
    return text if (is_filler or is_end or is_gap) and all({*tail} == {text} for tail in tails) else None


def read_lists(format: str, rows: Rows, lists: Iterable[Sequence[str]], limits: Limits) -> Records:
    """``lists`` has one list for each of the rows."""
    codes: dict[str, int] = {}
    sources = []
    counts = []
    heads = []
    for cells in lists:
        own = [codes.setdefault(cell, len(codes)) for cell in cells]
        sources.append(own[0])
        counts.append(len(own) - 1)
        heads += own[1:]
        limits.check("nodes", len(codes))
        limits.check("arcs", len(heads))
    labels, positions = number_objects(to_labels(list(codes)))
    lines = np.repeat(np.arange(len(counts)), counts)
    return Records(
        format,
        labels,
        positions[np.array(sources, np.int32)][lines],
        positions[np.array(heads, np.int32)],
        direction_reason="a line's first node influences the others",
        place=lambda record: rows.place(lines[record]),
    )


FORMAT = Format("adjlist", _recognises, _read, ("separator", "header"), by_shape=True)
