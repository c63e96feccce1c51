"""GEXF, Gephi's format."""

from __future__ import annotations

import re

from im_gym.readers.formats.base import Document, Format
from im_gym.readers.formats.xml_events import XmlReader, root_of
from im_gym.readers.records import Records
from im_gym.readers.report import Report
from im_gym.readers.tables.directions import IS_UNDIRECTED


class _GEXF(XmlReader):
    def start(self, tag: str, parent: str, attributes: dict[str, str]) -> None:
        if tag == "attribute":
            key = attributes.get("id", "")
            self.titles[f"{self.open[-1][1].get('class', 'node')} {key}"] = attributes.get("title", key)
        elif tag == "node" and parent == "nodes":
            values = {key: attributes[key] for key in attributes.keys() & {"label"}}
            self.declarations.add_node(attributes.get("id"), attributes.get("label"), self.line, values)
        elif tag == "edge" and parent == "edges":
            self.values = {}
            if "weight" in attributes:
                self.values["weight"] = attributes["weight"]
                self.declarations.defaults.setdefault("weight", 1.0)  # Gephi leaves out weights of 1
            # Some programs put the kind of relation here, such as "retweet".
            is_direction = re.search("direct|mutual", attributes.get("type", ""), re.IGNORECASE)
            undirected = self.direction(attributes, "type", IS_UNDIRECTED) if is_direction else None
            self.declarations.add_edge(attributes, undirected, self.values, self.line)
        elif tag == "attvalue" and parent == "attvalues":
            key = attributes.get("for", attributes.get("id", ""))
            kind = self.open[-2][0]
            owner = (
                self.values
                if kind == "edge"
                else self.declarations.node_values.get(self.open_node() or "", {})
            )
            owner[self.titles.get(f"{kind} {key}", key)] = attributes.get("value")

    def end(self, tag: str, attributes: dict[str, str], text: str) -> None:
        if tag == "default" and self.open[-1][0] == "attribute":
            kind = self.open[-2][1].get("class", "node")
            defaults = self.declarations.defaults if kind == "edge" else self.declarations.node_defaults
            defaults[self.titles[f"{kind} {self.open[-1][1].get('id', '')}"]] = text


def _read(document: Document, report: Report) -> Records:
    reader = _GEXF(document.options)
    undirected = reader.direction(reader.parse(document.data), "defaultedgetype", IS_UNDIRECTED)
    reason = "GEXF is undirected by default" if undirected is None else "the graph's defaultedgetype says so"
    return reader.declarations.records("gexf", undirected is not False, reason, report)


FORMAT = Format("gexf", lambda document: root_of(document.head) == b"gexf", _read)
