"""Decides where the probabilities come from."""

from __future__ import annotations

from typing import Any

import numpy as np

from im_gym.errors import InputError
from im_gym.graph import PROBABILITY_RULES
from im_gym.readers.options import PROBABILITIES, STRENGTH
from im_gym.readers.records import Records, Report, are_fractions, is_number, listed, shown, to_number
from im_gym.readers.tables.columns import find_name, is_about_time, numbers_rows, weight_rank

_SAMPLE = 1000
_MOST_ATTRIBUTES = 50
_MOST_COUNTED = 10**8  # larger numbers are rather times


def choose_probabilities(records: Records, wanted: Any, report: Report) -> tuple[Any, str]:
    """A rule, a number or one number per record; and the words for it, where ``Graph`` has none."""
    if wanted is None:
        return _own_weights(records, report) or ("in-degree", "")
    if not isinstance(wanted, str) or wanted in PROBABILITY_RULES:
        return wanted, ""
    names = list(records.attributes)
    name = find_attribute(records, wanted)
    if name is not None:
        values = _values(records, name)
        _require(records, name, (values >= 0) & (values <= 1))
        return values, origin_of(records, name)
    if is_number(wanted):
        return to_number(wanted), ""
    own = (
        f"one of the input's own: {listed(names)}"
        if names
        else "a column or attribute, of which there is none"
    )
    raise InputError(
        f"it has nothing called {shown(wanted)}. "
        f"{PROBABILITIES} takes 'in-degree', 'trivalency', a number, or {own}."
    )


def find_attribute(records: Records, wanted: str) -> str | None:
    names = list(records.attributes)
    position = find_name(names, wanted)
    return names[position] if position is not None else records.weight if wanted == "weight" else None


def _own_weights(records: Records, report: Report) -> tuple[np.ndarray, str] | None:
    proper = records.tails != records.heads
    name = _weight_name(records, report) if records.attributes and proper.any() else None
    if name is None:
        return None
    values = _values(records, name)
    readable = np.isfinite(values)
    known = values[readable & proper]
    outside = readable & ((values < 0) | (values > 1))
    fractions = np.count_nonzero((known > 0) & (known < 1))
    if fractions and not outside.any():
        _require(records, name, readable)
        return values, origin_of(records, name)
    if outside.any() or not len(known):
        record = int((outside if len(known) else proper).argmax())
        why = f"{records.place(record)} has {shown(records.attributes[name].cell(record))}"
    else:
        why = "all are 1" if known.all() else "all are 0 or 1"
    message = (
        f"The values of {origin_of(records, name)} are not probabilities ({why}), so in-degree ones are used."
    )
    is_unweighted = len(known) > 0 and bool((known == 1).all())
    is_usual = is_unweighted or (records.is_graph_object and 2 * fractions < len(known))
    counts = (
        _suggestion([name]) if len(known) and known.min() >= 0 and 1 < known.max() < _MOST_COUNTED else ""
    )
    if is_usual and weight_rank(name) != 0:
        report.note(message + counts)
    else:
        report.warn(f"{message} To choose, use {PROBABILITIES}.{counts}")
    return None


def _weight_name(records: Records, report: Report) -> str | None:
    """The attribute that is the weight by name or position, or else a table's likeliest column."""
    ranked = [(rank, name) for name in records.attributes if (rank := weight_rank(name)) is not None]
    if ranked:
        name = min(ranked, key=lambda pair: pair[0])[1]
        if others := [other for other in records.attributes if other != name]:
            report.note(f"Took no probabilities from {listed(others)}.")
        return name
    samples = {
        name: records.attributes[name].numbers(_SAMPLE)
        for name in list(records.attributes)[:_MOST_ATTRIBUTES]
        if not is_about_time(name)
    }
    numeric = [name for name, values in samples.items() if np.isfinite(values).mean() >= 0.5]
    fractional = [name for name, values in samples.items() if are_fractions(values[np.isfinite(values)])]
    if records.weight in numeric + fractional and (records.weight in fractional or not fractional):
        return records.weight
    if records.is_table and records.weight is None and len(fractional) == 1:
        report.warn(
            f"Took {origin_of(records, fractional[0])} for probabilities. To choose, use {PROBABILITIES}."
        )
        return fractional[0]
    if fractional:
        report.warn(
            f"The values of {listed(fractional)} could be probabilities, but in-degree ones are used. "
            f"To choose, use {PROBABILITIES}."
        )
        return None
    for name in samples if records.is_table else ():
        is_like_time = str(records.attributes[name].cell(0))[:1].isdigit()
        if (name in numeric or is_like_time) and not numbers_rows(name):
            return name
    report.note(f"Ignored {listed(list(records.attributes))}.{_suggestion(numeric)}")
    return None


def _suggestion(names: list[str]) -> str:
    names = [name for name in names if not numbers_rows(name)]
    return f" If {shown(names[0])} holds counts, {STRENGTH} turns them into probabilities." if names else ""


def _values(records: Records, name: str) -> np.ndarray:
    values = records.attributes[name].numbers(len(records.tails))
    if "%" in name and not any(
        "%" in str(records.attributes[name].cell(row)) for row in range(len(values[:9]))
    ):
        values = values / 100
    values[records.tails == records.heads] = 0  # self-loops are dropped, so their weights do not count
    return values


def _require(records: Records, name: str, valid: np.ndarray) -> None:
    if not valid.all():
        record = int(valid.argmin())
        cell = records.attributes[name].cell(record)
        found = "no value" if cell is None or str(cell) == "" else shown(cell)
        raise InputError(
            f"{records.place(record)} has {found} for {origin_of(records, name)}, but a probability must be "
            f"a number in [0, 1]. Correct it, or set {PROBABILITIES} to 'in-degree'."
        )


def origin_of(records: Records, name: str) -> str:
    if name.startswith("column ") and name[7:].isdigit():
        return name
    return f"{'column' if records.is_table else 'attribute'} {shown(name)}"
