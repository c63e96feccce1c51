"""GML, as Newman's collection, networkx, igraph, Gephi and yEd write it."""

from __future__ import annotations

import html
import re
from collections.abc import Iterator

from im_gym.errors import InputError
from im_gym.readers.formats.base import Document, Format
from im_gym.readers.formats.declarations import Declarations
from im_gym.readers.options import Limits
from im_gym.readers.records import Records
from im_gym.readers.report import Report, line_at, shown

_START = re.compile(
    rb'(?:[A-Za-z]\w*+\s++(?:"[^"]*+"|[\w.]++)\s++|#.*+\s++){0,20}?graph\s*+\[', re.IGNORECASE
)
_GAP = rb"(?:\s++|#[^\n]*+)*+"
_STRING = rb'"(?:[^"\\]++|\\"(?![ \t]*+(?:[\n\]]|\w++[ \t]++[-\d"\[]))|\\)*+"'
_ITEM = re.compile(_GAP + rb'(?:(\])|([^\s\[\]"]++)' + _GAP + rb"(\[|" + _STRING + rb'|[^\s\[\]"]++)|(\Z)|)')
_ENTITY = re.compile(r"&(#\d{1,7}|#[xX][0-9a-fA-F]{1,6}|\w{1,30});")
_IS_DIRECTED = {"1": True, "true": True, "0": False, "false": False}


def _read(document: Document, report: Report) -> Records:
    data = document.data
    options = document.options
    declarations = Declarations(options.limits, lambda offset: line_at(data, offset))
    graph = None
    for path, values, offset in _lists(data, options.limits):
        if path == ("graph", "node"):
            node = values.get("id", values.get("label"))
            name = values.get("label", values.get("name"))
            declarations.add_node(
                node, name, offset, {key: value for key, value in values.items() if key != "id"}
            )
        elif path == ("graph", "edge"):
            own = _IS_DIRECTED.get(values.get("directed", "").lower())
            others = {key: value for key, value in values.items() if key not in ("id", "source", "target")}
            declarations.add_edge(values, None if own is None else not own, others, offset)
        elif path == ("graph",):
            if graph is not None:
                raise InputError(f"{line_at(data, offset)} starts a second graph. Save each in its own file.")
            graph = values
    if graph is None:
        raise InputError("it has no list 'graph [ ... ]', which a GML file needs.")
    declared = graph.get("directed", "0")
    if declared.lower() not in _IS_DIRECTED:
        raise InputError(f"it says directed {shown(declared)}. Write 0 or 1.")
    reason = f"the file says directed {declared}" if "directed" in graph else "GML is undirected by default"
    return declarations.records("gml", not _IS_DIRECTED[declared.lower()], reason, report)


def _lists(data: bytes, limits: Limits) -> Iterator[tuple[tuple[str, ...], dict[str, str], int]]:
    """Yield each list as it closes: the keys that lead to it, its plain values, and its offset."""
    open_lists: list[tuple[tuple[str, ...], dict[str, str], int]] = [((), {}, 0)]
    for item in _ITEM.finditer(data):
        closing, key, value, end = item.groups()
        if value == b"[":
            limits.check("nesting", len(open_lists))
            open_lists.append(((*open_lists[-1][0], key.decode().lower()), {}, item.start(2)))
        elif value:
            name = key.decode()
            is_keyword = name.lower() in ("id", "label", "source", "target", "directed")
            open_lists[-1][1].setdefault(name.lower() if is_keyword else name, _text(value))
        elif closing and len(open_lists) > 1:
            yield open_lists.pop()
        elif end is None:
            raise InputError(
                f"{line_at(data, item.end())} is not GML: a key and its value should follow here."
            )
        elif len(open_lists) > 1:
            raise InputError(
                f"the list at {line_at(data, open_lists[-1][2])} is never closed, so the file is probably "
                "cut short. Fetch it again."
            )


def _text(value: bytes) -> str:
    text = value.decode()
    if not text.startswith('"'):
        return text
    return _ENTITY.sub(lambda entity: html.unescape(entity[0]), text[1:-1].replace('\\"', '"'))


FORMAT = Format("gml", lambda document: _START.match(document.head), _read)
