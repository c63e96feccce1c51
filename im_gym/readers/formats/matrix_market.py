"""Matrix Market files. Entry (i, j) is the arc from node i to node j."""

from __future__ import annotations

import re

import numpy as np

from im_gym.errors import InputError
from im_gym.readers.formats.base import Document, Format
from im_gym.readers.options import FORMAT_OPTION, Options
from im_gym.readers.records import Records, summed_entries
from im_gym.readers.report import Report
from im_gym.readers.tables.rows import Dialect, Rows, read_rows

_BANNER = re.compile(rb"^[ \t]*+%++[ \t]*+MatrixMarket[ \t]++matrix\b(.*)", re.IGNORECASE | re.MULTILINE)
_SIZE_IN_COMMENT = re.compile(rb"^%[ \t]*+(\d++)[ \t]++(\1)[ \t]++(\d++)\s*+\Z", re.MULTILINE)
_SYMMETRIES = {"symmetric", "skew-symmetric", "hermitian"}
_WORDS = {"coordinate", "array", "real", "double", "integer", "complex", "pattern", "general", *_SYMMETRIES}
_AS_EDGE_LIST = f"To read the lines as plain edges, set {FORMAT_OPTION} to 'edgelist'."


def _recognises(document: Document) -> object:
    return _BANNER.search(document.data, 0, document.start)


def _read(document: Document, report: Report) -> Records:
    data = document.data
    options = document.options
    rows = read_rows(data, Dialect(options.separator or " "), options.limits)
    if not len(rows):
        raise InputError("it ends before the line that gives the size of the matrix. Fetch it again.")
    top = data[: rows.starts[0]]
    banner = _BANNER.search(top)
    words = banner[1].decode().lower().split() if banner else []
    if unknown := set(words) - _WORDS - {"asymmetric", "unsymmetric"}:
        report.warn(f"Ignored the unknown word {min(unknown)[:30]!r} in the Matrix Market banner.")
    dense = "array" in words
    size = rows.cells(0)
    commented = _SIZE_IN_COMMENT.search(top)
    if commented and not dense and not (len(size) == 3 and size[0] == size[1]):
        size = [number.decode() for number in commented.groups()]
        body = rows
    else:
        body = rows[1:]
    if len(size) != 3 - dense or not all(re.fullmatch("[0-9]{1,100}", cell) for cell in size):
        rows.refuse(0, f"should give the size of the matrix. {_AS_EDGE_LIST}")
    nodes = int(size[0])
    options.limits.check("nodes", max(nodes, int(size[1])), rows.quoted(0))
    if nodes != int(size[1]):
        rows.refuse(
            0, "declares a matrix that is not square, so its rows and columns are not the same nodes."
        )
    symmetry = min(_SYMMETRIES.intersection(words), default=None)
    if dense:
        body, tails, heads = _dense_entries(body, nodes, symmetry, options)
    else:
        options.limits.check_declared(nodes, len(data), rows.quoted(0))
        _check_count(body, int(size[2]), options, report)
        tails = body.node_numbers(0, 1, nodes)
        heads = body.node_numbers(1, 1, nodes)
    records = Records("mtx", range(1, nodes + 1), tails, heads, symmetry is not None, place=body.place)
    if banner:
        records.direction_reason = f"the Matrix Market banner says {symmetry or 'general'}"
    if len(body):
        body.require(
            body.filled == np.median(body.filled[:999]).astype(int), "differs in width from the others."
        )
        if body.filled[0] > 2 - 2 * dense and "complex" not in words:
            records.attributes = {"weight": body.attribute(2 - 2 * dense)}
            records.weight = "weight"
    return summed_entries(records)


def _check_count(body: Rows, declared: int, options: Options, report: Report) -> None:
    options.limits.check("arcs", max(declared, len(body)))
    if len(body) < declared:
        raise InputError(
            f"it declares {declared:,} entries but holds {len(body):,}, so it is probably cut short. "
            "Fetch it again, or correct the size line."
        )
    if len(body) > declared:
        report.warn(
            f"The size line declares {declared:,} entries, but all {len(body):,} that follow were read."
        )


def _dense_entries(
    body: Rows, nodes: int, symmetry: str | None, options: Options
) -> tuple[Rows, np.ndarray, np.ndarray]:
    """An array lists its values column by column, and a symmetric one only its lower triangle."""
    skew = int(symmetry == "skew-symmetric")
    expected = nodes * (nodes + 1 - 2 * skew) // 2 if symmetry else nodes * nodes
    options.limits.check("arcs", expected)
    if len(body) != expected:
        raise InputError(f"its array needs {expected:,} values but holds {len(body):,}. Fetch it again.")
    values = body.numbers(0)
    body.require(~np.isnan(values), "is not a number. Correct the line.")
    heads, tails = np.triu_indices(nodes, skew) if symmetry else np.divmod(np.arange(expected), nodes)
    present = values != 0
    return body[present], tails[present], heads[present]


FORMAT = Format("mtx", _recognises, _read, ("separator",))
