"""Rows that name a node and then all its neighbours."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from im_gym.readers.labels import is_grouped, number_objects, to_labels
from im_gym.readers.options import Limits
from im_gym.readers.records import Records
from im_gym.readers.tables.dialects import TOP_ROWS
from im_gym.readers.tables.rows import Rows

_COLON = re.compile(r"""[^\t:,;{]{1,200}+(?<!\d):(?!//).*|\d++:(\s.*|\d++(?:[ ,]++\d++)*+)?""")


def find_lead(rows: Rows) -> tuple[str, str | None] | None:
    """For lines such as ``a: b, c``: what sets the first node off, and what separates the others."""
    lines = [rows.text(row) for row in range(min(len(rows), TOP_ROWS))]
    rests = [line.partition(":")[2] for line in lines if _COLON.fullmatch(line)]
    # Ids such as user:7 have a colon in every cell.
    if 2 * len(rests) > len(lines) and not any(":" in rest for rest in rests):
        is_ragged = all(line[0].isdigit() for line in lines) and rows.filled.min() < rows.filled.max()
        if is_ragged or all(rest[:1] in ("", " ", "\t") for rest in rests):
            return ":", _mark(rests)
    is_pair = len(rows) > 0 and rows.filled[:TOP_ROWS].max() == 2
    for lead in ("\t", "->", ";", ",") if lines else ():
        owners, marks, tails = zip(*(line.partition(lead) for line in lines), strict=True)
        if lead in ";,":  # it must be the table's own separator, with the list in the second cell
            fits = is_pair and all(_bare(owner) == rows.cell(row, 0) for row, owner in enumerate(owners))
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


def split_lists(rows: Rows, count: int | None = None) -> Iterator[list[str]]:
    """The nodes that each row names, for all rows or the first few."""
    lead = find_lead(rows)
    for row in range(len(rows[:count])):
        if lead is None:
            yield list(filter(None, rows.cells(row))) or [""]
        else:
            owner, _, rest = rows.text(row).partition(lead[0])
            yield [_bare(owner), *_pieces(rest, lead[1])]


def read_lists(format: str, rows: Rows, lists: Iterable[Sequence[str]], limits: Limits) -> Records:
    """``lists`` has one list for each of the rows."""
    codes: dict[str, int] = {}
    owners, counts, heads = [], [], []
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
