"""The attribute dicts that networkx prints after an edge."""

import re
from typing import Any

_DICT_TOKEN = re.compile(r"""'(?:[^'\\]|\\.)*+'?|"(?:[^"\\]|\\.)*+"?|[\[\](){},:]|[^'"\[\](){},:]++""")
_NUMPY_SCALAR = re.compile(r"(?:np|numpy)\.\w+\(([^()]*)\)")


def parse_dict(text: str) -> dict[str, Any] | None:
    """Split the dict that networkx prints into keys and value texts. Nothing is evaluated."""
    if not (text.startswith("{") and text.endswith("}")):
        return None
    values, depth, key, pieces = {}, 0, None, []
    for token in [*_DICT_TOKEN.findall(text[1:-1]), ","]:
        depth += (token in "[({") - (token in "])}")
        if depth or token not in ",:":
            pieces.append(token)
            continue
        piece, pieces = "".join(pieces).strip(), []
        if token == ":":
            key = piece.strip("'\"")
        elif key is not None:
            scalar = _NUMPY_SCALAR.fullmatch(piece)
            values[key], key = (scalar[1] if scalar else piece).strip("'\""), None
        elif piece:
            return None
    return None if pieces else values
