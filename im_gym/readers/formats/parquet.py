"""Parquet files with one edge in each row. They are read as a data frame is."""

from __future__ import annotations

from im_gym.readers.formats.base import Document, Format
from im_gym.readers.objects import read_columns
from im_gym.readers.records import Records
from im_gym.readers.report import Report
from im_gym.readers.tables.frames import is_parquet, parquet_columns


def _read(document: Document, report: Report) -> Records:
    header, columns = parquet_columns(document.data, document.options.limits)
    return read_columns("parquet", header, columns, document.options, report)


FORMAT = Format("parquet", lambda document: is_parquet(document.data), _read, ("columns",), is_binary=True)
