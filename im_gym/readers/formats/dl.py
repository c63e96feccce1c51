"""UCINET's DL: matrices, edge lists and node lists, of one mode or two."""

from __future__ import annotations

import re
from dataclasses import dataclass, field, replace

import numpy as np

from im_gym.errors import InputError
from im_gym.readers.formats.base import Document, Format
from im_gym.readers.labels import name_nodes
from im_gym.readers.options import SHEET, UNDIRECTED, Limits
from im_gym.readers.records import Records, matrix_records
from im_gym.readers.report import Report, listed, shown
from im_gym.readers.tables.column_names import choose_position
from im_gym.readers.tables.numerals import to_entry

_START = re.compile(
    rb"dl\b[\s,]*+(n[rcm]?\s*+=?\s*+\d|format\b|title\b|labels?\s*+(:|embedded))", re.IGNORECASE
)
_DATA = re.compile(r"\bdata\s*+:|^[ \t]*+data[ \t]*+$", re.IGNORECASE | re.MULTILINE)
_LABELS = re.compile(
    r"\b(?:(row|col|column|level|matrix)\s++)?labels?[\s=]*+(:|embedded\s*+:?)", re.IGNORECASE
)
_SETTING = re.compile(
    r"\b(n[rcm]?)\s*+=\s*+(\d{1,18})|\b(format)\s*+=\s*+(\w++)|\b(diagonal)\s*+=?\s*+(present|absent)",
    re.IGNORECASE,
)
_LOOSE_SETTING = re.compile(r"\b(n[rcm]?|format)[ \t]++(?!=)(?=\w)", re.IGNORECASE)
_WORD = re.compile(r""""([^"\n]*+)"|'([^'\n]*+)'(?![^\s,])|([^\s,]++)""")
_END_OF_LIST = re.compile(r"^[ \t]*+!(?!\S).*", re.MULTILINE)
_ALIASES = {"fm": "fullmatrix", "uh": "upperhalf", "lh": "lowerhalf", "el": "edgelist", "nl": "nodelist"}
_KINDS = tuple(_ALIASES.values())

Entries = tuple[np.ndarray, np.ndarray, np.ndarray]  # rows, columns, values


@dataclass
class _Side:
    """The nodes of the rows, or of the columns."""

    size: int
    names: list[str]
    is_embedded: bool
    _positions: dict[str, int] = field(init=False)

    def __post_init__(self) -> None:
        if len(self.names) > self.size:
            raise InputError(
                f"it has {len(self.names):,} labels for {self.size:,} nodes. Quote labels with spaces."
            )
        self._positions = {name.casefold(): node for node, name in enumerate(self.names)}

    def find(self, word: str) -> int:
        if not self.is_embedded and word.isdecimal() and len(word) < 19 and 1 <= int(word) <= self.size:
            return int(word) - 1
        node = self._positions.get(word.casefold())  # UCINET ignores letter case
        if node is None:
            if len(self.names) == self.size or (word.isdecimal() and not self.is_embedded):
                raise InputError(
                    f"its data name {shown(word)}, which is not among the {self.size:,} nodes declared."
                )
            node = self._positions[word.casefold()] = len(self.names)
            self.names.append(word)
        return node

    def texts(self, prefix: str = "") -> list[str]:
        return self.names + [f"{prefix}{node + 1}" for node in range(len(self.names), self.size)]


def _words(text: str) -> list[str]:
    if '"' not in text and "'" not in text:
        return text.replace(",", " ").split()
    return ["".join(groups) for groups in _WORD.findall(text)]


def _header(text: str) -> tuple[dict[str, str], dict[str, list[str]], set[str]]:
    """The settings, the lists of labels by their side, and the sides whose labels are in the data."""
    marks = list(_LABELS.finditer(text))
    starts = [mark.start() for mark in marks] + [len(text)]
    settings = _LOOSE_SETTING.sub(r"\1=", text[: starts[0]]) + "\n" + text[starts[0] :]
    found = [[group.lower() for group in groups if group] for groups in _SETTING.findall(settings)]
    labels: dict[str, list[str]] = {}
    embedded: set[str] = set()
    for mark, stop in zip(marks, starts[1:], strict=True):
        side = (mark[1] or "").lower()[:3].replace("mat", "lev")
        if mark[2] == ":":
            block = _SETTING.sub("", text[mark.end() : stop])
            labels[side] = _words(block)
            labels[f"{side} lines"] = [
                name.strip(" \t\"'") for name in re.split(r"[\n,]", block) if name.strip()
            ]
        else:
            embedded |= {side} if side else {"row", "col"}
    return dict(found), labels, embedded


def _read(document: Document, report: Report) -> Records:
    options = document.options
    text = document.data[document.start :].decode()
    mark = _DATA.search(text)
    settings, labels, embedded = _header(text[: mark.start() if mark else None])
    height, width = (int(settings.get(key, settings.get("n", 0))) for key in ("nr", "nc"))
    options.limits.check("nodes", max(height, width), "its header")
    if mark is None:
        raise InputError("it has no line 'data:', which a DL file needs.")
    word = settings.get("format", "fullmatrix")
    body = text[mark.end() :]
    if word in ("nodelist1b", "nl1b"):  # a line starts with its length, and its position is its node
        lines = enumerate(filter(None, map(_words, body.split("\n"))), 1)
        word = "nodelist"
        body = "\n".join(" ".join([str(node), *words[1:]]) for node, words in lines)
    kind = _ALIASES.get(word.rstrip("12"), word.rstrip("12"))
    if not height or not width or kind not in _KINDS:
        raise InputError(f"it must declare n, or nr and nc, and a format among {', '.join(_KINDS)}.")
    options.limits.check_declared(max(height, width), len(document.data), "its header")

    def side(key: str, size: int) -> _Side:
        own = key if key in labels else ""
        names = labels.get(own, [])
        lines = labels.get(f"{own} lines", [])  # labels with spaces often lack their quotes
        return _Side(size, list(lines if len(names) > size >= len(lines) else names), key in embedded)

    rows = side("row", height)
    columns = side("col", width)
    is_alike = not (rows.names and columns.names) or sorted(rows.names) == sorted(columns.names)
    is_two_mode = height != width or word.endswith("2") or not is_alike
    if not is_two_mode and kind in ("edgelist", "nodelist"):
        rows = columns = _Side(height, rows.names or columns.names, bool(embedded))
    count = int(settings.get("nm", 1))
    options.limits.check_declared(count * 100, len(document.data), "its number of matrices")
    level = _level(count, labels, options.sheet, report)
    if kind in ("edgelist", "nodelist"):
        parts = _END_OF_LIST.split(body, count - 1) if count > 1 else [body]
        parts[-1] = _END_OF_LIST.sub("", parts[-1])
        tails, heads, values = _from_lists(
            "".join(parts[level : level + 1]), kind, rows, columns, options.limits
        )
    else:
        has_diagonal = settings.get("diagonal") != "absent"
        tails, heads, values = _from_matrix(_words(body), kind, has_diagonal, rows, columns, level, count)
    if is_two_mode or (rows.names and columns.names and sorted(rows.names) != sorted(columns.names)):
        texts = rows.texts("R") + columns.texts("C")
        heads = heads + height
        report.warn(
            f"It has two modes, and arcs run only from rows to columns. For both ways, use {UNDIRECTED}."
        )
    else:
        texts = (rows if rows.names else columns).texts() if rows.names or columns.names else []
        if rows.names and columns.names and rows.names != columns.names:
            heads = np.array([rows.find(name) for name in columns.texts()])[heads]
    numbers = [str(node) for node in range(1, len(texts) + 1)]
    nodes = name_nodes(numbers, texts, report) if texts else range(1, height + 1)
    records = matrix_records("dl", nodes, tails, heads, values)
    records.names = texts if len(set(texts)) < len(texts) else None
    if kind.endswith("half"):
        return replace(
            records, undirected=True, is_symmetric=False, direction_reason="the matrix is symmetric"
        )
    return records


def _level(count: int, labels: dict[str, list[str]], wanted: str | int | None, report: Report) -> int:
    """Which of the file's matrices to read."""
    given = labels.get("lev", []) if len(labels.get("lev", [])) == count else labels.get("lev lines", [])
    names = given if len(given) == count else [str(level + 1) for level in range(count)]
    if wanted is not None:
        return choose_position(names, wanted, SHEET, "sheet")
    if count > 1:
        report.warn(f"Read only the first of its {count} matrices ({listed(names)}). To choose, use {SHEET}.")
    return 0


def _numbers(words: list[str]) -> np.ndarray:
    values = np.fromiter(map(to_entry, words), np.float64, len(words))
    if np.isnan(values).any():
        word = words[np.isnan(values).argmax()]
        raise InputError(f"its data hold {shown(word)} where a number should be. Correct it.")
    return np.where(values >= 1e37, 0, values)  # UCINET's code for a missing value


def _from_lists(body: str, kind: str, rows: _Side, columns: _Side, limits: Limits) -> Entries:
    tails: list[int] = []
    heads: list[int] = []
    weights: list[str] = []
    for words in filter(None, map(_words, body.split("\n"))):
        owner = rows.find(words[0])
        others = words[1:] if kind == "nodelist" else words[1:2]
        if kind == "edgelist" and len(words) > 3:
            raise InputError(f"its line {shown(' '.join(words))} is no edge. Quote labels with spaces.")
        tails += [owner] * len(others)
        heads += map(columns.find, others)
        weights += ["1"] * len(others) if kind == "nodelist" or len(words) < 3 else words[2:]
        limits.check("arcs", len(tails))
    values = _numbers(weights)
    kept = values != 0
    return np.array(tails, np.int32)[kept], np.array(heads, np.int32)[kept], values[kept]


def _from_matrix(
    words: list[str], kind: str, has_diagonal: bool, rows: _Side, columns: _Side, level: int, count: int
) -> Entries:
    """Rows may be wrapped over lines, so only the count of the words says where they end."""
    height = rows.size
    width = columns.size
    cells = height * width if kind == "fullmatrix" else height * (height + 1) // 2
    cells -= 0 if has_diagonal else min(height, width)
    top = width * columns.is_embedded
    size = cells + height * rows.is_embedded
    tops = count if len(words) == count * (top + size) else 1  # the labels may stand above every matrix
    if len(words) != tops * top + count * size or (kind != "fullmatrix" and height != width):
        raise InputError(
            f"its header calls for {top + count * size:,} values and labels, but {len(words):,} follow. "
            "Correct it or fetch it again."
        )
    if top:
        columns.names = words[:top]
    start = level * size + (level + 1 if tops > 1 else 1) * top
    present = np.ones((height, width), bool)
    if kind != "fullmatrix":
        present = np.triu(present) if kind == "upperhalf" else np.tril(present)
    if not has_diagonal:
        np.fill_diagonal(present, False)
    entries = []
    names = []
    for length in present.sum(axis=1).tolist():
        names += words[start : start + rows.is_embedded]
        start += rows.is_embedded + length
        entries += words[start - length : start]
    rows.names = names or rows.names
    values = _numbers(entries)
    tails, heads = np.divmod(np.flatnonzero(present)[values != 0], width)
    return tails, heads, values[values != 0]


FORMAT = Format("dl", lambda document: _START.match(document.head), _read, ("sheet",))
