"""Reads a log of adoptions: which cascade, who and when."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from im_gym.errors import InputError
from im_gym.fitting.dates import dates_as_seconds
from im_gym.graph import Graph
from im_gym.readers.tables.column_names import choose_position, normal_name
from im_gym.readers.tables.headers import TextTable
from im_gym.readers.tables.plain import NodeFinder, open_table

OPTION = "columns= (--log-columns)"
# In order of preference. Each name may also end in "id" or "name".
COLUMN_NAMES = {
    "cascade": "cascade item tag hashtag campaign product topic url meme story post message tweet content "
    "action episode run",
    "node": "node user adopter who person member customer account author actor voter screen",
    "time": "time timestamp when date datetime round step day week month year t ts createdat created "
    "adoptedat adoptiontime adoptiondate eventtime",
}


@dataclass(frozen=True)
class CascadeLog:
    """Adoptions, grouped by cascade: those of cascade c are the rows ``offsets[c]:offsets[c + 1]``.

    :ivar max_delay: The longest time that influence takes to cross an arc.
    """

    offsets: np.ndarray
    nodes: np.ndarray
    times: np.ndarray
    is_seed: np.ndarray
    max_delay: float = np.inf

    @classmethod
    def from_rows(cls, cascades: np.ndarray, nodes: np.ndarray, times: np.ndarray) -> CascadeLog:
        """Keep each node's first time in each cascade. A node outside the graph is -1."""
        # Someone outside the graph may have started a cascade; those who follow are then no seeds.
        first_times = np.full(cascades.max() + 1, np.inf)
        np.minimum.at(first_times, cascades, times)
        rows = np.lexsort((times, nodes, cascades))
        rows = rows[nodes[rows] >= 0]
        is_first = np.ones(len(rows), bool)
        is_first[1:] = (np.diff(cascades[rows]) != 0) | (np.diff(nodes[rows]) != 0)
        rows = rows[is_first]
        starts = np.flatnonzero(np.diff(cascades[rows], prepend=-1))
        is_seed = times[rows] == first_times[cascades[rows]]
        return cls(np.append(starts, len(rows)), nodes[rows].astype(np.int32), times[rows], is_seed)

    @property
    def num_cascades(self) -> int:
        return len(self.offsets) - 1

    def take(self, is_kept: np.ndarray) -> CascadeLog:
        """The log of the cascades that the boolean mask marks."""
        sizes = np.diff(self.offsets)
        rows = np.repeat(is_kept, sizes)
        offsets = np.append(0, np.cumsum(sizes[is_kept]))
        return CascadeLog(offsets, self.nodes[rows], self.times[rows], self.is_seed[rows], self.max_delay)

    def shortest_delay(self) -> float:
        """The least time between two adoptions of one cascade that are not simultaneous."""
        cascades = np.repeat(np.arange(self.num_cascades), np.diff(self.offsets))
        delays = np.diff(self.times[np.lexsort((self.times, cascades))])
        return float(delays[(delays > 0) & (np.diff(cascades) == 0)].min(initial=np.inf))


def read_log(source: Any, graph: Graph, columns: Sequence[str | int] | None) -> CascadeLog:
    """Read a file or a data frame. Cascades are sorted by name, so the order of the rows plays no part."""
    with open_table(source) as table:
        cascade_column, node_column, time_column = _find_columns(table, columns)
        cascade_codes, cascade_names = table.rows.texts(cascade_column)
        is_complete = np.ones(len(table.rows), bool)
        for column in (cascade_column, node_column, time_column):
            codes, texts = table.rows.texts(column)
            if "" in texts:
                is_complete &= codes != list(texts).index("")
        if not is_complete.any():
            raise InputError("No row has a cascade, a node and a time. Give one row per adoption.")
        if len(gaps := np.flatnonzero(~is_complete)):
            table.report.warn(
                f"Left out {len(gaps):,} rows that lack a cascade, a node or a time, such as "
                f"{table.rows.place(gaps[0])}."
            )
        rows = np.flatnonzero(is_complete)
        nodes = _read_nodes(table, node_column, rows, graph)
        times = _read_times(table, time_column, rows)
    # Sorting by length first puts whole numbers into their natural order.
    order = sorted(
        range(len(cascade_names)), key=lambda code: (len(cascade_names[code]), cascade_names[code])
    )
    return CascadeLog.from_rows(np.argsort(order)[cascade_codes[rows]], nodes, times)


def _find_columns(table: TextTable, columns: Sequence[str | int] | None) -> list[int]:
    seen = ", ".join(map(repr, table.names))
    if len(table.names) < 3:
        raise InputError(f"A log needs three columns: cascade, node and time. This one has {seen}.")
    if columns is not None:
        chosen = (
            []
            if isinstance(columns, str)
            else [choose_position(table.names, column, OPTION) for column in columns]
        )
        if len(chosen) != 3 or len(set(chosen)) != 3:
            raise InputError(f"{OPTION} takes three different columns: cascade, node and time.")
        return chosen

    found = {role: _column_named(table, names.split()) for role, names in COLUMN_NAMES.items()}
    unused = [column for column in range(len(table.names)) if column not in found.values()]
    missing = [role for role, column in found.items() if column is None]
    if missing and not len(missing) == len(unused) == 1:
        raise InputError(
            f"Cannot tell which of the columns {seen} holds the {' or the '.join(missing)}. "
            f"Give the cascade, the node and the time with {OPTION}."
        )
    return [unused[0] if column is None else column for column in found.values()]


def _column_named(table: TextTable, names: list[str]) -> int | None:
    own = [normal_name(name) for name in table.names]
    candidates = (name + ending for name in names for ending in ("", "id", "name"))
    return next((own.index(name) for name in candidates if name in own), None)


def _read_nodes(table: TextTable, column: int, rows: np.ndarray, graph: Graph) -> np.ndarray:
    codes, texts = table.rows.texts(column)
    found = map(NodeFinder(graph).find, texts)
    nodes = np.array([-1 if node is None else node for node in found], np.int32)[codes[rows]]
    if (nodes >= 0).all():
        return nodes
    outside = codes[rows[nodes < 0]]
    if len(outside) == len(rows):
        raise InputError(
            f"Nobody in the column {table.names[column]!r}, such as {texts[outside[0]]!r}, is in the graph, "
            f"whose nodes are like {graph.labels_of([0])[0]!r}. Use the same ids in both, or name another "
            f"column with {OPTION}."
        )
    table.report.warn(
        f"Left out {len(outside):,} of {len(rows):,} rows, since {len(np.unique(outside)):,} people of the "
        f"log are not in the graph, such as {texts[outside[0]]!r}."
    )
    return nodes


def _read_times(table: TextTable, column: int, rows: np.ndarray) -> np.ndarray:
    times = table.rows.numbers(column)[rows]
    if np.isfinite(times).all():
        return times
    codes, texts = table.rows.texts(column)
    used, first_rows, positions = np.unique(codes[rows], return_index=True, return_inverse=True)
    seconds = dates_as_seconds(
        [texts[code] for code in used], lambda at: table.rows.place(rows[first_rows[at]])
    )
    return seconds[positions]
