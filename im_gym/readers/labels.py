"""From the ids in an input to the labels of its nodes."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Hashable, Mapping, Sequence
from contextlib import suppress
from decimal import Decimal
from typing import Any

import numpy as np

from envs_ext.graphs.cells import number_ids
from im_gym.errors import InputError
from im_gym.readers.records import Records
from im_gym.readers.report import Report, shown
from im_gym.readers.tables.numerals import MISSING, NUMBER_SUFFIX, is_number

NumberedEdges = tuple[Sequence[Hashable] | np.ndarray, np.ndarray, np.ndarray]  # labels, tails, heads

_NAME_KEY = r"(node|vertex|v|full|display|shared|screen|user)?[ _]?(label|name)"
_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,99}")
_SAVED_AS_FLOAT = re.compile(r"-?((0|[1-9][0-9]{0,14})\.0{1,20}|[0-9](\.[0-9]{1,20})?[eE]\+(0[0-9]|1[0-4]))")
_PUNCTUATION = ".,;:()[]{}'\"\u200b\u200e\u200f\ufeff"
_SCIENTIFIC = re.compile(r"\d(?:[.,](\d*))?[eE]\+(\d\d)")
_STRAY_BRACKET = re.compile(r"^[^(\[{)\]}]*+[)\]}]|[(\[{][^(\[{)\]}]*+$")
_SAVED_TEXT = re.compile(rf"'([=+@-].*)|(-?\d+\.\d{{3}}){NUMBER_SUFFIX}")
ROUNDED_IDS = (
    "were rounded when they were stored as numbers, so different nodes may have become one. Export the ids "
    "again, as text."
)
SHEET_ERROR_REMEDY = (
    "It is a spreadsheet's error, or a formula without a result. Correct the cell, or open the workbook and "
    "save it."
)
SHEET_ERROR = re.compile(r"#(N/A|NV|NAME\?|DIV/0!|[A-Z]{3,12}!)( in [A-Z]+\d+)?")


def number_integers(sources: np.ndarray, targets: np.ndarray) -> NumberedEdges:
    """Number int64 ids in ascending order, in memory that does not grow with their size."""
    if not len(sources):
        return [], sources, targets
    highest = max(sources.max(), targets.max())
    if min(sources.min(), targets.min()) >= 0 and highest < 4 * len(sources):
        present = np.zeros(highest + 1, bool)
        present[sources] = present[targets] = True
        position = np.cumsum(present, dtype=np.int32) - 1
        return np.flatnonzero(present), position[sources], position[targets]
    codes, distinct = number_ids(np.concatenate([sources, targets]))
    labels, position = sort_ids(distinct)
    return labels, position[codes[: len(sources)]], position[codes[len(sources) :]]


def sort_ids(ids: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Distinct ids in ascending order, and each one's position among them."""
    order = ids.argsort()
    positions = np.empty(len(ids), np.int32)
    positions[order] = np.arange(len(ids), dtype=np.int32)
    return ids[order], positions


def number_objects(ids: Sequence[Any]) -> tuple[list[Any], np.ndarray]:
    """The distinct ids, in order where they have one, and each id's position among them."""
    labels = list(dict.fromkeys(ids))
    with suppress(TypeError):
        labels = sorted(labels)
    position = {label: index for index, label in enumerate(labels)}
    return labels, np.fromiter(map(position.__getitem__, ids), np.int32, len(ids))


def to_labels(texts: Sequence[str]) -> list[Any]:
    """Integers if all texts spell one, else text with composed accents. ``007`` is text."""
    if all(map(_INTEGER.fullmatch, texts)):
        return list(map(int, texts))
    are_whole = all(_INTEGER.fullmatch(text) or _is_whole_float(text) for text in texts)
    # Beside "1", "1.000" is rather a thousand than the same node again.
    if are_whole and len({text.endswith(".000") for text in texts}) == 1:
        return [int(Decimal(text)) for text in texts]
    for mark in ", \u00a0\u202f":
        if all(is_grouped(text, mark) for text in texts):
            return [int(text.replace(mark, "")) for text in texts]
    if any(text[:1] == "'" or text[-2:] == NUMBER_SUFFIX for text in texts):
        texts = list(map(_as_written, texts))
    return [unicodedata.normalize("NFC", text) for text in texts]


def _as_written(text: str) -> str:
    """Without the apostrophe that keeps a spreadsheet from running ``@ann``, or a number cell's suffix."""
    match = _SAVED_TEXT.fullmatch(text)
    return match[1] or match[2] if match else text


def _is_whole_float(text: str) -> bool:
    return _SAVED_AS_FLOAT.fullmatch(text) is not None and float(text).is_integer() and not is_rounded(text)


def is_rounded(text: str) -> bool:
    """Whether this is a long id as spreadsheets cut it short, such as 1.23457E+11, or one beyond a float."""
    match = _SCIENTIFIC.fullmatch(text)
    return match is not None and (int(match[2]) >= 15 or 0 < len(match[1] or "") < int(match[2]) >= 11)


def is_grouped(text: str, mark: str) -> bool:
    """Whether this is an integer with ``mark`` between its thousands."""
    return re.fullmatch(rf"0|-?[1-9][0-9]{{0,2}}([{mark}][0-9]{{3}}){{0,9}}", text) is not None


def name_nodes(ids: Sequence[str], names: Sequence[str | None], report: Report) -> list[Any]:
    """Label declared nodes by their names (an unnamed one by its id) if these tell them apart."""
    texts = [name or node for node, name in zip(ids, names, strict=True)]
    if len(set(texts)) < len(texts):
        repeated = Counter(texts).most_common(1)[0][0]
        report.warn(f"Several nodes are called {shown(repeated)}, so all nodes go by their ids.")
        texts = list(ids)
    return distinct_labels(texts)


def distinct_labels(texts: list[str]) -> list[Any]:
    """The texts of declared nodes stay as they are if two would give one label."""
    labels = to_labels(texts)
    return labels if len(set(labels)) == len(labels) else texts


def find_names(
    attributes: Mapping[str, Any], *ids: Sequence[Hashable] | np.ndarray
) -> list[str | None] | None:
    """The values of the node attribute that holds names.

    A value that repeats one of the node's ids is no name, and an attribute with few values is rather a class.
    """
    best = None
    most = (0, 0)
    keys = [key for key in attributes if re.fullmatch(_NAME_KEY, key.strip(), re.IGNORECASE)]
    keys = keys or [key for key in attributes if key.casefold() == "title"]
    for key in sorted(keys, key=lambda key: key.casefold() != "label"):
        names = [
            cell.strip() or None if isinstance(cell, str) and cell not in map(str, own) else None
            for cell, *own in zip(attributes[key], *ids, strict=True)
        ]
        distinct = set(filter(None, names))
        named = len(names) - names.count(None)
        score = sum(not name.isdigit() for name in distinct), len(distinct)
        if score > most and (named < 10 or 4 * len(distinct) > named):
            best = names
            most = score
    return best


def names_or_labels(names: Sequence[str | None], labels: Sequence[Hashable]) -> list[Hashable]:
    return [name if name and name != str(label) else label for name, label in zip(names, labels, strict=True)]


def check_labels(records: Records, report: Report) -> None:
    """Refuse or point out nodes that look like accidents, in an input that does not declare its nodes."""
    if isinstance(records.labels, np.ndarray | range) or all(type(label) is int for label in records.labels):
        return
    names = [str(label) for label in records.labels]
    words = [node for node, name in enumerate(names) if not name.removeprefix("-").isdecimal()]
    with_marks = [node for node in words if not names[node].replace(" ", "").isalnum()]

    def quoted(node: int) -> str:
        uses = np.flatnonzero((records.tails == node) | (records.heads == node))
        return shown(names[node]) + (f" at {records.place(int(uses[0]))}" if len(uses) else "")

    def first(test: Callable[[str], object]) -> str | None:
        return next((quoted(node) for node in with_marks if test(names[node])), None)

    def is_gap(node: int) -> bool:
        return int(np.count_nonzero(records.heads == node)) > 1 and node not in records.tails

    if found := first(SHEET_ERROR.fullmatch):
        raise InputError(f"{found} is no node. {SHEET_ERROR_REMEDY}")
    if 5 * sum(_is_unbalanced(names[node]) for node in with_marks) > max(len(names), 5):
        raise InputError(
            f"names such as {first(_is_unbalanced)} lack a bracket, so they seem to be cut at the "
            "separator, as tuples would be. Quote the names, or save the file with tabs between them."
        )
    if found := first(is_rounded):
        report.warn(f"Ids such as {found} {ROUNDED_IDS}")
    elif found := first(lambda name: "\n" in name):
        report.warn(f"The name {found} spans lines. Is a quote missing?")
    elif gaps := [node for node in words if names[node] in MISSING and is_gap(node)]:
        report.warn(
            f"{quoted(gaps[0])} may stand for a gap, but was read as a node. If it is none, remove its rows."
        )
    elif twins := _find_twins(names):
        report.warn(
            f"{quoted(twins[0])} and {quoted(twins[1])} differ only in letter case, punctuation or the form "
            "of a number, and were read as two nodes. If they are one, spell them alike."
        )
    elif words and all(is_grouped(name, ".") for name in names):
        report.warn(
            f"Ids such as {quoted(words[0])} were kept as text, since the point may mark thousands or "
            "decimals. To have numbers, save them without it."
        )
    elif 0 < len(words) <= max(2, len(names) // 100) and 2 * len(words) < len(names):
        report.warn(
            f"Nodes are numbers here, except {quoted(words[0])}, which was read as a node too. If it is "
            "none, correct or remove the line."
        )


def _is_unbalanced(name: str) -> bool:
    return len(name) > 1 and _STRAY_BRACKET.search(name) is not None


def _find_twins(names: list[str]) -> tuple[int, int] | None:
    seen: dict[str, int] = {}
    for node, name in enumerate(names):
        core = unicodedata.normalize("NFKC", name).strip(_PUNCTUATION)
        if core.endswith((".0", ".00", ",0")) and is_number(core):  # as pandas writes a column with gaps
            core = core.rstrip("0")[:-1]
        twin = seen.setdefault(core.casefold() if len(core) > 2 else core or name, node)
        if twin != node:
            return twin, node
    return None
