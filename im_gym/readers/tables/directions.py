"""Columns that say, row by row, whether an edge is directed."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from im_gym.readers.options import UNDIRECTED
from im_gym.readers.records import Records
from im_gym.readers.report import Report, shown
from im_gym.readers.tables.column_names import find_name, normal_name

IS_UNDIRECTED = {"directed": False, "undirected": True, "mutual": True}
_DIRECTIONS = {
    "Direction": {
        **IS_UNDIRECTED,
        **dict.fromkeys(["both", "bothways", "bidirectional", "twoway", "reciprocal"], True),
        **dict.fromkeys(["oneway", "unidirectional"], False),
    },
    "Directed": {"true": False, "yes": False, "1": False, "false": True, "no": True, "0": True},
    "Type": IS_UNDIRECTED,
}


def apply_directions(
    records: Records,
    names: Sequence[str],
    texts: Callable[[int], tuple[np.ndarray, list[str]]],
    report: Report,
) -> None:
    """Follow Kumu's column Direction, Cytoscape's Directed or Gephi's Type, if it is about direction.

    ``texts`` gives a column's distinct texts, after each record's position among them.
    """
    for title, meanings in _DIRECTIONS.items():
        column = find_name(names, title)
        if column is None or names[column] not in records.attributes:
            continue
        codes, cells = texts(column)
        kinds = [normal_name(cell) for cell in cells]
        if meanings.keys().isdisjoint(kinds):
            continue
        records.undirected = np.array([meanings.get(kind, False) for kind in kinds])[codes]
        records.direction_reason = f"the {title} column says so"
        del records.attributes[names[column]]
        unknown = np.array([kind not in meanings for kind in kinds])[codes]
        if unknown.any():
            record = int(unknown.argmax())
            report.warn(
                f"The {title} at {records.place(record)} is {shown(cells[codes[record]])}, neither directed "
                f"nor undirected, and such edges count as directed. Correct it, or use {UNDIRECTED}."
            )
        return
