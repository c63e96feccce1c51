"""Reads numbers as people write them: with a decimal comma, a percent sign, a currency, or as yes and no."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Sequence
from numbers import Number
from typing import Any

import numpy as np

_NUMBER = re.compile(r"([+-]?(?:\d++[.,]?\d*+|[.,]\d++))(?:[eE]([+-]?\d{1,4}))?\s*+(%?)", re.ASCII)
_DECORATION = re.compile(r"[$€£¥₹]|\b(USD|EUR|GBP|CHF)\b|(?<=\d)['\u2019\s](?=\d{3}\b)|^\s+|\s+(?=\D*$)")
_DECIMAL_COMMA = re.compile(r"\s*-?([\d.]*,(\d{1,2}|\d{4,})|(0|\d{4,}),\d+|\d+(\.\d{3}){2,})")
_GROUPED = {
    ",": re.compile(r"\s*-?[1-9]\d{0,2}(?:(,)\d{3})+(\.\d*)?"),
    ".": re.compile(r"\s*-?[1-9]\d{0,2}(?:(\.)\d{3})+(,\d*)?"),
}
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


def to_amounts(texts: Sequence[str]) -> np.ndarray:
    """Read a column of counts or prices, which may have a currency and marks between thousands.

    The column decides what ``1,200`` and ``1.200`` mean; if it cannot, they are read as in English.
    """
    bare = [_DECORATION.sub("", text) for text in texts]
    has_decimal_comma = any(_DECIMAL_COMMA.fullmatch(text) for text in bare)
    grouped = _GROUPED["." if has_decimal_comma else ","]
    return to_numbers(
        [text.replace(match[1], "") if (match := grouped.fullmatch(text)) else text for text in bare]
    )


def to_entry(text: str) -> float:
    """Read a cell that says whether, or how strongly, two nodes are tied. What is absent is 0."""
    return _ENTRY_WORDS.get(text.strip().casefold(), to_number(text))


def is_number(text: str) -> bool:
    return not math.isnan(to_number(text))


def are_fractions(values: np.ndarray) -> bool:
    """Whether all values lie in [0, 1], and some strictly inside."""
    return bool(((values >= 0) & (values <= 1)).all() and (values % 1).any())
