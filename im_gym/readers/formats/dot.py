"""Graphviz DOT.

It is parsed here, because pydot takes 100 times as long (4.3 s against 0.04 s of CPU for 2,000 weighted
edges, with pydot 4.0.1) and cannot stop at a limit, and pygraphviz needs Graphviz installed.
"""

from __future__ import annotations

import html
import re
from collections.abc import Iterator
from itertools import pairwise
from typing import NoReturn

from im_gym.errors import InputError
from im_gym.readers.formats.base import Document, Format
from im_gym.readers.formats.declarations import Declarations
from im_gym.readers.options import UNDIRECTED, Limits
from im_gym.readers.records import Records
from im_gym.readers.report import Report, line_at, shown

_GAP = rb"(?:\s++|//[^\n]*+|#[^\n]*+|/\*(?s:.*?)\*/)*+"
_QUOTED = rb'"(?:[^"\\]++|\\(?s:.))*+"'
_WORD = rb"-?(?:\.\d++|\d++\.\d*+|\d++(?=[eE][+-]\d))(?:[eE][+-]?\d++)?|-?[\w\x80-\xff]++"
_START = re.compile(
    _GAP + rb"(?:strict\s++)?(?:di)?graph\b\s*+[^\n{]{0,300}+" + _GAP + rb"\{(?!['}])", re.IGNORECASE
)
_TOKEN = re.compile(_GAP + rb"(?:(->|--|[{}\[\];,=:+])|(" + _QUOTED + rb")|(" + _WORD + rb")|(<)|(\Z)|)")
_ANGLES = re.compile(rb"[<>]")
_KEYWORDS = {"strict", "graph", "digraph", "subgraph", "node", "edge"}
_FREE_ARCS = 2**18
_ARC_BYTES = 100

Token = tuple[str, str, int]  # its kind ("id", "end", a keyword or a mark), its text and its offset
Defaults = dict[str, dict[str, str]]
Scope = tuple[str | int, ...]  # the names of the open subgraphs, with the offset for one that has none


def _tokens(data: bytes) -> Iterator[Token]:
    at = 0
    while match := _TOKEN.match(data, at):
        mark, quoted, word, angle, end = match.groups()
        at = match.end()
        if mark:
            yield mark.decode(), mark.decode(), at - 1
        elif quoted:
            yield "id", quoted[1:-1].replace(b"\\\n", b"").replace(b'\\"', b'"').decode(), match.start(2)
        elif word:
            text = word.decode()
            yield text.lower() if text.lower() in _KEYWORDS else "id", text, at - 1
        elif angle:
            depth = 1
            start = at
            while depth and (bracket := _ANGLES.search(data, at)):
                depth += 1 if bracket[0] == b"<" else -1
                at = bracket.end()
            if depth:
                raise InputError(f"{line_at(data, start)} opens a < that is not closed. Correct the line.")
            without_tags = re.sub(r"<[^>]*+>", " ", data[start : at - 1].decode())
            yield "id", html.unescape(" ".join(without_tags.split())), start
        else:
            kind = "?" if end is None else "end"
            yield kind, data[at : at + 20].decode(errors="ignore"), min(at, len(data) - 1)


class _Parser:
    def __init__(self, data: bytes, limits: Limits) -> None:
        self.declarations = Declarations(limits, lambda offset: line_at(data, offset))
        self.redirected = 0
        self._data = data
        self._limits = limits
        self._tokens = _tokens(data)
        self._kind, self._text, self._offset = next(self._tokens)
        self._subgraphs: dict[str, dict[str, None]] = {}
        self._own_defaults: dict[Scope, Defaults] = {}
        self._edges: dict[tuple[str, ...], dict[str, str]] = {}
        self._arcs = 0
        self._is_strict = False
        self._is_undirected = False

    def parse(self) -> bool:
        """Read the file, and return whether the graph is undirected."""
        self._is_strict = self._accept("strict")
        self._is_undirected = self._accept("graph")
        if not self._is_undirected:
            self._take("digraph")
        while self._kind == "id":
            self._take("id")
        self._block({"node": {}, "edge": {}}, ())
        self._accept(";")
        if self._kind in ("strict", "graph", "digraph"):
            raise InputError(
                f"{line_at(self._data, self._offset)} starts a second graph. Save each in its own file."
            )
        if self._kind != "end":
            self._refuse("the end of the file")
        return self._is_undirected

    def _accept(self, kind: str) -> bool:
        if self._kind != kind:
            return False
        self._kind, self._text, self._offset = next(self._tokens)
        return True

    def _take(self, kind: str) -> str:
        text = self._text
        if not self._accept(kind):
            self._refuse("a name" if kind == "id" else shown(kind))
        while kind == "id" and self._accept("+"):
            text += self._text
            if not self._accept("id"):
                self._refuse("a name")
        return text

    def _refuse(self, expected: str) -> NoReturn:
        if self._kind == "end":
            raise InputError("it ends before its last }, so the file is probably cut short. Fetch it again.")
        raise InputError(
            f"{line_at(self._data, self._offset)} is not DOT: it has {shown(self._text.strip())} where "
            f"{expected} should be. Correct the line."
        )

    def _block(self, outer: Defaults, scope: Scope) -> dict[str, None]:
        """Read the statements in braces, and return their nodes."""
        self._limits.check("nesting", len(scope) + 1)
        self._take("{")
        own = self._own_defaults.setdefault(
            scope, {"graph": {}, "node": {}, "edge": {}}
        )  # kept for a reopening
        defaults = {kind: {**outer.get(kind, {}), **values} for kind, values in own.items()}
        members = dict[str, None]()
        while not self._accept("}"):
            kind = self._kind
            if kind in ("graph", "node", "edge"):
                self._take(kind)
                own[kind].update(self._attributes())
                defaults[kind].update(own[kind])
            elif not (self._accept(";") or self._accept(",")):
                self._statement(defaults, scope, members)
        return members

    def _statement(self, defaults: Defaults, scope: Scope, members: dict[str, None]) -> None:
        offset = self._offset
        is_node = self._kind == "id"
        groups = [self._group(defaults, scope)]
        while self._accept("->") or self._accept("--"):
            groups.append(self._group(defaults, scope))
        values = self._attributes()
        for group in groups:
            members.update(dict.fromkeys(group))
        if len(groups) == 1 and is_node:
            for node in groups[0]:
                self.declarations.node_values[node].update(values)
        for tails, heads in pairwise(groups):
            self._count(len(tails) * len(heads), {**defaults["edge"], **values})
            for tail in tails:
                for head in heads:
                    self._add_edge(tail, head, defaults["edge"], values, offset)

    def _add_edge(
        self, tail: str, head: str, defaults: dict[str, str], values: dict[str, str], offset: int
    ) -> None:
        """In a strict graph, or under the same key, a second statement only changes the first one's edge."""
        edge = {**defaults, **values}
        if self._is_strict or "key" in values:
            ends = sorted((tail, head)) if self._is_undirected else (tail, head)
            first = self._edges.setdefault((*ends, "" if self._is_strict else values["key"]), edge)
            if first is not edge:
                first.update(values)
                return
        self.declarations.add_edge({"source": tail, "target": head}, None, edge, offset)

    def _count(self, arcs: int, values: dict[str, str]) -> None:
        """A few bytes can join two large subgraphs, which is refused before it is done."""
        self._arcs += arcs
        self.redirected += arcs * (values.get("dir") in ("both", "none", "back"))
        self._limits.check("arcs", self._arcs)
        if self._arcs > _FREE_ARCS:
            self._limits.check("expansion", self._arcs * _ARC_BYTES // len(self._data))

    def _group(self, defaults: Defaults, scope: Scope) -> list[str]:
        """One end of an edge: a subgraph or some nodes. A setting such as rankdir=LR gives none."""
        if self._kind not in ("id", "subgraph", "{"):
            self._refuse("a node")
        if self._kind != "id":
            name = self._take("id") if self._accept("subgraph") and self._kind == "id" else None
            members = {} if name is None else self._subgraphs.setdefault(name, {})
            if name is None or self._kind == "{":
                members.update(self._block(defaults, (*scope, self._offset if name is None else name)))
            return list(members)
        nodes: list[str] = []
        while True:
            offset = self._offset
            node = self._take("id")
            if self._accept("="):
                self._take("id")
                return nodes
            while self._accept(":"):  # a port
                self._take("id")
            if node not in self.declarations.names:
                self.declarations.add_node(node, None, offset, dict(defaults["node"]))
            nodes.append(node)
            if not (self._accept(",") and self._kind == "id"):
                return nodes

    def _attributes(self) -> dict[str, str]:
        values = {}
        while self._accept("["):
            while not self._accept("]"):
                if not (self._accept(",") or self._accept(";")):
                    key = self._take("id")
                    values[key] = self._take("id") if self._accept("=") else "true"
        return values


def _label_text(label: str, node: str, shape: str) -> str:
    """A label as it is drawn: without line breaks, and without the ports and frames of a record."""
    if shape.endswith("record"):
        label = re.sub(r"<[^<>]*+>|[{}|]", " ", label)
    return " ".join(re.sub(r"\\[nlr]", " ", label).replace("\\N", node).split())


def _read(document: Document, report: Report) -> Records:
    parser = _Parser(document.data, document.options.limits)
    undirected = parser.parse()
    for node, values in parser.declarations.node_values.items():
        if "label" in values:
            values["label"] = _label_text(values["label"], node, values.get("shape", ""))
    if parser.redirected and not undirected:
        report.warn(
            f"{parser.redirected:,} edge(s) set dir, which only changes how they are drawn: each is one arc "
            f"along its ->. For both ways, use {UNDIRECTED}."
        )
    return parser.declarations.records(
        "dot", undirected, f"it is a {'' if undirected else 'di'}graph in DOT", report
    )


FORMAT = Format("dot", lambda document: _START.match(document.data, document.start), _read)
