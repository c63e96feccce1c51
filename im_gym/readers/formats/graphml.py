"""GraphML, as networkx, igraph, Gephi and yEd write it."""

from __future__ import annotations

import re

from im_gym.readers.formats.base import Document, Format
from im_gym.readers.formats.xml_events import XmlReader, root_of
from im_gym.readers.options import HYPERGRAPH_REMEDY
from im_gym.readers.records import Records
from im_gym.readers.report import Report
from im_gym.readers.tables.directions import IS_UNDIRECTED

_IS_NOT_DIRECTED = {"true": False, "1": False, "false": True, "0": True}


class _GraphML(XmlReader):
    def start(self, tag: str, parent: str, attributes: dict[str, str]) -> None:
        if tag == "key":
            self.titles[attributes.get("id")] = attributes.get("attr.name", attributes.get("id", ""))
        elif tag == "node" and parent == "graph":
            self.declarations.add_node(attributes.get("id"), None, self.line)
        elif tag == "edge" and parent == "graph":
            undirected = self.direction(attributes, "directed", _IS_NOT_DIRECTED)
            if undirected is None:
                undirected = self.direction(self.open[-1][1], "edgedefault", IS_UNDIRECTED)
            self.values = {key: attributes[key] for key in attributes.keys() & {"weight"}}
            self.declarations.add_edge(attributes, undirected, self.values, self.line)
        elif parent == "NodeLabel" and self.text:  # yEd puts a label's placement after its text
            self.declarations.node_values.get(self.open_node() or "", {}).setdefault("label", self.text)
        elif tag == "hyperedge":
            self.refuse(f"declares a hyperedge, which is no pair of nodes. {HYPERGRAPH_REMEDY}")

    def end(self, tag: str, attributes: dict[str, str], text: str) -> None:
        parent, owner = self.open[-1]
        title = self.titles.get(attributes.get("key"), attributes.get("key", ""))
        if tag == "default" and parent == "key":
            for kind, defaults in (
                ("edge", self.declarations.defaults),
                ("node", self.declarations.node_defaults),
            ):
                if owner.get("for", "all") in (kind, "all"):
                    defaults[self.titles[owner.get("id")]] = text
        elif tag == "data" and parent == "edge" and text:
            self.values[title] = text
        elif (tag == "NodeLabel" or (tag == "data" and parent == "node")) and text:
            self._describe_node("label" if tag == "NodeLabel" else title, text)

    def _describe_node(self, title: str, text: str) -> None:
        node = self.open_node()
        if node is None or node not in self.declarations.names:
            return
        self.declarations.node_values[node].setdefault(title, text)
        # Other ids are the user's own; igraph and yEd make up n0, n1... and keep the names apart.
        if title.lower() in ("name", "label") and re.fullmatch(r"n\d+(::n\d+)*", node):
            self.declarations.names[node] = self.declarations.names[node] or text


def _read(document: Document, report: Report) -> Records:
    reader = _GraphML(document.options)
    undirected = reader.direction(reader.parse(document.data), "edgedefault", IS_UNDIRECTED)
    reason = Records.direction_reason if undirected is None else "the graph's edgedefault says so"
    return reader.declarations.records("graphml", bool(undirected), reason, report)


FORMAT = Format("graphml", lambda document: root_of(document.head) == b"graphml", _read)
