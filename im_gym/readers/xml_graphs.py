"""GraphML and GEXF, read as a stream of events, so that no tree is built and no entity is expanded."""

from __future__ import annotations

import re
from typing import Any, NoReturn
from xml.parsers import expat

from im_gym.errors import InputError
from im_gym.readers.declared import Declarations
from im_gym.readers.options import Options
from im_gym.readers.records import Records, Report, shown

_IS_UNDIRECTED = {"directed": False, "undirected": True, "mutual": True}
_IS_NOT_DIRECTED = {"true": False, "1": False, "false": True, "0": True}


class _Reader:
    """Subclasses see each element with its parent's tag; namespaces are ignored."""

    def __init__(self, options: Options) -> None:
        self.limits = options.limits
        self.found = Declarations(options.limits, lambda line: f"line {line}")
        self.open: list[tuple[str, dict[str, str]]] = [("", {})]
        self.graph: dict[str, str] | None = None
        self.titles: dict[str | None, str] = {}
        self.values: dict[str, Any] = {}
        self._text: list[str] = []
        self._lines_above = 0
        self._parser = expat.ParserCreate("utf-8")

    @property
    def line(self) -> int:
        return self._parser.CurrentLineNumber + self._lines_above

    def parse(self, data: bytes) -> dict[str, str]:
        """Return the attributes of the graph element."""
        document = data.lstrip()
        self._lines_above = data.count(b"\n", 0, len(data) - len(document))
        self._parser.buffer_text = True
        self._parser.StartDoctypeDeclHandler = self._check_doctype
        self._parser.StartElementHandler = self._start
        self._parser.EndElementHandler = self._end
        self._parser.CharacterDataHandler = self._text.append
        try:
            self._parser.Parse(document, True)
        except expat.ExpatError as error:
            self.refuse(
                f"is not valid XML: {expat.ErrorString(error.code)}. Correct the file or fetch it again."
            )
        if self.graph is None:
            raise InputError("it has no element <graph>.")
        return self.graph

    def refuse(self, reason: str) -> NoReturn:
        raise InputError(f"line {self.line} {reason}")

    def direction(self, attributes: dict[str, str], key: str, meanings: dict[str, bool]) -> bool | None:
        """Whether an attribute says undirected, or None without it."""
        word = attributes.get(key, "").strip().lower()
        if word and word not in meanings and word != "mixed":
            self.refuse(f"has {key}={shown(word)}. Write one of {', '.join(meanings)}.")
        return meanings.get(word)

    def start(self, tag: str, parent: str, attributes: dict[str, str]) -> None:
        raise NotImplementedError

    def end(self, tag: str, attributes: dict[str, str], text: str) -> None:
        raise NotImplementedError

    def _check_doctype(self, name: str, system: str | None, public: str | None, has_subset: bool) -> None:
        if has_subset:
            self.refuse(
                "defines XML entities, which are refused because they can expand without limit. "
                "Remove the DOCTYPE."
            )

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        self.limits.check("nesting", len(self.open))
        tag = name.rpartition(":")[2]
        if tag == "graph" and len(self.open) == 2:
            if self.graph is not None:
                self.refuse("starts a second graph. Save each in its own file.")
            self.graph = attributes
        self.start(tag, self.open[-1][0], attributes)
        self.open.append((tag, attributes))
        self._text.clear()

    def _end(self, name: str) -> None:
        self.end(*self.open.pop(), "".join(self._text).strip())
        self._text.clear()


class _GraphML(_Reader):
    def start(self, tag: str, parent: str, attributes: dict[str, str]) -> None:
        if tag == "key":
            self.titles[attributes.get("id")] = attributes.get("attr.name", attributes.get("id", ""))
        elif tag == "node" and parent == "graph":
            self.found.add_node(attributes.get("id"), None, self.line)
        elif tag == "edge" and parent == "graph":
            undirected = self.direction(attributes, "directed", _IS_NOT_DIRECTED)
            if undirected is None:
                undirected = self.direction(self.open[-1][1], "edgedefault", _IS_UNDIRECTED)
            self.values = {key: attributes[key] for key in attributes.keys() & {"weight"}}
            self.found.add_edge(attributes, undirected, self.values, self.line)
        elif tag == "hyperedge":
            self.refuse("declares a hyperedge. Replace it with edges between pairs of nodes.")

    def end(self, tag: str, attributes: dict[str, str], text: str) -> None:
        parent, owner = self.open[-1]
        title = self.titles.get(attributes.get("key"), attributes.get("key", ""))
        if tag == "default" and parent == "key" and owner.get("for", "all") in ("edge", "all"):
            self.found.defaults[self.titles[owner.get("id")]] = text
        elif tag == "data" and parent == "edge" and text:
            self.values[title] = text
        elif tag == "NodeLabel" or (
            tag == "data" and parent == "node" and title.lower() in ("name", "label")
        ):
            node = next((owner.get("id") for tag, owner in reversed(self.open) if tag == "node"), None)
            # Other ids are the user's own; igraph and yEd make up n0, n1... and keep the names apart.
            if node in self.found.names and re.fullmatch(r"n\d+(::n\d+)*", node):
                self.found.names[node] = self.found.names[node] or text


class _GEXF(_Reader):
    def start(self, tag: str, parent: str, attributes: dict[str, str]) -> None:
        if tag == "attribute" and self.open[-1][1].get("class") == "edge":
            self.titles[attributes.get("id")] = attributes.get("title", attributes.get("id", ""))
        elif tag == "node" and parent == "nodes":
            self.found.add_node(attributes.get("id"), attributes.get("label"), self.line)
        elif tag == "edge" and parent == "edges":
            self.values = {}
            if "weight" in attributes:
                self.values["weight"] = attributes["weight"]
                self.found.defaults.setdefault("weight", 1.0)  # Gephi leaves out weights of 1
            self.found.add_edge(
                attributes, self.direction(attributes, "type", _IS_UNDIRECTED), self.values, self.line
            )
        elif tag == "attvalue" and parent == "attvalues" and self.open[-2][0] == "edge":
            key = attributes.get("for", attributes.get("id", ""))
            self.values[self.titles.get(key, key)] = attributes.get("value")

    def end(self, tag: str, attributes: dict[str, str], text: str) -> None:
        if tag == "default" and self.open[-1][0] == "attribute" and self.open[-2][1].get("class") == "edge":
            self.found.defaults[self.titles[self.open[-1][1].get("id")]] = text


def read_graphml(data: bytes, options: Options, report: Report) -> Records:
    reader = _GraphML(options)
    undirected = reader.direction(reader.parse(data), "edgedefault", _IS_UNDIRECTED)
    reason = Records.direction_reason if undirected is None else "the graph's edgedefault says so"
    return reader.found.records("graphml", bool(undirected), reason, report)


def read_gexf(data: bytes, options: Options, report: Report) -> Records:
    reader = _GEXF(options)
    undirected = reader.direction(reader.parse(data), "defaultedgetype", _IS_UNDIRECTED)
    reason = "GEXF is undirected by default" if undirected is None else "the graph's defaultedgetype says so"
    return reader.found.records("gexf", undirected is not False, reason, report)
