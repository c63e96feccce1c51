from collections.abc import Sequence

import numpy as np

def parse_lines(
    piece: bytes, separator: int, width: int, source: int, target: int, columns: Sequence[int], hashtags: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray, int]:
    """Read whole lines of ``width`` cells. Empty lines and comments are skipped, as by ``Splitter``.

    :param separator: A byte. A space stands for any run of blanks.
    :param columns: The columns to read as numbers.
    :return: Two ids for each row, for ``NodeNumbers``; a row of float64 for each of ``columns``; for each
        skipped line, the number of rows before it; and the offset of the first irregular line, or -1.
    """

class NodeNumbers:
    """Numbers the distinct ids in the order in which they come."""

    count: int

    def number(self, piece: bytes, ids: np.ndarray, keys: np.ndarray) -> None:
        """Write ``source << 32 | target`` into the int64 ``keys``, for the ids that were parsed from it."""

    def ids(self) -> np.ndarray | list[str]:
        """Each node's id: int64 if all are whole numbers, and else text."""

def renumber(keys: np.ndarray, positions: np.ndarray, renumbered: np.ndarray) -> None:
    """Copy the keys, with each node replaced by its int32 position."""
