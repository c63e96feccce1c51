"""Collects the nodes and edges that formats such as GraphML, GML and JSON declare one by one."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import Any

import numpy as np

from im_gym.errors import InputError
from im_gym.readers.labels import check_labels, find_names, name_nodes
from im_gym.readers.options import Limits
from im_gym.readers.records import Records, attributes_of, columns_of
from im_gym.readers.report import Report, shown
from im_gym.readers.tables.numerals import NUMBER_SUFFIX, typed_cells

_NUMERIC = re.compile(r"^.?.?\d|^(true|false)$", re.IGNORECASE)
_DECIMAL = re.compile(r"-?\d+\.\d{3}")


class Declarations:
    """``place`` turns the position that comes with each declaration into words.

    ``names`` holds what a node is to be labelled instead of its id. ``node_values`` holds its attributes.
    """

    def __init__(self, limits: Limits, place: Callable[[int], str]) -> None:
        self.names: dict[str, str | None] = {}
        self.defaults: dict[str, Any] = {}
        self.node_values: dict[str, dict[str, Any]] = {}
        self.node_defaults: dict[str, Any] = {}
        self._limits = limits
        self._place = place
        self._ends: list[str] = []
        self._undirected: list[bool | None] = []
        self._values: list[dict[str, Any]] = []
        self._positions: list[int] = []

    def add_node(
        self, node: str | None, name: str | None, position: int, values: dict[str, Any] | None = None
    ) -> None:
        if node is None or node in self.names:
            fault = "without an id" if node is None else f"with the id {shown(node)} for the second time"
            raise InputError(f"{self._place(position)} declares a node {fault}. Give each its own id.")
        self.names[node] = name
        self.node_values[node] = {} if values is None else values
        self._limits.check("nodes", len(self.names))

    def add_edge(
        self, ends: dict[str, str], undirected: bool | None, values: dict[str, Any], position: int
    ) -> None:
        """``undirected`` is None where the graph's default applies. ``values`` may be filled in later."""
        if "source" not in ends or "target" not in ends:
            raise InputError(f"{self._place(position)} declares an edge without a source or a target.")
        self._ends += ends["source"], ends["target"]
        self._undirected.append(undirected)
        self._values.append(values)
        self._positions.append(position)
        self._limits.check("arcs", len(self._values))

    def records(self, format: str, undirected: bool, reason: str, report: Report) -> Records:
        missing = [end for end in dict.fromkeys(self._ends) if end not in self.names]
        has_nodes = bool(self.names)
        if missing and has_nodes:
            place = self._place(self._positions[self._ends.index(missing[0]) // 2])
            report.warn(
                f"Added {len(missing)} node(s) that only edges name, such as {shown(missing[0])} at {place}."
            )
        self.names.update(dict.fromkeys(missing))
        self._limits.check("nodes", len(self.names))
        columns = columns_of(
            [{**self.node_defaults, **self.node_values.get(node, {})} for node in self.names]
        )
        index = {node: position for position, node in enumerate(self.names)}
        ends = np.array([index[end] for end in self._ends], np.int32)
        each = np.array([undirected if own is None else own for own in self._undirected], bool)
        labels = name_nodes(list(self.names), list(self.names.values()), report)
        records = Records(
            format,
            labels,
            ends[0::2],
            ends[1::2],
            each if len(each) else undirected,
            reason if (each == undirected).all() else "the edges declare their own direction",
            attributes_of(self._values, self.defaults),
            lambda record: self._place(self._positions[record]),
            names=find_names(columns, list(self.names), labels),
            node_attributes={name: _typed(cells) for name, cells in columns.items()},
        )
        if not has_nodes:
            check_labels(records, report)
        return records


def _typed(cells: list[Any]) -> list[Any]:
    """Programs write these files, so a point in a bare number is a decimal point."""
    if not any(isinstance(cell, str) and _NUMERIC.search(cell) for cell in cells):
        return cells
    typed = typed_cells([cell + NUMBER_SUFFIX if _is_decimal(cell) else cell for cell in cells])
    return [cell if isinstance(value, str) else value for cell, value in zip(cells, typed, strict=True)]


def _is_decimal(cell: Any) -> bool:
    return isinstance(cell, str) and _DECIMAL.fullmatch(cell) is not None
