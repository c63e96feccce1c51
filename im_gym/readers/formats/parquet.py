"""Parquet files with one edge in each row. They are read as a data frame is."""

from __future__ import annotations

from dataclasses import replace

from im_gym.readers.formats.base import Document, Format
from im_gym.readers.objects import read_object
from im_gym.readers.options import Options
from im_gym.readers.records import Records
from im_gym.readers.report import Report
from im_gym.readers.tables.frames import is_parquet, read_parquet


def _read(document: Document, report: Report) -> Records:
    options = document.options
    frame = read_parquet(document.data, options.limits)
    shape = None if options.format == FORMAT.name else options.format
    records = read_object(frame, Options(shape, options.columns, limits=options.limits), report)
    return replace(records, format=FORMAT.name)


FORMAT = Format("parquet", lambda document: is_parquet(document.data), _read, ("columns",), is_binary=True)
