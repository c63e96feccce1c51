"""Rows that name a node and then all its neighbours."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from im_gym.readers.labels import is_grouped, number_objects, to_labels
from im_gym.readers.options import Limits
from im_gym.readers.records import MISSING, Records
from im_gym.readers.tables.dialects import SAMPLE_ROWS, TOP_ROWS
from im_gym.readers.tables.rows import Rows

_COLON = re.compile(r"""[^\t:,;{]{1,200}+(?<!\d):(?!//).*|\d++:(\s.*|\d++(?:[ ,]++\d++)*+)?""")
_WEIGHTED = re.compile(r"\(?(\w++)(?::|,|(?<=\w), (?=[\d.]++\)))(\d++(?:\.\d++)?+|\.\d++)\)?")
_WEIGHTED_LINE = re.compile(rf"(\w++)(?::| ->)?((?:(?:\s++|(?<=\)),\s*+|, ){_WEIGHTED.pattern})*+)")
_LEADS = ("\t", "->", "=>", "=", " - ", "|", " ", ";", ",")


def _find_lead(rows: Rows) -> tuple[str, str | None] | None:
    """For lines such as ``a: b, c``: what sets the first node off, and what separates the others."""
    lines = [rows.text(row) for row in range(min(len(rows), TOP_ROWS))]
    rests = [line.partition(":")[2] for line in lines if _COLON.fullmatch(line)]
    # Ids such as user:7 have a colon in every cell.
    if 2 * len(rests) > len(lines) and not any(":" in rest for rest in rests):
        is_ragged = all(line[0].isdigit() for line in lines) and rows.filled.min() < rows.filled.max()
        if is_ragged or all(rest[:1] in ("", " ", "\t") for rest in rests):
            return ":", _mark(rests)
    is_pair = len(rows) > 0 and rows.filled[:TOP_ROWS].max() == 2
    for lead in _LEADS if lines else ():
        owners, marks, tails = zip(*(line.partition(lead) for line in lines), strict=True)
        if lead in ";,":  # it must be the table's own separator, with the list in the second cell
            fits = is_pair and all(_bare(owner) == rows.cell(row, 0) for row, owner in enumerate(owners))
        elif lead == " ":  # only a number is surely the whole name
            is_list = all(" " not in tail or tail.startswith("[") for tail in tails)
            fits = is_list and all(map(str.isdigit, owners))
        else:
            fits = not any(lead in tail for tail in tails)
        if fits and any(marks) and _are_lists(set(map(_bare, owners)), tails):
            return lead, _mark(tails)
    return None


def _are_lists(owners: set[str], texts: Sequence[str]) -> bool:
    """Whether these hold several nodes each, and not one such as "Li, Wei" or 1,400."""
    mark = _mark(texts)
    lists = [_pieces(text, mark) for text in texts]
    pieces = [piece for pieces in lists if len(pieces) > 1 for piece in pieces]
    is_varied = len(set(map(len, lists))) > 1
    may_count = is_varied and not all(is_grouped(_bare(text), mark or " ") for text in texts)
    known = sum(piece in owners or (may_count and piece.isdigit()) for piece in pieces)
    return 2 * known >= len(pieces) > 0 and (is_varied or mark is not None)


def _mark(texts: Sequence[str]) -> str | None:
    return next((mark for mark in ",;|" if any(mark in text for text in texts)), None)


def _bare(text: str) -> str:
    return text.strip("\"' \t")


def _pieces(text: str, mark: str | None) -> list[str]:
    return [piece for part in text.strip('"[]{}() \t').split(mark) if (piece := _bare(part))]


@dataclass(frozen=True)
class Style:
    """How the lines of a file are written.

    :param lead: What sets the first node off, and what separates the others; None for plain cells.
    :param is_weighted: Each neighbour comes with a weight, as in ``b:0.5`` or ``(b, 0.5)``.
    :param has_counts: The number of neighbours stands before them.
    :param padding: What fills or ends a line after its last neighbour, such as NA or -1.
    """

    lead: tuple[str, str | None] | None = None
    is_weighted: bool = False
    has_counts: bool = False
    padding: str | None = None

    @classmethod
    def of(cls, rows: Rows) -> Style:
        if _has_weights([rows.text(row) for row in range(len(rows[:TOP_ROWS]))]):
            return cls(is_weighted=True)
        style = cls(_find_lead(rows))
        lists = list(style.split(rows[:SAMPLE_ROWS]))
        is_varied = len(set(map(len, lists))) > 2
        has_counts = is_varied and all(cells[1:2] == [str(len(cells) - 2)] for cells in lists)
        return cls(style.lead, has_counts=has_counts, padding=None if has_counts else _find_padding(lists))

    def split(self, rows: Rows) -> Iterator[list[str]]:
        """The nodes that each row names."""
        for row in range(len(rows)):
            if self.is_weighted:
                owner, pairs = _weighted(rows.text(row)) or rows.refuse(
                    row, "lacks the weight of a neighbour. Correct the line."
                )
                cells = [owner, *(node for node, _ in pairs)]
            elif self.lead is None:
                cells = list(filter(None, rows.cells(row))) or [""]
            else:
                # A line without neighbours has lost the blank after its lead.
                owner, _, rest = f"{rows.text(row)} ".partition(self.lead[0])
                cells = [_bare(owner), *_pieces(rest, self.lead[1])]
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


def weights_of(rows: Rows) -> list[str]:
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
    owners = []
    counts = []
    heads = []
    for cells in lists:
        own = [codes.setdefault(cell, len(codes)) for cell in cells]
        owners.append(own[0])
        counts.append(len(own) - 1)
        heads += own[1:]
        limits.check("nodes", len(codes))
        limits.check("arcs", len(heads))
    labels, positions = number_objects(to_labels(list(codes)))
    lines = np.repeat(np.arange(len(counts)), counts)
    return Records(
        format,
        labels,
        positions[np.array(owners, np.int32)][lines],
        positions[np.array(heads, np.int32)],
        direction_reason="a line's first node influences the others",
        place=lambda record: rows.place(lines[record]),
    )
