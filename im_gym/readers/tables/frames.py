"""The columns of a data frame, an Arrow table or a Parquet file, as names and NumPy arrays."""

from __future__ import annotations

from importlib.util import find_spec
from typing import Any

import numpy as np

from im_gym.errors import InputError
from im_gym.readers.labels import number_objects
from im_gym.readers.options import Limits
from im_gym.readers.report import shown
from im_gym.readers.tables.column_names import WEAK_RANK, header_rank
from im_gym.readers.tables.numerals import cell_text

Columns = tuple[list[str], list[np.ndarray]]  # no names where the columns are only numbered


def is_frame(source: Any) -> bool:
    """Whether this is a table of pandas, polars or pyarrow."""
    return hasattr(source, "columns") and any(hasattr(source, name) for name in ("iloc", "schema"))


def frame_columns(frame: Any, with_index: bool = False) -> Columns:
    """A column with gaps holds objects, with None for a gap, so that no integer is rounded to a float.

    A pandas index counts if it names source and target; ``with_index``, unless it only numbers the rows.
    """
    if hasattr(frame, "iloc"):
        levels = ["" if name is None else str(name) for name in frame.index.names]
        titles = list(map(str, frame.columns))
        has_ends = header_rank(levels + titles) < WEAK_RANK <= header_rank(titles)
        if has_ends or (with_index and (any(levels) or type(frame.index).__name__ != "RangeIndex")):
            frame = frame.reset_index(names=levels, allow_duplicates=True)
        series = [frame.iloc[:, position] for position in range(frame.shape[1])]
        is_named = list(frame.columns) != list(range(len(series)))
        arrays = [
            cells.astype(object).to_numpy(na_value=None) if cells.hasnans else cells.to_numpy()
            for cells in series
        ]
        return [str(name) for name in frame.columns if is_named], arrays
    table = frame.to_arrow() if hasattr(frame, "to_arrow") else frame
    kept = [at for at, name in enumerate(table.column_names) if not name.startswith("__index_level_")]
    arrays = [
        np.fromiter(cells.to_pylist(), object, len(cells)) if cells.null_count else cells.to_numpy()
        for cells in map(table.column, kept)
    ]
    return [table.column_names[at] for at in kept], arrays


def is_parquet(data: bytes) -> bool:
    return data.startswith(b"PAR1\x15")


def read_parquet(data: bytes, limits: Limits) -> Any:
    """An Arrow table; or a data frame, with its index, if pandas wrote the file and is installed."""
    try:
        import pyarrow.parquet
    except ImportError as error:
        raise InputError(
            "it is a Parquet file, which needs pyarrow: pip install 'im-gym[parquet]'."
        ) from error
    try:
        file = pyarrow.parquet.ParquetFile(pyarrow.BufferReader(data))
        sizes = file.metadata
        limits.check("arcs", sizes.num_rows)
        # A column of equal values takes no room in the file, however long it is.
        limits.check_unpacked(sizes.num_rows * sizes.num_columns, len(data))
        groups = map(sizes.row_group, range(sizes.num_row_groups))
        limits.check_unpacked(sum(group.total_byte_size for group in groups), len(data))
        table = file.read(use_threads=False)
        is_for_pandas = table.schema.pandas_metadata and find_spec("pandas")
        return table.to_pandas(integer_object_nulls=True) if is_for_pandas else table
    except (pyarrow.ArrowException, OSError) as error:
        raise InputError(f"it cannot be opened as Parquet: {shown(str(error))}. Fetch it again.") from error


def column_texts(cells: np.ndarray) -> tuple[np.ndarray, list[str]]:
    """Each cell's position among the column's distinct texts, and those texts."""
    distinct, codes = (cells, slice(None)) if cells.dtype == object else np.unique(cells, return_inverse=True)
    texts, positions = number_objects([cell_text(cell) for cell in distinct])
    return positions[codes], texts


def column_cells(cells: np.ndarray) -> np.ndarray:
    """Each cell as text."""
    codes, texts = column_texts(cells)
    return np.array(texts, object)[codes]
