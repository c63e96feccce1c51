"""Tells the separator and the quotes of an edge list from its first rows."""

from __future__ import annotations

import re
from collections.abc import Callable

from im_gym.readers.options import SEPARATOR
from im_gym.readers.records import Report, is_number
from im_gym.readers.tables.rows import Dialect, Rows, peek_rows

SEPARATORS = "\t;,| "  # of two that both fit, the earlier is less likely to be part of a cell
SAMPLE_ROWS = 200
TOP_ROWS = 30  # a header is looked for among so many
_SAMPLE_LETTERS = 1000
_TWO_NUMBERS = re.compile(r"-?[\d.]++ [ \t]*+-?[\d.]++(\s|$)")
_DECIMAL_COMMAS = re.compile(r"[^\s,]++\s++[^\s,]++(\s++-?\d++(,\d++)?([eE][+-]?\d++)?%?)++$")
_DICT = re.compile(r"""([\t;,| ])(?<![,;] )\{(['"].*)?\}$""")
_OPEN_QUOTE = re.compile(r'[\t;,| ]"[^"]*+$')
_SINGLE_QUOTED = re.compile(r"(^|[\t;,| ])'[^']++'([\t;,| ]|$)")


def find_quote(data: bytes) -> str:
    """Single quotes count only where most rows open with a cell in them."""
    lines = _lines(peek_rows(data, Dialect(), 0, SAMPLE_ROWS))
    return "'" if _mostly(_SINGLE_QUOTED.match, lines) else '"'


def find_separator(data: bytes, start: int, quote: str, favourite: str | None, report: Report) -> str:
    """The separator that splits most rows. ``favourite`` is the header's, which the rows need not share."""
    samples = {mark: peek_rows(data, Dialect(mark, quote), start, SAMPLE_ROWS) for mark in SEPARATORS}
    if not len(samples[" "]):
        samples = {
            mark: peek_rows(data, Dialect(mark, quote, True), start, SAMPLE_ROWS) for mark in SEPARATORS
        }
    lines = _lines(samples[" "])
    before_dicts = [match[1] for line in lines if line.endswith("}") and (match := _DICT.search(line))]
    if 2 * len(before_dicts) > len(lines) and favourite is None:
        return before_dicts[0]
    shares = {mark: _share_split(samples[mark]) for mark in SEPARATORS[:-1]}
    fitting = [mark for mark, share in shares.items() if share >= 0.5]
    if favourite not in fitting:
        fitting = [mark for mark in fitting if not _is_inside_cells(mark, samples[mark], lines)]
    if favourite == " " and _is_even(samples[" "]):
        fitting = [
            mark
            for mark in fitting
            if mark == "\t" or not _mostly(lambda cell: " " in cell, samples[mark].texts(0)[1])
        ]
    if not fitting:
        return (
            " " if _share_split(samples[" "]) >= max(shares.values()) else max(shares, key=shares.__getitem__)
        )
    best = favourite if favourite in fitting else max(fitting, key=shares.__getitem__)
    if best == "\t" and _tabs_are_blanks(samples["\t"], samples[" "]):
        return " "
    if favourite is None and not shares_nodes(samples[best]):
        for mark, rows in samples.items():
            if _is_even(rows) and shares_nodes(rows):
                report.warn(
                    f"Both {best!r} and {mark!r} split every row, and {best!r} was taken. "
                    f"To settle it, give the {SEPARATOR}."
                )
    return best


def _lines(rows: Rows) -> list[str]:
    return [rows.text(row)[:_SAMPLE_LETTERS] for row in range(len(rows))]


def _mostly(test: Callable[[str], object], texts: list[str]) -> bool:
    return 2 * sum(bool(test(text)) for text in texts) > len(texts)


def _share_split(rows: Rows) -> float:
    return float((rows.filled >= 2).mean()) if len(rows) else 0.0


def _is_inside_cells(mark: str, rows: Rows, lines: list[str]) -> bool:
    first = rows.texts(0)[1]
    if _mostly(_OPEN_QUOTE.search, first) or (
        mark == "\t" and _mostly(lambda cell: cell.endswith((",", ";")), first)
    ):
        return True
    return _mostly(_TWO_NUMBERS.match, lines) or (mark == "," and _mostly(_DECIMAL_COMMAS.match, lines))


def _tabs_are_blanks(by_tabs: Rows, by_blanks: Rows) -> bool:
    """Whether tabs only align columns, or may take turns with spaces further down."""
    if not _is_even(by_blanks):
        return False
    ends = by_tabs.texts(0)[1] + by_tabs.texts(1)[1]
    if by_blanks.filled[0] == 2:
        return all(map(is_number, ends)) or bool((by_tabs.filled != 2).any())
    split = by_tabs[by_tabs.filled >= 2]
    has_spaces = any(" " in cell for cell in split.texts(0)[1] + split.texts(1)[1])
    return (
        not has_spaces
        and bool((by_tabs.filled != by_blanks.filled[0]).any())
        and (by_tabs.filled.min() != by_tabs.filled.max() or "" in ends)
    )


def _is_even(rows: Rows) -> bool:
    return len(rows) > 0 and 2 <= rows.filled.min() == rows.filled.max()


def shares_nodes(rows: Rows) -> bool:
    """Whether a source is a target too, as in most graphs and in few misreadings."""
    return not set(rows.texts(0)[1]).isdisjoint(rows.texts(1)[1])
