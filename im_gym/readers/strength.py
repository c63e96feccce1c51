"""Turns counts, such as messages sent, into probabilities."""

from __future__ import annotations

from numbers import Real

import numpy as np

from im_gym.errors import InputError
from im_gym.readers.options import PROBABILITIES, STRENGTH, Meaning
from im_gym.readers.records import Attribute, Records, Report, listed, shown, to_amounts, to_number
from im_gym.readers.weights import find_attribute, origin_of

_SAMPLE = 1000


def read_strengths(records: Records, meaning: Meaning, report: Report) -> tuple[Records, np.ndarray, str]:
    """The records with a strength above 0, their strengths, and the words for what will become of them."""
    chance = _chance(meaning)
    wanted = str(meaning.strength)
    name = find_attribute(records, wanted) or find_attribute(records, f"column {wanted}")
    if name is None:
        own = f"one of {listed(list(records.attributes))}" if records.attributes else "one, but it has none"
        raise InputError(f"it has no column or edge attribute {shown(wanted)}. {STRENGTH} takes {own}.")
    values = _counts(records.attributes[name], len(records.tails))
    loops = records.tails == records.heads
    valid = (np.isfinite(values) & (values >= 0)) | loops
    if not valid.all():
        record = int(valid.argmin())
        cell = records.attributes[name].cell(record)
        found = "no value" if cell is None or str(cell) in ("", "nan") else shown(cell)
        raise InputError(
            f"{records.place(record)} has {found} for {origin_of(records, name)}, but a strength must be a "
            "number that is not negative. Correct it."
        )
    values[loops] = 0
    kept = np.flatnonzero((values > 0) | loops)
    if len(kept) < len(values):
        report.note(f"{len(values) - len(kept):,} record(s) of strength 0 give no arc.")
        records = records.only(kept)
        values = values[kept]
    source = f"the strength in {origin_of(records, name)}"
    if chance is None:
        return records, values, f"share of {source} that enters the target"
    return records, values, f"1 - (1 - {chance:g}) to the power of {source}"


def add_up(
    tails: np.ndarray, heads: np.ndarray, strengths: np.ndarray, both_ways: bool, meaning: Meaning
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Give each record the probability of its arc, which all records of that arc make up together."""
    if both_ways:
        proper = tails != heads
        tails, heads = np.append(tails, heads[proper]), np.append(heads, tails[proper])
        strengths = np.append(strengths, strengths[proper])
    arcs = np.unique(tails.astype(np.int64) << 32 | heads, return_inverse=True)[1]
    totals = np.bincount(arcs, strengths)[arcs]
    chance = _chance(meaning)
    if chance is not None:
        return tails, heads, 1 - (1 - chance) ** totals
    entering = np.bincount(heads, strengths)[heads]
    return tails, heads, np.minimum(totals / np.where(entering > 0, entering, 1), 1)


def _chance(meaning: Meaning) -> float | None:
    wanted = meaning.probabilities
    if wanted is None:
        return None
    chance = to_number(wanted) if isinstance(wanted, str | Real) else np.nan
    if not 0 <= chance <= 1:
        raise InputError(
            f"with {STRENGTH}, {PROBABILITIES} is the chance that one contact succeeds: a number in [0, 1], "
            f"not {shown(wanted)}. Leave it out to give each arc its share of the strength."
        )
    return chance


def _counts(attribute: Attribute, count: int) -> np.ndarray:
    """Among counts, unlike among probabilities, ``1,200`` is more than a thousand."""
    values = attribute.numbers(count)
    unusual = np.flatnonzero(values != np.floor(values))[:_SAMPLE].tolist()
    cells = [attribute.cell(record) for record in (*unusual, *range(min(count, _SAMPLE)))]
    if any(isinstance(cell, str) and not cell.replace(".", "", 1).isdigit() for cell in cells):
        values = to_amounts([str(attribute.cell(record)) for record in range(count)])
    return values
