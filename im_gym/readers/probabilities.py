"""Turns an input's weights, counts or flags into the probabilities of its arcs."""

from __future__ import annotations

import re
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from im_gym.errors import InputError
from im_gym.graph import PROBABILITY_RULES, Graph
from im_gym.readers.options import PROBABILITIES, REPEATS_OPTION, STRENGTH, ArcOptions
from im_gym.readers.records import Attribute, Records, arc_keys, with_reverse_arcs
from im_gym.readers.report import Report, listed, shown
from im_gym.readers.tables.column_names import (
    find_name,
    is_row_number,
    is_time_name,
    normal_name,
    weight_rank,
)
from im_gym.readers.tables.numerals import (
    MOST_COUNTED,
    are_fractions,
    cell_text,
    is_number,
    to_amounts,
    to_entry,
    to_number,
)
from im_gym.readers.tables.rows import LARGE_SAMPLE_ROWS

_PROBABILITY_RULE = (
    f"a probability must be a number in [0, 1]. Correct it, or set {PROBABILITIES} to 'in-degree'."
)
_STRENGTH_RULE = "a strength must be a number of at least 0. Write 1200 or 1.2, as 1.200 has two readings."
_NEGATIVE = re.compile(r"-|neg(ative)?|distrust|foe|enemy|oppose")
_SIGNS = re.compile(r"^sign|sign$|rating|trust|polarity|sentiment|valence|vote")
_MOST_ATTRIBUTES = 50
_FEW_NODES = 5  # with fewer, any small graph may have an edge for every pair
_EDGE_FLAG = re.compile(
    r"(.*[\W_])?(is|has)?(ties?|tied|edge|link(ed)?|connect(ed|ion)|adjacent|exists|present)"
)


def choose_probabilities(records: Records, wanted: Any, report: Report) -> tuple[Any, str]:
    """A rule, a number or one number per record; and the words for it, where ``Graph`` has none."""
    if wanted is None:
        return _own_weights(records, report) or ("in-degree", "")
    is_text = isinstance(wanted, str) and wanted not in PROBABILITY_RULES
    name = _find_attribute(records, wanted) if is_text else None
    if name is not None:
        values = _weights(records, name, report)
        _require(records, name, (values >= 0) & (values <= 1))
        return values, _describe(records, name)
    if is_text and not is_number(wanted):
        own = f", or one of the input's own: {listed(list(records.attributes))}" if records.attributes else ""
        raise InputError(
            f"it has nothing called {shown(wanted)}. {PROBABILITIES} takes 'in-degree', 'trivalency' or a "
            f"number{own}."
        )
    _check_signs(records, None, report)
    return to_number(wanted) if is_text else wanted, ""


def _check_signs(records: Records, chosen: str | None, report: Report) -> None:
    """Warn of negative ties in the columns that were not ``chosen`` as weights."""
    count = len(records.tails)
    for name, attribute in records.attributes.items() if count else ():
        is_sign = _SIGNS.search(normal_name(name))
        if name == chosen or not (is_sign or name == records.weight or weight_rank(name) is not None):
            continue
        is_readable = np.isfinite(attribute.numbers(LARGE_SAMPLE_ROWS))
        # Of a file in pieces, only the columns without gaps were kept. Words are only sampled.
        is_numeric = is_readable.any() if records.keys is None else is_readable.all()
        searched = count if is_numeric and records.may_be_signed else LARGE_SAMPLE_ROWS
        negatives = np.flatnonzero(attribute.numbers(searched) < 0)
        for record in [*negatives[:1].tolist(), *np.flatnonzero(~is_readable).tolist(), count - 1]:
            cell = attribute.cell(record)
            if to_number(cell) < 0 or (is_sign and _NEGATIVE.fullmatch(str(cell).casefold())):
                _warn_of_negative_tie(records, name, record, report)
                return


def _warn_of_negative_tie(records: Records, name: str, record: int, report: Report) -> None:
    report.warn(
        f"There are negative ties: {records.place(record)} has "
        f"{shown(records.attributes[name].cell(record))} for {_describe(records, name)}. Such values mean "
        "distrust and not probabilities, yet these arcs pass on influence like any other, whatever "
        f"{PROBABILITIES} says. To leave them out, delete their rows."
    )


def _find_attribute(records: Records, wanted: str) -> str | None:
    names = list(records.attributes)
    position = find_name(names, wanted)
    return names[position] if position is not None else records.weight if wanted == "weight" else None


def _own_weights(records: Records, report: Report) -> tuple[np.ndarray, str] | None:
    proper = records.tails != records.heads
    name = _weight_name(records, report) if records.attributes and proper.any() else None
    _check_signs(records, name, report)
    if name is None:
        return None
    values = _weights(records, name, report)
    if (values < 0).any():
        _warn_of_negative_tie(records, name, int((values < 0).argmax()), report)
        return None
    readable = np.isfinite(values)
    known = values[readable & proper]
    outside = readable & (values > 1)
    fractions = np.count_nonzero((known > 0) & (known < 1))
    if fractions and not outside.any():
        _require(records, name, readable)
        _warn_of_dropped_numbers(records, name, report)
        return values, _describe(records, name)
    if outside.any() or not len(known):
        record = int((outside if len(known) else proper).argmax())
        why = f"{records.place(record)} has {shown(records.attributes[name].cell(record))}"
    else:
        why = "all are 1" if known.all() else "all are 0 or 1"
    message = (
        f"The values of {_describe(records, name)} are not probabilities ({why}), so in-degree ones are used."
    )
    is_unweighted = len(known) > 0 and bool((known == 1).all())
    is_usual = is_unweighted or (records.is_graph_object and 2 * fractions < len(known))
    counts = _suggest_strength([name]) if len(known) and 1 < known.max() < MOST_COUNTED else ""
    if is_usual and weight_rank(name) != 0:
        report.note(message + counts)
        _warn_of_dropped_numbers(records, name, report)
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
    samples = _samples(records)
    numeric = [name for name, values in samples.items() if np.isfinite(values).mean() >= 0.5]
    fractional = [name for name, values in samples.items() if are_fractions(values[np.isfinite(values)])]
    if records.weight in numeric + fractional and (records.weight in fractional or not fractional):
        return records.weight
    if records.is_table and records.weight is None and len(fractional) == 1:
        report.warn(
            f"Took {_describe(records, fractional[0])} for probabilities. To choose, use {PROBABILITIES}."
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
        if (name in numeric or is_like_time) and not is_row_number(name):
            return name
    report.note(f"Ignored {listed(list(records.attributes))}.{_suggest_strength(numeric)}")
    return None


def _warn_of_dropped_numbers(records: Records, chosen: str, report: Report) -> None:
    """Point out other columns that hold fractions, or numbers that have no name and are no times."""
    dropped = []
    for name, values in _samples(records).items():
        known = values[np.isfinite(values)]
        is_unnamed = _describe(records, name) == name and 2 * len(known) > len(values)
        is_rival = are_fractions(known) and not records.is_graph_object
        if name != chosen and (is_rival or (is_unnamed and known.max() < MOST_COUNTED)):
            dropped.append(name)
    if dropped:
        report.warn(
            f"The numbers of {listed(dropped)} could be probabilities too, but were left out for those of "
            f"{_describe(records, chosen)}. To choose, use {PROBABILITIES}. A probability for the way back "
            "needs a row of its own."
        )


def _samples(records: Records) -> dict[str, np.ndarray]:
    """The first values of each attribute that is no time."""
    names = [name for name in list(records.attributes)[:_MOST_ATTRIBUTES] if not is_time_name(name)]
    return {name: records.attributes[name].numbers(LARGE_SAMPLE_ROWS) for name in names}


def _suggest_strength(names: list[str]) -> str:
    names = [name for name in names if not is_row_number(name)]
    return f" If {shown(names[0])} holds counts, {STRENGTH} turns them into probabilities." if names else ""


def _weights(records: Records, name: str, report: Report) -> np.ndarray:
    attribute = records.attributes[name]
    values = attribute.numbers(len(records.tails))
    if "%" in name:
        # A cell with its own percent sign is a fraction already.
        is_bare = np.array(["%" not in str(attribute.cell(row)) for row in range(len(values))], bool)
        if are_fractions(values[is_bare]):
            report.warn(
                f"Read the values of {shown(name)} as percentages, though none is above 1. If they are "
                "fractions, take the % out of the name."
            )
        values[is_bare] /= 100
    values[records.tails == records.heads] = 0  # self-loops are dropped, so their weights do not count
    return values


def _require(records: Records, name: str, valid: np.ndarray, rule: str = _PROBABILITY_RULE) -> None:
    """Refuse the first record whose value is not ``valid``."""
    if not valid.all():
        record = int(valid.argmin())
        cell = records.attributes[name].cell(record)
        found = "no value" if cell is None or str(cell) in ("", "nan") else shown(cell)
        raise InputError(f"{records.place(record)} has {found} for {_describe(records, name)}, but {rule}")


def _describe(records: Records, name: str) -> str:
    if name.startswith("column ") and name[7:].isdigit():
        return name
    return f"{'column' if records.is_table else 'attribute'} {shown(name)}"


def read_strengths(
    records: Records, arc_options: ArcOptions, report: Report
) -> tuple[Records, np.ndarray, str]:
    """The records with a strength above 0, their strengths, and the words for what will become of them."""
    chance = _contact_chance(arc_options)
    wanted = str(arc_options.strength)
    name = _find_attribute(records, wanted) or _find_attribute(records, f"column {wanted}")
    if name is not None:
        source = f"the strength in {_describe(records, name)}"
        values = _counts(records.attributes[name], len(records.tails))
        valid = (np.isfinite(values) & (values >= 0)) | (records.tails == records.heads)
        _require(records, name, valid, _STRENGTH_RULE)
    elif wanted.casefold() == "rows":
        _check_signs(records, None, report)
        records = drop_absent_edges(records, None, report)
        source = "the number of rows"
        values = np.ones(len(records.tails))
    else:
        own = f", or one of {listed(list(records.attributes))}" if records.attributes else ""
        raise InputError(
            f"it has no column or edge attribute {shown(wanted)}. {STRENGTH} takes 'rows' to count the "
            f"rows{own}."
        )
    loops = records.tails == records.heads
    values[loops] = 0
    kept = np.flatnonzero((values > 0) | loops)
    if len(kept) < len(values):
        report.note(f"{len(values) - len(kept):,} record(s) of strength 0 give no arc.")
        records = records.only(kept)
        values = values[kept]
    if chance is None:
        return records, values, f"share of {source} that enters the target"
    return records, values, f"1 - (1 - {chance:g}) to the power of {source}"


def merge_repeats(
    graph: Graph,
    tails: np.ndarray,
    heads: np.ndarray,
    values: Any,
    both_ways: bool,
    arc_options: ArcOptions,
    report: Report,
) -> Graph:
    """Give each arc the probability that its records make up together. So far it has their largest.

    ``values`` holds a strength or a probability for each record, or is a rule.
    """
    origin = graph.provenance.probabilities
    is_rule = isinstance(values, str | Real)
    if arc_options.strength is None:
        if not graph.provenance.arcs_merged or arc_options.repeats == "max":
            return graph
        if arc_options.repeats is None:
            if not is_rule:
                _warn_of_repeats(graph, tails, heads, both_ways, report)
            return graph
    proper = tails != heads
    tails = tails[proper]
    heads = heads[proper]
    if not is_rule:
        values = np.tile(np.asarray(values, np.float64)[proper], 1 + both_ways)
    if both_ways:
        tails, heads = with_reverse_arcs(tails, heads, slice(None))
    arcs = np.unique(arc_keys(tails, heads), return_inverse=True)[1]  # in the graph's order
    if is_rule:
        values = 1 / np.bincount(heads)[heads] if values == "in-degree" else graph.probabilities[arcs]
    totals = np.bincount(arcs, values)
    if arc_options.strength is not None:
        chance = _contact_chance(arc_options)
        entering = np.bincount(heads, values)[graph.targets]
        totals = totals / entering if chance is None else 1 - (1 - chance) ** totals
    elif arc_options.repeats == "independent":
        misses = np.ones(graph.num_edges)
        np.multiply.at(misses, arcs, 1 - values)
        totals = np.where(np.bincount(arcs) > 1, 1 - misses, totals)
        origin += ", with a try for each repeat"
    else:
        if excess := np.count_nonzero(totals > 1 + 1e-9):
            report.warn(
                f"The probabilities of {excess:,} repeated arc(s) add up to more than 1, and were cut to 1."
            )
        origin += ", added up over repeats"
    graph = graph.with_probabilities(np.minimum(totals, 1))
    return graph.with_provenance(replace(graph.provenance, probabilities=origin))


def _warn_of_repeats(
    graph: Graph, tails: np.ndarray, heads: np.ndarray, both_ways: bool, report: Report
) -> None:
    count = graph.provenance.arcs_merged // (1 + both_ways)
    if both_ways and not graph.provenance.merged_arcs_differed:
        # An undirected edge that is listed once from each end is no repeat.
        keys = arc_keys(tails, heads)[tails != heads]
        count = len(keys) - len(np.unique(keys))
    if count:
        report.warn(
            f"Merged {count:,} repeated arc(s), keeping the largest probability. To confirm that, to add "
            f"them up or to give each its own try, set {REPEATS_OPTION} to 'max', 'sum' or 'independent'."
        )


def _contact_chance(arc_options: ArcOptions) -> float | None:
    wanted = arc_options.probabilities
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
    unusual = np.flatnonzero(values != np.floor(values))[:LARGE_SAMPLE_ROWS].tolist()
    sample = [*unusual, *range(min(count, LARGE_SAMPLE_ROWS))]
    texts = [row for row in sample if isinstance(attribute.cell(row), str)]
    if np.array_equal(to_amounts([attribute.cell(row) for row in texts]), values[texts]):
        return values
    return to_amounts([cell_text(attribute.cell(row)) for row in range(count)])


def drop_absent_edges(records: Records, probabilities: Any, report: Report) -> Records:
    """Drop the rows that say there is no tie. Probabilities given per row, or by column, keep them all."""
    if isinstance(probabilities, str):
        is_per_row = probabilities not in PROBABILITY_RULES and not is_number(probabilities)
    else:
        is_per_row = hasattr(probabilities, "__len__")
    if is_per_row or not records.attributes:
        return records
    names = list(records.attributes)[:_MOST_ATTRIBUTES]
    if not any(_has_zero(records.attributes[name], len(records.tails)) for name in names):
        return records
    is_table = records.is_table or records.format == "json"
    if not is_table:  # where edges are declared one by one, only a weight can take one back
        names = [name for name in names if weight_rank(name) in (0, 1)]
    is_complete = is_table and _lists_every_pair(records)
    names = [
        name
        for name in names
        if _is_edge_flag(name) or (is_complete and not (is_row_number(name) or is_time_name(name)))
    ]
    # A weight speaks for the whole row: beside it, a column of 0 and 1 is about something else.
    names = [name for name in names if _is_edge_flag(name)] or names
    found = [
        (name, values) for name in names if (values := _edge_flags(records, name, is_complete)) is not None
    ]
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
        not (attribute.numbers(LARGE_SAMPLE_ROWS) > 0).all() or to_entry(str(attribute.cell(total - 1))) == 0
    )


def _is_edge_flag(name: str) -> bool:
    return weight_rank(name) is not None or _EDGE_FLAG.fullmatch(name.strip().casefold()) is not None


def _holds_numbers(attribute: Attribute) -> bool:
    return bool(np.isfinite(attribute.numbers(LARGE_SAMPLE_ROWS)).any())


def _edge_flags(records: Records, name: str, is_complete: bool) -> np.ndarray | None:
    """A column's values, if its zeros stand for pairs without a tie."""
    attribute = records.attributes[name]
    total = len(records.tails)
    sample = attribute.numbers(LARGE_SAMPLE_ROWS)
    if not is_complete and ((sample % 1 > 0) | (sample > 1)).any():
        return None
    if normal_name(name) in ("sign", "rating", "class", "type"):
        return None
    values = attribute.numbers(total)
    for record in np.flatnonzero(np.isnan(values)).tolist():
        cell = attribute.cell(record)
        is_gap = cell is None or str(cell).strip() in ("", "nan")
        values[record] = np.nan if is_gap and not is_complete else to_entry(str(cell))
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
    sources = records.mask(records.tails)
    targets = records.mask(records.heads)
    sides = int(sources.sum()), int(targets.sum())
    crossed = sides[0] * sides[1] - int((sources & targets).sum())
    needed = min(
        nodes * (nodes - 1) // (2 if nodes >= _FEW_NODES - 1 else 1), crossed if min(sides) >= 3 else nodes**2
    )
    if rows < 0.9 * needed:
        return False
    proper = records.tails != records.heads
    pairs = len(np.unique(arc_keys(records.tails, records.heads)[proper]))
    return pairs >= 0.9 * max(needed, int(proper.sum()))
