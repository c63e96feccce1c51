"""Signs that a table which parses as an edge list is something else, or holds a slip."""

from __future__ import annotations

import unicodedata

import numpy as np

from im_gym.errors import InputError
from im_gym.readers.labels import Numbered, is_grouped
from im_gym.readers.options import COLUMNS, FORMAT, SEPARATOR, Options
from im_gym.readers.records import Report, are_fractions, shown
from im_gym.readers.tables.columns import named_ends
from im_gym.readers.tables.dialects import SAMPLE_ROWS, shares_nodes
from im_gym.readers.tables.ends import could_be_contacts
from im_gym.readers.tables.headers import Table
from im_gym.readers.tables.rows import Rows

_FEW = 4
_STRAY = ".,;:()[]{}'\"\u200b\u200e\u200f\ufeff"


def check_columns(table: Table, ends: tuple[int, int], options: Options, report: Report) -> None:
    """Question the choice of source and target where neither a name nor the user made it."""
    if named_ends(table.names):
        return
    sample = table.rows[:SAMPLE_ROWS]
    for end in ends:
        if are_fractions(sample.numbers(end)):
            raise InputError(
                f"column {end + 1} holds fractions such as {shown(sample.cell(0, end))}, which are hardly "
                "nodes. "
                f"Pick source and target with {COLUMNS}, or give the {SEPARATOR}."
            )
    is_wide = min(len(sample), sample.filled.min()) > _FEW and not options.format
    if is_wide and all(set(sample.texts(end)[1]) <= {"0", "1"} for end in (*ends, _FEW)):
        raise InputError(
            f"it looks like an adjacency matrix, but has {len(table.rows):,} rows of "
            f"{sample.filled[0]:,} cells. Make it square, or name the nodes above and beside it. "
            f"If its rows are edges, use {COLUMNS}."
        )
    if table.names or sample.filled[0] < 3 or ends != (0, 1):
        return
    third = sample.texts(2)[1]
    has_dict = sample.cell(0, int(sample.filled[0]) - 1).startswith("{")
    if has_dict and sample.filled[0] > 3:
        sample.refuse(
            0, "has more than two cells before its attributes. Quote names that hold the separator."
        )
    is_words = not has_dict and any(third) and not any(text.lstrip("+-.")[:1].isdigit() for text in third)
    nodes = {*sample.texts(0)[1], *sample.texts(1)[1]}
    if is_words and (
        table.dialect.separator == " " or not shares_nodes(sample) or not nodes.isdisjoint(third)
    ):
        report.warn(
            "Read columns 1 and 2 as source and target, and ignored the text after them, as in "
            f"{sample.quoted(0)}. "
            f"If a name holds the separator, quote it; to choose other columns, use {COLUMNS}; if a line "
            f"lists neighbours, give {FORMAT} 'adjlist'."
        )
    elif not options.format and _is_square(table.all_rows):
        report.warn(
            "Read each row as one edge, though the numbers form a square. "
            f"Settle it with {FORMAT}: 'edgelist' or 'matrix'."
        )
    elif not options.format and could_be_contacts(sample):
        report.warn(
            "Read columns 1 and 2 as source and target, though the rows could be contacts, with a time "
            f"before the two nodes. To choose, use {COLUMNS}: 1,2 or 2,3."
        )
    elif _counts_rows(sample, 0) and not _counts_rows(sample, 1) and sample.integers(2) is not None:
        report.warn(
            f"Column 1 was read as the source, but it may just number the rows. If so, use {COLUMNS}."
        )


def _is_square(rows: Rows) -> bool:
    """Whether the rows are a square of small counts, which a matrix of flows could be."""
    if not 3 < len(rows) == rows.filled[0] == rows.filled[-1] <= 100:
        return False
    values = rows.block(0, len(rows))
    return bool(((values % 1 == 0) & (values < 10**6)).all())


def _counts_rows(rows: Rows, column: int) -> bool:
    numbers = rows.integers(column)
    return numbers is not None and len(numbers) > 3 and bool((np.diff(numbers) == 1).all())


def check_names(rows: Rows, numbered: Numbered, report: Report) -> None:
    """Point out nodes that look like slips. They are kept, since any text can be a name."""
    labels, tails, heads = numbered
    names = [str(label) for label in labels]

    def place(node: int) -> str:
        return rows.place(int(((tails == node) | (heads == node)).argmax()))

    words = [node for node, name in enumerate(names) if not name.removeprefix("-").isdecimal()]
    if words and all(is_grouped(name, ".") for name in names):
        report.warn(
            f"Ids such as {shown(names[words[0]])} at {place(words[0])} were kept as text, since the point "
            "may mark thousands or decimals. To have numbers, save them without it."
        )
    elif 0 < len(words) <= max(2, len(names) // 100) and 2 * len(words) < len(names):
        report.warn(
            f"Nodes are numbers here, except {shown(names[words[0]])} at {place(words[0])}, which was "
            "read as a "
            "node too. If it is none, correct or remove the line."
        )
    seen: dict[str, int] = {}
    for node in words:
        if "\n" in names[node]:
            report.warn(f"The name {shown(names[node])} at {place(node)} spans lines. Is a quote missing?")
            return
    for node, name in enumerate(names):
        core = unicodedata.normalize("NFKC", name).strip(_STRAY)
        twin = seen.setdefault(core.casefold() if len(core) > 2 else core or name, node)
        if twin != node:
            report.warn(
                f"{shown(names[twin])} at {place(twin)} and {shown(name)} at {place(node)} differ only in "
                "letter "
                "case or punctuation, and were read as two nodes. If they are one, spell them alike."
            )
            return
