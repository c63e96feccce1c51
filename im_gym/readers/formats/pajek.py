"""Pajek's .net files: numbered vertices, then sections of arcs and of edges."""

from __future__ import annotations

import re
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from im_gym.errors import InputError
from im_gym.readers.formats.base import Document, Format
from im_gym.readers.labels import name_nodes
from im_gym.readers.records import Attribute, Records
from im_gym.readers.report import Report, line_at, shown
from im_gym.readers.tables.numerals import to_numbers
from im_gym.readers.tables.rows import Dialect, Rows, read_rows

_SECTION = re.compile(rb"^[ \t]*+\*[ \t]*+([A-Za-z]++)(.*)\n", re.MULTILINE)
_VERTICES = re.compile(rb"^[ \t]*+\*[ \t]*+vertices\b", re.IGNORECASE | re.MULTILINE)
_NOT_EDGES = {"partition", "vector", "permutation", "cluster", "hierarchy"}


class _Section(NamedTuple):
    """The records of one section, and the offset of the line that each came from."""

    tails: np.ndarray
    heads: np.ndarray
    weights: np.ndarray
    offsets: np.ndarray


def _read(document: Document, report: Report) -> Records:
    data = document.data
    options = document.options
    marks = list(_SECTION.finditer(data))
    labels: Sequence[Hashable] | None = None
    names: list[str | None] | None = None
    first = 1
    first_mode = 0
    total = 0
    skipping = False
    sections = []
    undirected = []
    for mark, stop in zip(marks, [mark.start() for mark in marks[1:]] + [len(data)], strict=False):
        kind = mark[1].decode().lower()
        skipping = kind in _NOT_EDGES or (skipping and kind != "network")
        if skipping or kind == "network":
            continue
        rows = read_rows(data, Dialect(), options.limits, mark.end(), stop)
        if kind == "vertices" and labels is None:
            counts = [int(count) for count in re.findall(rb"\d{1,100}", mark[2].partition(b"%")[0])]
            counts = counts or [len(rows)]
            options.limits.check_declared(max(counts[0], len(rows)), len(data), line_at(data, mark.start()))
            first_mode = counts[1] if len(counts) > 1 else 0
            first, labels, names = _read_vertices(rows, counts[0], report)
            continue
        if labels is None or kind not in ("arcs", "edges", "arcslist", "edgeslist", "matrix"):
            raise InputError(
                f"{line_at(data, mark.start())} starts a section {shown('*' + kind)} that is out of place. "
                "A Pajek file must hold one network: *Vertices, then its arcs and edges."
            )
        if kind == "matrix":
            sections.append(_read_matrix(rows, len(labels), first_mode))
        else:
            sections.append((_read_lists if kind.endswith("list") else _read_pairs)(rows, first, len(labels)))
        undirected.append(kind.startswith("edges") or (kind == "matrix" and first_mode > 0))
        total += len(sections[-1].tails)
        options.limits.check("arcs", total)
    if labels is None:
        raise InputError("it has no line *Vertices, with which a Pajek network starts.")
    if not sections:
        report.warn("No section of arcs or edges follows the vertices. Is the file complete?")
        return Records("pajek", labels, np.zeros(0, int), np.zeros(0, int), names=names)
    tails, heads, weights, offsets = map(np.concatenate, zip(*sections, strict=True))
    return Records(
        "pajek",
        labels,
        tails,
        heads,
        undirected=np.repeat(undirected, [len(section.tails) for section in sections]),
        direction_reason="Pajek's *Arcs are directed and its *Edges are not",
        attributes={"weight": Attribute.of(weights)},
        place=lambda record: line_at(data, offsets[record]),
        names=names,
    )


def _read_vertices(
    rows: Rows, count: int, report: Report
) -> tuple[int, Sequence[Hashable], list[str | None] | None]:
    """The first vertex number, which some programs make 0, the labels and the names."""
    first = 0 if len(rows) and rows.cell(0, 0) == "0" else 1
    nodes = rows.node_numbers(0, first, count)
    is_new = np.zeros(len(rows), bool)
    is_new[np.unique(nodes, return_index=True)[1]] = True
    rows.require(is_new, "declares a vertex for the second time. Correct the line.")
    if not any(rows.distinct(1)):
        return first, range(first, first + count), None
    name_of = dict(zip(nodes.tolist(), rows.column(1), strict=True))
    names = list(map(name_of.get, range(count)))
    return first, name_nodes([str(first + node) for node in range(count)], names, report), names


def _read_pairs(rows: Rows, first: int, count: int) -> _Section:
    weights = rows.numbers(2)
    # Drawing attributes, such as "c Blue", may stand where the weight was left out.
    weights[(rows.filled < 3) | (np.isnan(weights) & (rows.filled > 3))] = 1
    return _Section(
        rows.node_numbers(0, first, count), rows.node_numbers(1, first, count), weights, rows.starts
    )


def _read_lists(rows: Rows, first: int, count: int) -> _Section:
    owners = np.repeat(np.arange(len(rows)), rows.filled - 1)
    heads = abs(to_numbers([cell for cells in rows for cell in cells[1:]])) - first
    valid = (heads >= 0) & (heads < count) & (heads == np.floor(heads))
    rows[owners].require(valid, f"lists a vertex that is not among the {count} declared. Correct the line.")
    tails = rows.node_numbers(0, first, count)[owners]
    return _Section(tails, heads.astype(np.int32), np.ones(len(heads)), rows.starts[owners])


def _read_matrix(rows: Rows, count: int, first_mode: int) -> _Section:
    """In a two-mode network the rows are the first ``first_mode`` vertices, and the columns the rest."""
    height = first_mode or count
    width = count - first_mode
    if rows.filled.sum() != height * width or width <= 0:
        raise InputError(
            f"its *Matrix needs {height:,} rows of {width:,} values. Correct it or fetch it again."
        )
    owners = np.repeat(np.arange(len(rows)), rows.filled)
    values = to_numbers([cell for cells in rows for cell in cells])
    rows[owners].require(~np.isnan(values), "holds something other than numbers. Correct the line.")
    present = np.flatnonzero(values)
    return _Section(
        present // width, present % width + first_mode, values[present], rows.starts[owners[present]]
    )


FORMAT = Format("pajek", lambda document: _VERTICES.search(document.head), _read)
