"""XML, read as a stream of events, so that no tree is built and no entity is expanded."""

from __future__ import annotations

import re
from typing import Any, NoReturn
from xml.parsers import expat

from im_gym.errors import InputError
from im_gym.readers.formats.declarations import Declarations
from im_gym.readers.options import Options
from im_gym.readers.report import shown

_XML = re.compile(rb"<(\?xml|!--|!DOCTYPE|(\w++:)?(graphml|gexf)\b)")
_ROOT = re.compile(rb"<(?:\w++:|!DOCTYPE\s++)?(graphml|gexf)\b")


def root_of(head: bytes) -> bytes | None:
    """Which kind of graph the XML that begins so holds."""
    root = _XML.match(head) and _ROOT.search(head)
    return root[1] if root else None


class XmlReader:
    """Subclasses see each element with its parent's tag; namespaces are ignored."""

    def __init__(self, options: Options) -> None:
        self.limits = options.limits
        self.declarations = Declarations(options.limits, lambda line: f"line {line}")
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

    @property
    def text(self) -> str:
        """What stands between the last tag and the present one."""
        return "".join(self._text).strip()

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

    def open_node(self) -> str | None:
        """The id of the innermost node that the present element belongs to."""
        return next((owner.get("id") for tag, owner in reversed(self.open) if tag == "node"), None)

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
        self.end(*self.open.pop(), self.text)
        self._text.clear()
