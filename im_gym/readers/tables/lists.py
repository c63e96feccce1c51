"""Rows that name a node and then all its neighbours."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np

from im_gym.readers.labels import number_objects, to_labels
from im_gym.readers.options import Limits
from im_gym.readers.records import Records
from im_gym.readers.tables.rows import Rows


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
