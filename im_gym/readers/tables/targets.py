"""Cells of an edge list that hold several targets."""

from __future__ import annotations

import re
from dataclasses import replace
from itertools import chain

import numpy as np

from im_gym.readers.labels import number_objects, to_labels
from im_gym.readers.options import COLUMNS
from im_gym.readers.records import Records, Report, shown

_MARK = re.compile("[|;]")


def split_targets(records: Records, report: Report) -> Records:
    """Kumu writes ``b | c`` for two targets, and mail programs ``b; c``. A name may hold such marks too."""
    labels = records.labels
    if isinstance(labels, np.ndarray) or not len(labels) or not isinstance(labels[0], str):
        return records
    texts = list(map(str, labels))
    lists = {
        node: [part.strip() for part in _MARK.split(text)]
        for node, text in enumerate(texts)
        if "|" in text or ";" in text
    }
    if not lists or not all(map(all, lists.values())) or np.isin(records.tails, list(lists)).any():
        return records
    cells = [lists.get(node, [text]) for node, text in enumerate(texts)]
    pieces = [piece for own in cells for piece in own]
    if {*texts}.isdisjoint(chain(*lists.values())):
        return records
    report.warn(
        f"Read cells such as {shown(texts[min(lists)])} as several targets. "
        f"If each is one name, use {COLUMNS}."
    )
    nodes, positions = number_objects(to_labels(pieces))
    counts = np.array(list(map(len, cells)))
    starts = np.cumsum(counts) - counts
    widths = counts[records.heads]
    split = records.only(np.repeat(np.arange(len(widths)), widths))
    offsets = np.arange(widths.sum()) - np.repeat(np.cumsum(widths) - widths, widths)
    tails = positions[starts[split.tails]]
    heads = positions[starts[split.heads] + offsets]
    return replace(split, labels=nodes, tails=tails, heads=heads)
