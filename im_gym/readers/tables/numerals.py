"""Reads numbers as people write them: with a decimal comma, a percent sign, a currency, or as yes and no."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache
from numbers import Number
from typing import Any

import numpy as np

_NUMBER = re.compile(r"([+-]?(?:\d++[.,]?\d*+|[.,]\d++))(?:[eE]([+-]?\d{1,4}))?\s*+(%?)", re.ASCII)
_CURRENCY = re.compile(r"[$¢£¥\u20a0-\u20bf]|(?<![A-Z])(USD|EUR|GBP|CHF|JPY|INR)\b")
_CURRENCY_SIGNS = {"USD": "$", "EUR": "€", "GBP": "£", "JPY": "¥", "INR": "₹"}
_SPACING = re.compile(r"(?<=\d)['\u2019\s](?=\d{3}\b)|^\s+|\s+(?=\D*$)")
_TWO_READINGS = re.compile(r"-?[1-9]\d{0,2}[.,]\d{3}")
# By the decimal mark: a number that shows it to be that, and one with the other mark between thousands.
_SHOWS_MARK = {
    ".": re.compile(r"-?([\d,]*\.\d+|\d+(,\d{3}){2,})"),
    ",": re.compile(r"-?([\d.]*,\d+|\d+(\.\d{3}){2,})"),
}
_GROUPED = {
    ".": re.compile(r"-?[1-9]\d{0,2}(?:(,)\d{3})+(\.\d*)?"),
    ",": re.compile(r"-?[1-9]\d{0,2}(?:(\.)\d{3})+(,\d*)?"),
}
_BREAKS = re.compile(r"[\0\t\n\r]+")
MOST_COUNTED = 10**8  # larger numbers are rather times
EXACT_IN_FLOAT = 2**53
NUMBER_SUFFIX = "e0"  # 1.125e0 cannot be taken for 1125
_GAPS = {"", "na", "n/a", "nan", "null", "none", "-", "#n/a"}
MISSING = {"NA", "N/A", "NaN", "nan", "NULL", "null", "None"}  # as R, pandas and databases write a gap
_ENTRY_WORDS = {
    **dict.fromkeys(["", "-", "--", "---", "\u2013", "\u2014", ".", "na", "n/a", "nan", "null", "none"], 0.0),
    **dict.fromkeys(["false", "no", "n", "falsch", "nein", "#n/a"], 0.0),
    **dict.fromkeys(["true", "yes", "y", "wahr", "ja", "x", "\u2713", "\u2714"], 1.0),
}


def to_number(value: Any) -> float:
    """Read a number as people write it (``0,25``, ``25 %``, in full-width digits), or return NaN."""
    if isinstance(value, str):
        match = _NUMBER.fullmatch(unicodedata.normalize("NFKC", value).strip().replace("\u2212", "-"))
        if match is None:
            return math.nan
        # Shifting the exponent, unlike dividing, makes 7% exactly the float 0.07.
        return float(f"{match[1].replace(',', '.')}e{int(match[2] or 0) - 2 * len(match[3])}")
    try:
        return float(value) if isinstance(value, Number) or getattr(value, "ndim", None) == 0 else math.nan
    except (TypeError, ValueError, OverflowError):
        return math.nan


def to_numbers(values: Sequence[Any] | np.ndarray) -> np.ndarray:
    return np.fromiter(map(to_number, values), np.float64, len(values))


def to_amounts(texts: Sequence[str], has_semicolons: bool = False) -> np.ndarray:
    """Read a column of counts or prices, which may have a currency and marks between thousands.

    NaN stands for what cannot be told: ``1.200`` where the column leaves its meaning open, and an amount in
    another currency than the first. ``has_semicolons`` is a sign of a country that writes a decimal comma.
    """
    texts = [unicodedata.normalize("NFKC", text) for text in texts]
    signs = [
        _CURRENCY_SIGNS.get(sign[0], sign[0]) if (sign := _CURRENCY.search(text)) else "" for text in texts
    ]
    currency = next(filter(None, signs), "")
    bare = [_SPACING.sub("", _CURRENCY.sub("", text)) for text in texts]
    mark = _decimal_mark(bare, currency, any(text.endswith(("€", "EUR")) for text in texts), has_semicolons)

    def amount(text: str, sign: str) -> float:
        if sign not in ("", currency) or (mark is None and _TWO_READINGS.fullmatch(text)):
            return math.nan
        if sign and text in ("-", "\u2013"):  # the accountant's zero
            return 0
        grouped = _GROUPED[mark or "."].fullmatch(text) or (mark is None and _GROUPED[","].fullmatch(text))
        return to_number(text.replace(grouped[1], "") if grouped else text)

    return np.fromiter(map(amount, bare, signs), np.float64, len(texts))


def _decimal_mark(numbers: list[str], currency: str, ends_in_euro: bool, has_semicolons: bool) -> str | None:
    """The decimal mark of a column, or None where the evidence is divided."""
    unclear = [text for text in numbers if _TWO_READINGS.fullmatch(text)]
    clear = set(numbers).difference(unclear)
    shown_marks = [mark for mark, pattern in _SHOWS_MARK.items() if any(map(pattern.fullmatch, clear))]
    if shown_marks or not unclear:
        return shown_marks[0] if len(shown_marks) == 1 else None
    with_point = [text for text in unclear if "." in text]
    if not with_point:
        return None if has_semicolons and not currency else "."
    # A program that writes 1.200 for 1.2 also writes 950.000, and 950 is out of scale beside 1.234.
    wholes = [float(text) for text in clear if text.isdecimal()]
    is_out_of_scale = max(wholes, default=0) > 50 * max(map(float, with_point))
    is_odd = bool(wholes) and (is_out_of_scale or any(text.endswith("0") for text in with_point))
    if len(with_point) == len(unclear) and (ends_in_euro or (has_semicolons and is_odd)):
        return ","
    return None if currency or has_semicolons or is_odd else "."


def typed_cells(cells: Sequence[Any], has_semicolons: bool = False) -> list[Any]:
    """Numbers for the texts of a column that has mostly such, or only yes and no.

    Other text stays, for errors to quote.
    """
    texts = list(dict.fromkeys(cell for cell in cells if isinstance(cell, str)))
    filled = [text for text in texts if text.casefold() not in _GAPS]
    numeric = [text for text in filled if any(map(str.isdigit, text)) or _CURRENCY.search(text)]
    amounts = to_amounts(numeric, has_semicolons).tolist()
    numbers = {text: amount for text, amount in zip(numeric, amounts, strict=True) if amount == amount}
    if all(text.isalpha() and text.casefold() in _ENTRY_WORDS for text in filled):
        numbers = {text: to_entry(text) for text in filled}
    is_numeric = 2 * len(numbers) >= len(filled) or not all(isinstance(cell, str | None) for cell in cells)
    if not is_numeric:
        return [None if cell == "" else cell for cell in cells]
    values = {text: numbers.get(text, text) for text in filled}
    return [values.get(cell) if isinstance(cell, str) else cell for cell in cells]


def cell_text(cell: Any) -> str:
    """A cell of a sheet or a data frame as text, in which a number can only be read as itself."""
    if isinstance(cell, str):
        return (cell if cell.isprintable() else _BREAKS.sub(" ", cell)).strip()
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell)) if abs(cell) < EXACT_IN_FLOAT else np.format_float_scientific(cell)
    text = "" if cell is None else str(cell)
    return text + NUMBER_SUFFIX if _TWO_READINGS.fullmatch(text) else text


@lru_cache(2**12)  # a matrix repeats a few texts many times
def to_entry(text: str) -> float:
    """Read a cell that says whether, or how strongly, two nodes are tied. What is absent is 0."""
    return _ENTRY_WORDS.get(text.strip().casefold(), to_number(text))


def is_number(text: str) -> bool:
    return not math.isnan(to_number(text))


def are_fractions(values: np.ndarray) -> bool:
    """Whether all values lie in [0, 1], and some strictly inside."""
    return bool(((values >= 0) & (values <= 1)).all() and (values % 1).any())
