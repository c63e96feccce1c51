"""Tables that list pairs which are not tied, with a 0 beside them."""

from __future__ import annotations

import re
from dataclasses import replace
from typing import Any

import numpy as np

from im_gym.graph.arcs import PROBABILITY_RULES
from im_gym.readers.options import STRENGTH
from im_gym.readers.records import Attribute, Records, Report, is_number, listed, shown, to_tie
from im_gym.readers.tables.columns import is_about_time, numbers_rows, plain, weight_rank

_SAMPLE = 1000
_MOST_COLUMNS = 50
_FEW_NODES = 5  # with fewer, any small graph may have an edge for every pair
_TIE = re.compile(r"(.*[\W_])?(is|has)?(ties?|tied|edge|link(ed)?|connect(ed|ion)|adjacent|exists|present)")


def without_absent_ties(records: Records, probabilities: Any, report: Report) -> Records:
    """Drop the rows that say there is no tie. Probabilities given per row, or by column, keep them all."""
    if isinstance(probabilities, str):
        is_per_row = probabilities not in PROBABILITY_RULES and not is_number(probabilities)
    else:
        is_per_row = hasattr(probabilities, "__len__")
    if is_per_row or not (records.is_table or records.format == "json") or not records.attributes:
        return records
    names = list(records.attributes)[:_MOST_COLUMNS]
    if not any(_has_zero(records.attributes[name], len(records.tails)) for name in names):
        return records
    is_complete = _lists_every_pair(records)
    names = [
        name
        for name in names
        if _names_ties(name) or (is_complete and not (numbers_rows(name) or is_about_time(name)))
    ]
    # A weight speaks for the whole row: beside it, a column of 0 and 1 is about something else.
    names = [name for name in names if _names_ties(name)] or names
    found = [(name, values) for name in names if (values := _ties(records, name, is_complete)) is not None]
    if not found or (found[0][0] != names[0] and _holds_numbers(records.attributes[names[0]])):
        return records
    name, values = found[0]
    kept = np.flatnonzero(values)
    others = [other for other, _ in found[1:]]
    report.warn(
        f"Skipped {len(values) - len(kept):,} of {len(values):,} rows, where {shown(name)} is 0 and so says "
        "that there is no tie."
        + (f" To go by {listed(others)} instead, name it in {STRENGTH}." if others else "")
    )
    attributes = {**records.attributes, name: Attribute.of(values)}
    return replace(records, attributes=attributes, weight=records.weight or name).only(kept)


def _has_zero(attribute: Attribute, total: int) -> bool:
    """A look at both ends of a column spares most tables a second reading."""
    return total > 0 and (
        not (attribute.numbers(_SAMPLE) > 0).all() or to_tie(str(attribute.cell(total - 1))) == 0
    )


def _names_ties(name: str) -> bool:
    return weight_rank(name) is not None or _TIE.fullmatch(name.strip().casefold()) is not None


def _holds_numbers(attribute: Attribute) -> bool:
    return bool(np.isfinite(attribute.numbers(_SAMPLE)).any())


def _ties(records: Records, name: str, is_complete: bool) -> np.ndarray | None:
    """A column's values, if its zeros stand for pairs without a tie."""
    attribute = records.attributes[name]
    total = len(records.tails)
    if (
        not is_complete
        and (attribute.numbers(_SAMPLE) % 1 > 0).any() | (attribute.numbers(_SAMPLE) > 1).any()
    ):
        return None
    if plain(name) in ("sign", "rating", "class", "type"):
        return None
    values = attribute.numbers(total)
    for record in np.flatnonzero(np.isnan(values)).tolist():
        cell = attribute.cell(record)
        is_gap = cell is None or str(cell).strip() in ("", "nan")
        values[record] = np.nan if is_gap and not is_complete else to_tie(str(cell))
        if np.isnan(values[record]):
            return None
    known = values[records.tails != records.heads]
    zeros = np.count_nonzero(known == 0)
    if not 0 < zeros < len(known) or (known < 0).any():
        return None
    is_binary = bool(((known == 0) | (known == 1)).all())
    is_valued = is_complete and records.count >= _FEW_NODES and 3 * zeros >= len(known)
    return values if is_binary or is_valued else None


def _lists_every_pair(records: Records) -> bool:
    """Whether nine in ten of the pairs have a row, and few have two."""
    nodes = records.count
    rows = len(records.tails)
    if nodes < 3 or 3 * rows < nodes or rows > 1.1 * nodes**2:
        return False
    sample = [len(np.unique(ends[:: rows // (5 * _SAMPLE) + 1])) for ends in (records.tails, records.heads)]
    if sample[0] * (sample[1] - 1) > 3 * rows:  # a sample rules out most large graphs
        return False
    sources, targets = (np.bincount(ends, minlength=nodes) > 0 for ends in (records.tails, records.heads))
    sides = int(sources.sum()), int(targets.sum())
    crossed = sides[0] * sides[1] - int((sources & targets).sum())
    needed = min(
        nodes * (nodes - 1) // (2 if nodes >= _FEW_NODES - 1 else 1), crossed if min(sides) >= 3 else nodes**2
    )
    if rows < 0.9 * needed:
        return False
    proper = records.tails != records.heads
    pairs = len(np.unique((records.tails.astype(np.int64) << 32 | records.heads)[proper]))
    return pairs >= 0.9 * max(needed, int(proper.sum()))
