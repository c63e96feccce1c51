"""Text for people: users' own stays inert in terminals and spreadsheets, and numbers stay legible."""

import re
import unicodedata

_PLAIN_NUMBER = re.compile(r"[+-]?\d+(\.\d+)?", re.ASCII)
_DIRECTION_OVERRIDES = frozenset("\u202a\u202b\u202c\u202d\u202e\u2066\u2067\u2068\u2069")
_PROBABILITY_RULES = {
    "in-degree": "in-degree (1 / the number of arcs into the target)",
    "trivalency": "trivalency (0.1, 0.01 or 0.001, at random)",
}


def terminal_text(value: object) -> str:
    """Spell out control characters, which could move the cursor or forge a line."""
    return "".join(
        ascii(char)[1:-1]
        if unicodedata.category(char) in ("Cc", "Cs", "Zl", "Zp") or char in _DIRECTION_OVERRIDES
        else char
        for char in str(value)
    )


def spreadsheet_text(value: object) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    text = str(value)
    risky = text.startswith(("\t", "\r", "\n")) or text.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{text}" if risky and not _PLAIN_NUMBER.fullmatch(text) else text


def amount_text(number: float, decimals: int = 2) -> str:
    """With so many decimals, or with three digits if the number is too small for these to show it."""
    return f"{number:.3g}" if 0 < abs(number) < 10 ** (1 - decimals) else f"{number:,.{decimals}f}"


def probabilities_text(rule: str, are_used: bool) -> str:
    """Where a graph's probabilities came from, for reports and captions."""
    return _PROBABILITY_RULES.get(rule, rule) if are_used else "not used, as they play no part in this model"
