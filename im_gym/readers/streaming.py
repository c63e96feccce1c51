"""Reads a large edge list in pieces and on all threads, so that its text is never in memory at once."""

from __future__ import annotations

import mmap
import os
from collections import deque
from collections.abc import Hashable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import IO, Any, NamedTuple

import numpy as np

from envs_ext.graphs.edge_lines import NodeNumbers, parse_lines, renumber
from envs_ext.parallel import available_threads, run_in_chunks
from im_gym import progress
from im_gym._utils.memory import shortage
from im_gym.errors import InputError
from im_gym.graph.arcs import BYTES_PER_NODE
from im_gym.readers.labels import number_objects, sort_ids, to_labels
from im_gym.readers.options import LimitError, Limits
from im_gym.readers.report import Report, shown
from im_gym.readers.unpacking import open_file, unpack

PIECE_BYTES = 2**20
BEGINNING_BYTES = 4 * 2**20
MOST_THREADS = 8  # numbering the nodes takes one, and more than these would wait for it
PIECES_PER_OUTLOOK = 64
SPARE_BYTES = 2**27
WHOLE_FILE_MEMORY = 7  # bytes that the ordinary reader takes for each byte of text


class IrregularLine(InputError):
    """The file holds a line that only the ordinary reader can judge."""


class Layout(NamedTuple):
    """How the lines of a regular edge list look.

    :ivar offset: The byte at which the first edge starts.
    :ivar separator: One ASCII character. A space stands for any run of blanks.
    :ivar width: The number of cells in every line.
    :ivar numbers: The columns to read as numbers, besides those of the ``source`` and the ``target``.
    :ivar hashtags: Whether ``#word`` at the start of a line is no comment.
    """

    offset: int
    separator: str
    width: int
    source: int
    target: int
    numbers: tuple[int, ...] = ()
    hashtags: bool = False


class StreamedEdges(NamedTuple):
    """The rows of an edge list.

    :ivar labels: In ascending order; int64 if all are whole numbers.
    :ivar keys: ``source << 32 | target`` for each row, as positions among the labels.
    :ivar numbers: For each column of ``Layout.numbers``, one float64 per row.
    :ivar skipped: For each line that is no row, the number of rows before it.
    """

    labels: Sequence[Hashable] | np.ndarray
    keys: np.ndarray
    numbers: dict[int, np.ndarray]
    skipped: np.ndarray

    def place(self, row: int) -> str:
        """Where a row stands in the file."""
        return f"line {row + 1 + int(self.skipped.searchsorted(row, 'right'))}"


class Pieces:
    """The unpacked bytes of a file, to be read once.

    :ivar beginning: The first few megabytes.
    :ivar is_large: Whether more follows them.
    """

    def __init__(self, stream: IO[bytes], file: IO[bytes], limits: Limits) -> None:
        self._stream = stream
        self._file = file
        self._limits = limits
        self._file_size = os.fstat(file.fileno()).st_size
        self._unpacked = 0
        self.beginning = self._read(BEGINNING_BYTES)
        self.is_large = len(self.beginning) == BEGINNING_BYTES

    def _read(self, size: int) -> bytes:
        data = self._stream.read(size)
        self._unpacked += len(data)
        return data

    @property
    def size(self) -> float:
        """The bytes of the whole text. That of a packed file is estimated from what has been read."""
        return self._unpacked * self._file_size / max(self._file.tell(), 1)

    def fits_in_memory(self) -> bool:
        """Whether the ordinary reader could take the file."""
        return shortage(WHOLE_FILE_MEMORY * self.size) is None

    def lines_from(self, offset: int) -> Iterator[bytes]:
        """The text from this byte of the beginning on, in pieces that end with a line."""
        rest = b""
        while data := self.beginning[offset : offset + PIECE_BYTES] or self._read(PIECE_BYTES):
            offset += PIECE_BYTES
            end = data.rfind(b"\n") + 1
            self._limits.check("line_length", len(rest) + (data.find(b"\n") if end else len(data)), "a line")
            if end:
                yield rest + memoryview(data)[:end]
                rest = b""
            rest += data[end:]
        if rest:
            yield rest + b"\n"


@contextmanager
def open_pieces(path: str | os.PathLike[str], limits: Limits, report: Report) -> Iterator[Pieces]:
    """Open a regular file under its packing."""
    with open_file(path, limits) as file:
        yield Pieces(unpack(file, limits, report), file, limits)


def read_edges(text: Pieces, layout: Layout, limits: Limits) -> StreamedEdges:
    """Read all rows, or raise ``IrregularLine``. It takes 8 bytes a row, and 8 for each column of numbers."""
    nodes = NodeNumbers()
    blocks: list[np.ndarray] = []
    skipped = [np.zeros(text.beginning.count(b"\n", 0, layout.offset), np.int64)]
    rows = 0
    done = layout.offset
    for piece, (ids, numbers, skipped_here, irregular) in _parsed_pieces(text, layout):
        skipped.append(rows + skipped_here)
        rows += len(ids) // 2
        if irregular >= 0:
            line = piece[irregular : piece.index(b"\n", irregular)].decode(errors="replace").rstrip("\r")
            raise IrregularLine(
                f"line {rows + sum(map(len, skipped)) + 1} ({shown(line)}) is unlike the first lines, and "
                f"a file of this size must have {layout.width} plain cells in each. Correct or remove it."
            )
        done += len(piece)
        limits.check("arcs", rows)
        if len(blocks) % PIECES_PER_OUTLOOK == 0:
            _check_outlook(rows, nodes.count, done / text.size, layout, limits)
        block = _releasable((1 + len(numbers), len(ids) // 2))
        nodes.number(piece, ids, block[0])
        block[1:].view(np.float64)[:] = numbers
        blocks.append(block)
        limits.check("nodes", nodes.count)
        progress.report("Reading the edges", done, text.size)
    try:
        ids = nodes.ids()
    except UnicodeDecodeError as error:
        raise IrregularLine("it is not UTF-8, as a file of this size must be. Convert it.") from error
    del nodes
    labels, positions = number_objects(to_labels(ids)) if isinstance(ids, list) else sort_ids(ids)
    keys, *columns = _joined(blocks, positions, rows, len(layout.numbers))
    return StreamedEdges(
        labels, keys, dict(zip(layout.numbers, columns, strict=True)), np.concatenate(skipped)
    )


def _parsed_pieces(text: Pieces, layout: Layout) -> Iterator[tuple[bytes, Any]]:
    """Each piece with its ``parse_lines``, in order, while other threads parse those that follow."""
    threads = min(available_threads(), MOST_THREADS)
    settings = ord(layout.separator), layout.width, layout.source, layout.target, layout.numbers
    waiting: deque[tuple[bytes, Future[Any]]] = deque()
    with ThreadPoolExecutor(threads) as executor:
        for piece in text.lines_from(layout.offset):
            waiting.append((piece, executor.submit(parse_lines, piece, *settings, layout.hashtags)))
            if len(waiting) > threads:
                piece, parsed = waiting.popleft()
                yield piece, parsed.result()
        for piece, parsed in waiting:
            yield piece, parsed.result()


def _check_outlook(rows: int, nodes: int, share: float, layout: Layout, limits: Limits) -> None:
    """Refuse early what the rest of the file is going to exceed."""
    # A sorted file starts with its shortest lines, so the first ones promise too many.
    coming = int(rows * max(1 / share - 1, 0) * (0.5 if share < 0.02 else 0.8))
    limits.check("arcs", rows + coming, "judged by its beginning, it")
    if lack := shortage(8 * (1 + len(layout.numbers)) * coming + BYTES_PER_NODE * nodes + SPARE_BYTES):
        raise LimitError(f"the rest of its edges, {coming:,} or more, need {lack}")


def _releasable(shape: tuple[int, int]) -> np.ndarray:
    """int64 whose memory goes back to the system when they are dropped, which ``malloc`` does not promise."""
    count = shape[0] * shape[1]
    memory = mmap.mmap(-1, max(8 * count, 1), access=mmap.ACCESS_COPY)
    return np.frombuffer(memory, np.int64, count).reshape(shape)


def _joined(blocks: list[Any], positions: np.ndarray, rows: int, num_columns: int) -> list[np.ndarray]:
    """The renumbered keys, and the columns of numbers. Each block is dropped once it is copied."""
    keys = np.empty(rows, np.int64)
    columns = [np.empty(rows) for _ in range(num_columns)]
    offsets = np.cumsum([0, *(block.shape[1] for block in blocks)])

    def move(start: int, stop: int) -> None:
        for index in range(start, stop):
            place = slice(offsets[index], offsets[index + 1])
            renumber(blocks[index][0], positions, keys[place])
            for column, values in zip(columns, blocks[index][1:], strict=True):
                column[place] = values.view(np.float64)
            blocks[index] = None
        progress.report("Numbering the nodes", stop, len(blocks))

    run_in_chunks(len(blocks), lambda: move, available_threads())
    return [keys, *columns]
