import numpy as np

class Splitter:
    """Cells of UTF-8 text whose lines all end in LF. Rows are named by the offsets at which they start.

    A space as ``separator`` stands for any run of blanks. Cells are trimmed, and may be quoted as in CSV.
    After two cells, an attribute dict runs to the end of its line; so does a remark after a lone ``#``
    between blanks.
    """

    def __init__(self, data: bytes, separator: int, quote: int) -> None: ...
    def index(
        self, at: int, stop: int, capacity: int, hashtags: bool
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, int]:
        """Find up to ``capacity`` rows, leaving out empty ones and comments.

        Return their starts, their numbers of cells with and without the empty ones at the end, and the
        start of the first row with an unclosed quote, or -1. With ``hashtags``, ``#word`` is no comment.
        """

    def row(self, start: int) -> tuple[list[str], int]:
        """A row's cells, and the offset of the next line."""

    def integers(self, starts: np.ndarray, column: int) -> np.ndarray | None:
        """A column as int64, or None unless each cell is spelled as ``str`` spells its number."""

    def numbers(self, starts: np.ndarray, column: int) -> np.ndarray:
        """A column as float64, with NaN for any cell that is not a plain unsigned number."""

    def row_numbers(self, starts: np.ndarray, counts: np.ndarray, first: int) -> np.ndarray:
        """``counts[i]`` cells of each row from column ``first`` on, row after row.

        They are read as by ``numbers``, except that an empty or absent cell is 0.
        """

    def texts(self, starts: np.ndarray, column: int) -> tuple[np.ndarray, list[str]]:
        """Each cell's int32 position among the column's distinct texts, and those texts."""

def number_ids(ids: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each int64 id's int32 position among the distinct ids, and those in order of appearance."""
