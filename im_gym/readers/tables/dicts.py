"""The attribute dicts that networkx prints after an edge."""

import re
from typing import Any

_DICT_TOKEN = re.compile(r"""'(?:[^'\\]|\\.)*+'?|"(?:[^"\\]|\\.)*+"?|[\[\](){},:]|[^'"\[\](){},:]++""")
_NUMPY_SCALAR = re.compile(r"(?:np|numpy)\.\w+\(([^()]*)\)")


def parse_dict(text: str) -> dict[str, Any] | None:
    """Split the dict that networkx prints into keys and value texts. Nothing is evaluated."""
    if not (text.startswith("{") and text.endswith("}")):
        return None
    values = {}
    depth = 0
    key = None
    pieces = []
    for token in [*_DICT_TOKEN.findall(text[1:-1]), ","]:
        depth += (token in "[({") - (token in "])}")
        if depth or token not in ",:":
            pieces.append(token)
            continue
        piece = "".join(pieces).strip()
        pieces = []
        if token == ":":
            key = piece.strip("'\"")
        elif key is not None:
            scalar = _NUMPY_SCALAR.fullmatch(piece)
            values[key] = (scalar[1] if scalar else piece).strip("'\"")
            key = None
        elif piece:
            return None
    return None if pieces else values
