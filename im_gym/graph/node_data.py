"""What is known about nodes besides their labels: names, and attributes such as costs or features."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

import numpy as np

from im_gym.errors import InputError
from im_gym.graph.lookup import nearest

AMOUNT_REMEDY = (
    "Write all amounts in one currency, and so that no mark could stand for thousands as well as for "
    "decimals: 1200 or 1.2, not 1.200."
)


@dataclass(frozen=True)
class Rows:
    """Where a column was read: the table, and each node's row in it, or 0 for a node that it lacks."""

    table: str
    numbers: np.ndarray


@dataclass(frozen=True)
class NodeData:
    """``names`` is None where nodes have only labels. ``rows`` covers the attributes from a node table."""

    names: tuple[Hashable, ...] | None = None
    attributes: dict[str, np.ndarray] = field(default_factory=dict)
    rows: dict[str, Rows] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for values in self.attributes.values():
            values.setflags(write=False)

    def __reduce__(self) -> tuple[Any, ...]:
        return NodeData, (self.names, self.attributes, self.rows)

    @classmethod
    def checked(
        cls, count: int, names: Sequence[Hashable] | None, attributes: Mapping[str, Any] | None
    ) -> NodeData:
        if names is not None and len(names) != count:
            raise InputError(f"The {count} nodes need {count} names, not {len(names)}.")
        columns = {str(name): as_column(values) for name, values in (attributes or {}).items()}
        for name, column in columns.items():
            if column.shape[:1] != (count,):
                raise InputError(
                    f"The node attribute {name!r} needs one row for each of {count} nodes, "
                    f"not shape {column.shape}."
                )
        return cls(None if names is None else tuple(names), columns)

    def take(self, nodes: np.ndarray) -> NodeData:
        return NodeData(
            self.names and tuple(self.names[node] for node in nodes.tolist()),
            {name: values[nodes] for name, values in self.attributes.items()},
            {name: Rows(rows.table, rows.numbers[nodes]) for name, rows in self.rows.items()},
        )

    def amounts(self, wanted: str, role: str, labels: Sequence[Hashable]) -> np.ndarray:
        name = self._find(wanted, role)
        column = self.attributes[name]
        if column.size != len(column):
            raise InputError(
                f"The node attribute {name!r} has shape {column.shape}, but a {role} is one number."
            )
        cells = column.ravel()
        numbers = cells if cells.dtype != object else np.array([_number(cell) for cell in cells], np.float64)
        faulty = np.flatnonzero(~(np.isfinite(numbers) & (numbers >= 0)))
        if not len(faulty):
            return numbers
        rows = self.rows.get(name)
        node = int(faulty[0] if rows is None else faulty[rows.numbers[faulty].argmin()])
        cell = cells[node]
        label = repr(labels[node])
        more = f" {len(faulty) - 1:,} more node(s) lack a usable {role}." if len(faulty) > 1 else ""
        if rows is not None and not rows.numbers[node]:
            raise InputError(
                f"{rows.table} has no row for node {label}, so its {name!r} is missing. Add a row with its "
                f"{role}.{more}"
            )
        place = f"Node {label}" if rows is None else f"{rows.table}: row {rows.numbers[node]} (node {label})"
        found = (
            "no entry" if _is_missing(cell) else f"{cell:g}" if isinstance(cell, Real) else repr(cell)[:60]
        )
        is_amount = isinstance(cell, str) and any(map(str.isdigit, cell)) and not cell.startswith("#")
        remedy = AMOUNT_REMEDY if is_amount else "Correct it."
        raise InputError(
            f"{place} has {found} for {name!r}, but a {role} must be a number that is not negative. "
            f"{remedy}{more}"
        )

    def _find(self, wanted: str, role: str) -> str:
        if wanted in self.attributes:
            return wanted
        alike = [name for name in self.attributes if name.strip().casefold() == wanted.strip().casefold()]
        if len(alike) == 1:
            return alike[0]
        names = list(dict.fromkeys([*nearest(wanted, list(self.attributes)), *self.attributes]))[:12]
        remedy = (
            f"Use one of {', '.join(map(repr, names))}"
            if names
            else "They have none: give a table of nodes with nodes= (--nodes)"
        )
        raise InputError(
            f"The nodes have no column or attribute {wanted!r} to take the {role} from. {remedy}."
        )


def as_column(values: Any) -> np.ndarray:
    """A copy with one row per node: float64 with NaN for what is missing, or else objects with None."""
    if hasattr(values, "detach"):
        values = values.detach().cpu().to_dense()
        values = values.float() if "bfloat" in str(values.dtype) else values  # NumPy lacks that type
    if hasattr(values, "__array__") and (array := np.asarray(values)).dtype.kind in "biuf":
        return as_float64(array) if array.shape[1:] in ((), (1,)) else array.astype(np.float64)
    cells = [None if _is_missing(cell) else cell for cell in values]
    present = [cell for cell in cells if cell is not None]
    try:
        # One long text would make an array of strings as wide as itself.
        numbers = np.array(None if any(isinstance(cell, str) for cell in present) else present)
        if numbers.dtype.kind in "biuf":
            column = np.full((len(cells), *numbers.shape[1:]), np.nan)
            column[np.array([cell is not None for cell in cells], bool)] = (
                as_float64(numbers) if numbers.ndim == 1 else numbers
            )
            return column
    except (TypeError, ValueError, RuntimeError):  # such as lists of several lengths
        pass
    return np.fromiter(cells, object, len(cells))


def as_float64(values: Any) -> np.ndarray:
    """A float64 copy that keeps the decimals of narrower floats: a float32 0.3 does not become 0.30000001."""
    array = np.asarray(values)
    if array.dtype not in (np.float16, np.float32):
        return array.astype(np.float64)
    distinct, positions = np.unique(array.ravel(), return_inverse=True)
    return distinct.astype(str).astype(np.float64)[positions].reshape(array.shape)


def _is_missing(cell: Any) -> bool:
    return cell is None or (isinstance(cell, float) and cell != cell)


def _number(cell: Any) -> float:
    return float(cell) if isinstance(cell, Real) else np.nan
