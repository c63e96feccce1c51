"""Tells a file's format by its content, and hands the file to that format's reader."""

from __future__ import annotations

import re

from im_gym.errors import InputError
from im_gym.readers.decoding import decode
from im_gym.readers.edge_list import read_edge_list
from im_gym.readers.gml import read_gml
from im_gym.readers.matrix_market import BANNER, read_matrix_market
from im_gym.readers.options import FORMAT, FORMATS, Options
from im_gym.readers.pajek import read_pajek
from im_gym.readers.records import Records, Report
from im_gym.readers.rows import check_line_lengths
from im_gym.readers.unpacking import unpack
from im_gym.readers.xml_graphs import read_gexf, read_graphml

_READERS = {
    "edgelist": read_edge_list,
    "mtx": read_matrix_market,
    "graphml": read_graphml,
    "gexf": read_gexf,
    "gml": read_gml,
    "pajek": read_pajek,
}
_HEAD = 2**16
_COMMENTS = re.compile(rb"(?:\s++|[#%][^\n]*+)*+")
_XML = re.compile(rb"<(\?xml|!--|!DOCTYPE|(\w++:)?(graphml|gexf)\b)")
_XML_ROOT = re.compile(rb"<(?:\w++:|!DOCTYPE\s++)?(graphml|gexf)\b")
_GML = re.compile(rb'(?:[A-Za-z]\w*+\s++(?:"[^"]*+"|[\w.]++)\s++|#.*+\s++){0,20}?graph\s*+\[', re.IGNORECASE)
_PAJEK = re.compile(rb"^[ \t]*+\*[ \t]*+vertices\b", re.IGNORECASE | re.MULTILINE)
_UNREAD = {
    rb"(?i)<(!doctype\s++html|html|head|body)\b": "a web page, as a failed download leaves",
    rb'\{\s*+["}]|\[\s*+[\[{]': "JSON",
    rb"(?i)(strict\s++)?(di)?graph\b[^\n{]{0,100}+\s*+\{(?!['}])": "Graphviz DOT",
    rb"(?i)dl\s++n\s*+=": "UCINET DL",
    rb"(?i)nodedef>": "GDF",
    rb"(?i)\*node data": "Netdraw VNA",
    rb"\(tlp ": "Tulip TLP",
    rb"(c\b.*+\s++)*+p \w++ \d++ \d++\s": "DIMACS",
    rb"version https://git-lfs": "a Git LFS pointer to a file that was not fetched",
    rb"(\([^()\n,]*+,[^()\n]*+\),?\n){2}": "a list of Python tuples",
}


def read_file(data: bytes, options: Options, report: Report) -> Records:
    data = decode(unpack(data, options.limits, report), options, report)
    format = options.format or _detect(data)
    if format in ("edgelist", "mtx", "pajek"):
        check_line_lengths(data, options.limits)
    if format != "edgelist" and (options.columns is not None or options.header is not None):
        report.warn(f"The options for columns and header were ignored, as the format is {format}.")
    return _READERS[format](data, options, report)


def _detect(data: bytes) -> str:
    comments = _COMMENTS.match(data)
    start = comments.end() if comments else 0
    head = data[start : start + _HEAD]
    if BANNER.search(data, 0, start):
        return "mtx"
    if _XML.match(head) and (root := _XML_ROOT.search(head)):
        return root[1].decode()
    if _GML.match(head):
        return "gml"
    if _PAJEK.search(head):
        return "pajek"
    for pattern, kind in {**_UNREAD, _XML.pattern: "XML of another kind"}.items():
        if re.match(pattern, head):
            raise InputError(
                f"it looks like {kind}, which is not a format that can be read ({', '.join(FORMATS)}). "
                f"Export the edges as CSV, or name the {FORMAT} if it is one of these."
            )
    return "edgelist"
