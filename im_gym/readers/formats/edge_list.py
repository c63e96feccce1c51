"""Edge lists, CSV and TSV: any text that no other format claims."""

from __future__ import annotations

from im_gym.readers.formats.base import Document, Format
from im_gym.readers.records import Records, Report
from im_gym.readers.tables.edges import read_edges


def _read(document: Document, report: Report) -> Records:
    return read_edges(document.table, document.options, report)


FORMAT = Format("edgelist", lambda document: True, _read, ("columns", "separator", "header"), by_shape=True)
