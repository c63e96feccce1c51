"""Tells a file's format by its content, and hands the file to that format's reader."""

from __future__ import annotations

import re
from pathlib import PurePath
from typing import Any

from im_gym.errors import InputError
from im_gym.readers.decoding import decode
from im_gym.readers.formats import FORMATS
from im_gym.readers.formats.base import Document, Format
from im_gym.readers.options import FORMAT_OPTION, SHEET, LimitError, Options
from im_gym.readers.records import Records
from im_gym.readers.report import Report
from im_gym.readers.unpacking import read_unpacked

_PACKING = re.compile(r"(\.(gz|bz2|xz|zip|tar|tgz))+$")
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


def read_file(source: Any, options: Options, report: Report) -> Records:
    """Read a path or a stream."""
    name = _PACKING.sub("", PurePath(str(getattr(source, "name", source))).name.lower())
    preview = _NodeLimitPreview(name, options)
    data = read_unpacked(source, options.limits, report, preview)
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
        self.next_size = max(_FIRST_LOOK, _BYTES_PER_NODE * options.limits.nodes)

    def look(self, beginning: bytes) -> None:
        options = self._options
        report = Report()
        try:
            data = decode(beginning[: max(map(beginning.rfind, (b"\n", b","))) + 1], options, report)
            self.next_size = 8 * len(beginning)
            format = _signed_format(Document(data, self._name, options)) or FORMATS["edgelist"]
            document = Document(format.close(data), self._name, options)
            records = _text_format(document).read(document, report)
        except LimitError:
            raise
        except InputError:  # it is cut short, or still packed
            self.next_size = max(self.next_size, 2 * len(beginning))
            return
        # The first rows of a wide matrix would pass for edges.
        if len(records.tails) >= len(beginning) // 1000:
            options.limits.check("nodes", records.count, "its beginning")
