"""Tells a file's format by its content, and hands the file to that format's reader."""

from __future__ import annotations

import io
import os
import re
from pathlib import PurePath
from typing import Any

from im_gym._utils.memory import shortage
from im_gym.errors import InputError
from im_gym.graph import Graph
from im_gym.graph.core import open_graph
from im_gym.graph.storage import is_graph_file, looks_like_graph_file
from im_gym.readers import streaming
from im_gym.readers.decoding import decode
from im_gym.readers.formats import FORMATS
from im_gym.readers.formats.base import Document, Format
from im_gym.readers.options import FORMAT_OPTION, HYPERGRAPH_REMEDY, SHEET, LimitError, Options
from im_gym.readers.records import Records
from im_gym.readers.report import Report
from im_gym.readers.streaming import WHOLE_FILE_MEMORY, Pieces, open_pieces
from im_gym.readers.tables.large_files import ReadWhole
from im_gym.readers.unpacking import read_unpacked

_PACKING = re.compile(r"(\.(gz|bz2|xz|zip|tar|tgz))+$")
_SAMPLE_BYTES = 2**18  # of a large file, which show how to read it
_FIRST_LOOK = 2**20
_BYTES_PER_NODE = 16
_UNSUPPORTED = {
    rb"(?i)<(!doctype\s++html|html|head|body)\b": "a web page, as a failed download leaves",
    rb"<(\?xml|!--|!DOCTYPE)": "XML of another kind",
    rb"(?i)nodedef>": "GDF",
    rb"(?i)\*node data": "Netdraw VNA",
    rb"\(tlp ": "Tulip TLP",
    rb"(c\b.*+\s++)*+p \w++ \d++ \d++\s": "DIMACS",
    rb"\S++ \d++\n(\S++ 0\n)*+\S++ \{['}]": "one of networkx's multiline adjacency lists",
    rb"version https://git-lfs": "a Git LFS pointer to a file that was not fetched",
    rb"(\([^()\n,]*+,[^()\n]*+\),?\n){2}": "a list of Python tuples",
    rb"\{\s*+'[^'\n]*+':": "a Python dict",
    rb"(var|let|const) \w++ ?= ?[\[{]": "JavaScript",
}


def read_in_pieces(source: Any, options: Options, report: Report) -> Records | Graph:
    """Read a file that need not be held in memory: a stored graph, or a large and regular edge list.

    Raise ``ReadWhole`` for any other.
    """
    if not isinstance(source, str | os.PathLike) or not os.path.isfile(source):
        raise ReadWhole
    if is_graph_file(source):
        return open_graph(source)
    if 3 * os.path.getsize(source) < streaming.BEGINNING_BYTES:  # packed text grows about threefold
        raise ReadWhole
    with open_pieces(source, options.limits, report) as pieces:
        try:
            return _read_edge_list(pieces, _bare_name(source), options, report)
        except LimitError:
            raise
        except (InputError, ReadWhole) as error:
            if pieces.fits_in_memory():
                raise ReadWhole from None
            if isinstance(error, InputError):
                raise
            lack = shortage(WHOLE_FILE_MEMORY * pieces.size)
            raise LimitError(
                f"it is no plain edge list in UTF-8, so it is read whole and needs {lack}"
            ) from None


def _read_edge_list(pieces: Pieces, name: str, options: Options, report: Report) -> Records:
    beginning = pieces.beginning[: pieces.beginning.rfind(b"\n", 0, _SAMPLE_BYTES) + 1]
    is_plain = options.encoding is None and beginning.count(b"\r") == beginning.count(b"\r\n")
    if not (pieces.is_large and is_plain) or b"\0" in beginning:
        raise ReadWhole
    document = Document(decode(beginning, options, report), name, options, pieces)
    if report.warnings or _text_format(document).name != "edgelist":
        raise ReadWhole
    _check_options(FORMATS["edgelist"], options, report)
    return FORMATS["edgelist"].read(document, report)


def _bare_name(source: Any) -> str:
    return _PACKING.sub("", PurePath(str(getattr(source, "name", source))).name.lower())


def read_file(source: Any, options: Options, report: Report) -> Records | Graph:
    """Read a path or a stream as a whole."""
    name = _bare_name(source)
    preview = _NodeLimitPreview(name, options)
    data = read_unpacked(source, options.limits, report, preview)
    if looks_like_graph_file(data):
        return open_graph(data)
    document = Document(data, name, options)
    format = _binary_format(document)
    if format is None:
        document = Document(decode(data, options, report), name, options)
        del data
        format = _text_format(document)
    _check_options(format, options, report)
    return format.read(document, report)


def _binary_format(document: Document) -> Format | None:
    binary = [format for format in FORMATS.values() if format.is_binary]
    wanted = document.options.format
    return next((format for format in binary if format.name == wanted or format.recognises(document)), None)


def _signed_format(document: Document) -> Format | None:
    """The format that the user named, or whose signature the text has."""
    if document.options.format is not None:
        return FORMATS[document.options.format]
    signed = (format for format in FORMATS.values() if not (format.is_binary or format.by_shape))
    return next((format for format in signed if format.recognises(document)), None)


def _text_format(document: Document) -> Format:
    options = document.options
    if document.options.format is None and document.name.endswith(".hgr"):
        raise InputError(f"it is named like a hypergraph. {HYPERGRAPH_REMEDY}")
    if format := _signed_format(document):
        return format
    for pattern, kind in _UNSUPPORTED.items():
        if re.match(pattern, document.head):
            raise InputError(
                f"it looks like {kind}, which is not a format that can be read ({', '.join(FORMATS)}). "
                f"Export the edges as CSV, or name the {FORMAT_OPTION} if it is one of these."
            )
    shapes = [format for format in FORMATS.values() if format.by_shape]
    if options.columns is not None:  # who picks columns has one edge in each row
        shapes = [format for format in shapes if "columns" in format.takes]
    return next(format for format in shapes if format.recognises(document))


def _check_options(format: Format, options: Options, report: Report) -> None:
    if options.sheet is not None and "sheet" not in format.takes:
        raise InputError(f"it has no sheets, as the format is {format.name}. Leave out {SHEET}.")
    unused = [name for name in options.given("columns", "separator", "header") if name not in format.takes]
    if unused:
        report.warn(f"The options for {' and '.join(unused)} were ignored, as the format is {format.name}.")


class _NodeLimitPreview:
    """Reads ever longer beginnings of a file as it arrives, to refuse one with too many nodes early.

    The first look comes only once there is room for so many nodes, so the default limit costs nothing.
    """

    def __init__(self, name: str, options: Options) -> None:
        self._name = name
        self._options = options
        self._next_size = max(_FIRST_LOOK, _BYTES_PER_NODE * options.limits.nodes)

    def __call__(self, content: io.BytesIO) -> None:
        if content.tell() < self._next_size:
            return
        beginning = content.getvalue()
        options = self._options
        report = Report()
        try:
            data = decode(beginning[: max(map(beginning.rfind, (b"\n", b","))) + 1], options, report)
            self._next_size = 8 * len(beginning)
            format = _signed_format(Document(data, self._name, options)) or FORMATS["edgelist"]
            document = Document(format.close(data), self._name, options)
            records = _text_format(document).read(document, report)
        except LimitError:
            raise
        except InputError:  # it is cut short, or still packed
            self._next_size = max(self._next_size, 2 * len(beginning))
            return
        # The first rows of a wide matrix would pass for edges.
        if len(records.tails) >= len(beginning) // 1000:
            options.limits.check("nodes", records.count, "its beginning")
