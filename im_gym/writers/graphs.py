"""Writes a graph with more columns for its nodes and arcs, a chunk at a time.

GEXF, GraphML and node-link JSON hold the nodes and the arcs. So does ``.imgraph``, without the
further columns. The other formats are a table of the arcs.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from xml.sax.saxutils import escape

import numpy as np

from im_gym._utils.files import atomic_path
from im_gym.graph import Graph
from im_gym.writers import XML_SUFFIXES, FilePath, suffix_of
from im_gym.writers.tables import Columns, Table, index_chunks, label_column, write_json, write_table

_XML_HEAD = '<?xml version="1.0" encoding="UTF-8"?>\n'
_XML_TYPES = {"f": "double", "i": "int", "u": "int"}
_XML_ENTITIES = {'"': "&quot;", "\n": "&#10;", "\r": "&#13;", "\t": "&#9;"}
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


@dataclass(frozen=True)
class GraphFile:
    """What to write. A column is an array with a row for each node or arc; a masked row is left out.

    :ivar node_columns: They stand beside the graph's own node attributes.
    :ivar fields: What JSON holds beside the graph.
    """

    graph: Graph
    node_columns: Mapping[str, np.ndarray] = field(default_factory=dict)
    arc_columns: Mapping[str, np.ndarray] = field(default_factory=dict)
    fields: Mapping[str, Any] = field(default_factory=dict)

    def write(self, path: FilePath) -> None:
        """Write atomically, in the format of the name's ending."""
        writers = {".gexf": self._write_gexf, ".graphml": self._write_graphml, ".json": self._write_node_link}
        suffix = suffix_of(path)
        if suffix == ".imgraph":
            self.graph.save(path)
        elif suffix in writers:
            with atomic_path(path) as scratch:
                writers[suffix](scratch)
        else:
            write_table(path, Table("arcs", lambda: self._arc_chunks("probability"), ("source", "target")))

    def _all_node_columns(self) -> dict[str, np.ndarray]:
        """An attribute of the graph whose name is taken gets the prefix ``input_``."""
        columns = dict(self.node_columns)
        for name, values in self.graph.node_attributes.items():
            if name == "label" and values.tolist() == self.graph.names_of(range(len(values))):
                continue
            while name in columns or name in ("id", "label"):
                name = f"input_{name}"
            is_number = values.dtype != object and values.ndim == 1
            columns[name] = (
                np.ma.masked_invalid(values) if is_number else np.fromiter(values.tolist(), object)
            )
        return columns

    def _node_chunks(self, columns: Mapping[str, np.ndarray]) -> Iterator[Columns]:
        graph = self.graph
        for nodes in index_chunks(graph.num_nodes, "nodes"):
            names = {} if graph.node_data.names is None else {"label": graph.names_of(nodes.tolist())}
            more = {name: column[nodes] for name, column in columns.items()}
            yield {"id": label_column(graph, nodes), **names, **more}

    def _arc_chunks(self, weight: str = "weight") -> Iterator[Columns]:
        graph = self.graph
        for arcs in index_chunks(graph.num_edges, "arcs"):
            sources, targets, probabilities = graph.arcs_at(arcs)
            ends = {"source": label_column(graph, sources), "target": label_column(graph, targets)}
            yield {
                **ends,
                weight: probabilities,
                **{name: column[arcs] for name, column in self.arc_columns.items()},
            }

    def _write_node_link(self, path: Path) -> None:
        fields = {**self.fields, "directed": True, "multigraph": False, "graph": {}}
        nodes = self._node_chunks(self._all_node_columns())
        write_json(path, fields, {"nodes": nodes, "edges": self._arc_chunks("probability")})

    def _write_gexf(self, path: Path) -> None:
        node_columns = self._all_node_columns()
        with path.open("w", encoding="utf-8") as file:
            file.write(f'{_XML_HEAD}<gexf xmlns="http://www.gexf.net/1.2draft" version="1.2">\n')
            file.write('<graph defaultedgetype="directed" mode="static">\n')
            for kind, columns in (("node", node_columns), ("edge", self.arc_columns)):
                file.write(f'<attributes class="{kind}">\n')
                for key, (name, column) in enumerate(columns.items()):
                    datatype = _xml_type(column).replace("int", "integer")
                    file.write(f'<attribute id="{kind}{key}" title="{_xml(name)}" type="{datatype}"/>\n')
                file.write("</attributes>\n")
            file.write("<nodes>\n")
            for node, *cells in _xml_rows(self._node_chunks(node_columns)):
                name = node if self.graph.node_data.names is None else cells.pop(0)
                file.write(f'<node id="{node}" label="{name}">{_gexf_values("node", cells)}</node>\n')
            file.write("</nodes>\n<edges>\n")
            for number, (source, target, weight, *cells) in enumerate(_xml_rows(self._arc_chunks())):
                file.write(f'<edge id="{number}" source="{source}" target="{target}" weight="{weight}">')
                file.write(f"{_gexf_values('edge', cells)}</edge>\n")
            file.write("</edges>\n</graph>\n</gexf>\n")

    def _write_graphml(self, path: Path) -> None:
        node_columns = self._all_node_columns()
        names = {} if self.graph.node_data.names is None else {"label": np.empty(0, object)}
        declared = {"node": names | node_columns, "edge": {"weight": np.empty(0), **self.arc_columns}}
        with path.open("w", encoding="utf-8") as file:
            file.write(f'{_XML_HEAD}<graphml xmlns="http://graphml.graphdrawing.org/xmlns">\n')
            for kind, columns in declared.items():
                for key, (name, column) in enumerate(columns.items()):
                    meaning = f'attr.name="{_xml(name)}" attr.type="{_xml_type(column)}"'
                    file.write(f'<key id="{kind}{key}" for="{kind}" {meaning}/>\n')
            file.write('<graph edgedefault="directed">\n')
            for node, *cells in _xml_rows(self._node_chunks(node_columns)):
                file.write(f'<node id="{node}">{_graphml_data("node", cells)}</node>\n')
            for source, target, *cells in _xml_rows(self._arc_chunks()):
                file.write(
                    f'<edge source="{source}" target="{target}">{_graphml_data("edge", cells)}</edge>\n'
                )
            file.write("</graph>\n</graphml>\n")


def holds_nodes(path: FilePath) -> bool:
    """Whether the file lists the nodes too, and so keeps their attributes and those without arcs."""
    return suffix_of(path) in (*XML_SUFFIXES, ".json", ".imgraph")


def _xml(value: object) -> str:
    """Text for an attribute or an element. Characters that XML cannot hold at all are spelled out."""
    return escape(_NOT_IN_XML.sub(lambda match: ascii(match[0])[1:-1], str(value)), _XML_ENTITIES)


def _xml_type(column: np.ndarray) -> str:
    return _XML_TYPES.get(column.dtype.kind, "string")


def _xml_rows(chunks: Iterator[Columns]) -> Iterator[tuple[Any, ...]]:
    for chunk in chunks:
        yield from zip(*map(_xml_column, chunk.values()), strict=True)


def _xml_column(column: Any) -> list[Any]:
    if isinstance(column, np.ndarray) and column.dtype != object:
        return column.tolist()
    return [cell if cell is None else _xml(cell) for cell in column]


def _gexf_values(kind: str, cells: list[Any]) -> str:
    values = "".join(
        f'<attvalue for="{kind}{key}" value="{cell}"/>' for key, cell in enumerate(cells) if cell is not None
    )
    return f"<attvalues>{values}</attvalues>" if values else ""


def _graphml_data(kind: str, cells: list[Any]) -> str:
    return "".join(
        f'<data key="{kind}{key}">{cell}</data>' for key, cell in enumerate(cells) if cell is not None
    )
